// What is analysed, in words: before the run, and again on its result.

import { h } from "../common/dom.js";
import { count, counted, listed } from "../common/format.js";
import { bind, wordsOf } from "../form/fields.js";
import { getAt, withoutNulls } from "../form/values.js";
import { KIND, mappingFields } from "./mapping.js";

/** What became of a table's rows. */
export function rowsRead(table, what) {
  if (!table) return null;
  const reasons = table.filters
    .filter(({ removed }) => removed)
    .map(
      ({ removed, column, filter }) =>
        `${counted(removed, "row")} by ${column ?? filter.replace("_", " ")}`,
    );
  const removed = reasons.length ? ` Left out: ${reasons.join(", ")}.` : "";
  return `Read ${count(table.rows_kept)} of ${counted(table.rows, "row")} of ${what}.${removed}`;
}

/** The fields of a mapping that is settled. They can be put in words, but not edited. */
export function settledMapping(mapping) {
  const settled = withoutNulls(mapping ?? {});
  const kind = settled.follow_up ? "follow_up" : "visits";
  const value = (path) => (path === KIND ? kind : path ? getAt(settled, path) : undefined);
  const declared = mappingFields({ value, hasSubjects: true, nFiles: 2 });
  const shown = declared.map((field) => ({ ...field, inferred: value(field.path) }));
  const fields = bind(shown, { root: "/mapping", choices: new Map() });
  return fields.map((field) => ({ ...field, choose: null }));
}

function dataLines(name, { mapping, arms, source, subjects_source: subjects }) {
  const isTold = ({ value, path, group }) =>
    value !== undefined &&
    group !== "file" &&
    ![KIND, "layout", "visits", "arm_names"].includes(path);
  const sizes = arms.map(({ name: arm, n }) => (n ? `${arm} (${count(n)})` : arm));
  const rows = [rowsRead(source, "outcomes"), rowsRead(subjects, "subjects")].filter(Boolean);
  return [
    ["Data", name ?? "Unnamed dataset"],
    ...settledMapping(mapping)
      .filter(isTold)
      .map((field) => [field.term ?? field.label, wordsOf(field)]),
    ...(rows.length ? [["Rows", rows.join(" ")]] : []),
    ["Arms in the data", listed(sizes)],
  ];
}

function settingLine(field) {
  const { label, value, mistake, placeholder, isSent, isRequired, path, group } = field;
  if (mistake) return [[label, "cannot be read"]];
  const isFolded = !["comparison", "model", "estimands", "assumptions"].includes(group);
  if (isFolded && !isSent) return [];
  if (value !== undefined) return [[label, wordsOf(field)]];
  if (group === "comparison" || isRequired) return [[label, "not chosen yet"]];
  if (path === "covariates") return [[label, "none"]];
  return placeholder && !isFolded ? [[label, `${placeholder} (the default)`]] : [];
}

/** Two lists of [term, words]: of the `data`, a dataset's description, and of the analysis. */
export const summaryLines = (name, data, fields) => [
  dataLines(name, data),
  fields.flatMap(settingLine),
];

export function summary(name, data, fields) {
  const line = ([term, words]) => h("div", null, h("dt", null, term), h("dd", null, words));
  const lists = summaryLines(name, data, fields).map((lines) => h("dl", null, lines.map(line)));
  return h("div", { class: "summary" }, lists);
}
