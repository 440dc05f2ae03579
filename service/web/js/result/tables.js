// The report's tables, as the service lays them out.

import { disclosure, h, scrolling } from "../common/dom.js";

const FOLDED_PARTS = {
  sensitivity: "Estimates under each assumption",
  data: "The data and what is missing",
  model: "The model and its checks",
};

function header(columns) {
  const groups = [];
  for (const { group } of columns) {
    if (groups.length && groups.at(-1).group === group) groups.at(-1).span++;
    else groups.push({ group, span: 1 });
  }
  const groupCell = ({ group, span }) =>
    h(group ? "th" : "td", { colspan: span, class: group && "group" }, group);
  return h(
    "thead",
    null,
    groups.some(({ group }) => group) && h("tr", null, groups.map(groupCell)),
    h(
      "tr",
      null,
      columns.map(({ heading, align }) => h("th", { scope: "col", class: align }, heading)),
    ),
  );
}

function section({ heading, rows }, columns) {
  const row = ({ cells, strong }) =>
    h(
      "tr",
      { class: strong && "strong" },
      cells.map((cell, k) => h("td", { class: columns[k].align }, cell)),
    );
  const title = h(
    "th",
    { colspan: columns.length, scope: "rowgroup", class: "left" },
    h("span", null, heading),
  );
  return h("tbody", null, heading && h("tr", null, title), rows.map(row));
}

function table({ title, columns, sections, notes }) {
  const element = h(
    "table",
    null,
    header(columns),
    sections.map((each) => section(each, columns)),
  );
  const footnotes = notes.map((note) => h("p", { class: "hint" }, note));
  return h("div", { class: "table" }, h("h3", null, title), scrolling(title, element), footnotes);
}

export function tableList(tables) {
  const ofPart = (part) => tables.filter((each) => each.part === part).map(table);
  const folded = Object.entries(FOLDED_PARTS).map(([part, title]) => [title, ofPart(part)]);
  return [
    ofPart("summary"),
    folded.map(([title, own]) => own.length > 0 && disclosure(title, own)),
  ];
}
