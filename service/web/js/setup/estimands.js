// The list of estimands, and the choice of the primary one. A row is {key, choices}: a small form
// of its own, whose fields depend on its type.

import { h } from "../common/dom.js";
import { rowList } from "../form/collections.js";
import { bind, requestOf, wordsOf } from "../form/fields.js";
import { select } from "../form/kinds.js";
import { alternatives, completed, listedValues, spaced } from "../form/schema.js";
import { Entry, Mistake, valueOf, withoutNulls } from "../form/values.js";
import { fieldView } from "../form/view.js";

const CONTRASTS = { difference: "Difference", ratio: "Ratio", odds_ratio: "Odds ratio" };
const GROUPS = { required: "main", other: "more" };
const OF_ANY_TYPE = ["type", "label", "margin", "contrast", "name"];
let lastKey = 0;

/** The schema of each type of estimand, with the label and the fields that the method gives it. */
export function estimandTypes(schema, declared = []) {
  const lists = alternatives(schema.properties?.estimands, schema);
  const objects = lists.flatMap((list) => alternatives(list.items, schema));
  const known = objects.flatMap((object) =>
    (listedValues(alternatives(object.properties.type, schema)) ?? []).map((type) => ({
      type,
      label: spaced(type),
      object,
      schema,
      ...declared.find((each) => each.type === type),
    })),
  );
  const place = ({ type }) => declared.findIndex((each) => each.type === type) >>> 0;
  return known.toSorted((a, b) => place(a) - place(b));
}

const typeOf = (row, types) =>
  types.find(({ type }) => type === valueOf(row.choices.get("type"))) ?? types[0];

function declaredFor(row, types) {
  const { fields = [], object, schema, contrasts } = typeOf(row, types);
  const value = (path) => valueOf(row.choices.get(path));
  const isRatio = /ratio/.test(value("contrast"));
  const options = types.map(({ type, label }) => [type, label]);
  const compared = contrasts && {
    kind: "select",
    options: contrasts.map((each) => [each, CONTRASTS[each]]),
    inferred: "difference",
    when: contrasts.length > 1,
  };
  const declared = [
    { path: "type", label: "Estimand", kind: "select", options },
    ...(typeof fields === "function" ? fields(value) : fields),
    { path: "contrast", label: "Compared as", wording: CONTRASTS, hint: null, ...compared },
    {
      path: "margin",
      label: "Margin",
      hint: isRatio ? "The worst ratio allowed, such as 0.8." : null,
    },
    { path: "label", label: "Its words in the report", hint: null },
    { path: "name", label: "Its name in exported files", hint: null, group: "more" },
  ];
  return completed(declared, object, schema, GROUPS);
}

/** `setRow`, if given, is told of the row as each edit leaves it. */
function rowFields(row, types, { root = "/row", setRow } = {}) {
  const choices = new Map(row.choices);
  const onEdit = ({ path }) => {
    // A name that was made for the estimand, such as "sace_-0.5", would no longer be true.
    const name = choices.get("name");
    const isMade = typeof name === "string" && name.startsWith(typeOf(row, types).type);
    if (isMade && (path === "type" || !OF_ANY_TYPE.includes(path))) choices.delete("name");
    setRow({ ...row, choices });
  };
  return bind(declaredFor(row, types), { root, choices, onEdit });
}

/** Each row's name: its own, or its type, numbered if that is taken. */
function namesOf(rows) {
  const given = rows.map(({ choices }) => valueOf(choices.get("name")));
  const taken = new Set(given);
  return rows.map(({ choices }, k) => {
    if (given[k]) return given[k];
    const type = valueOf(choices.get("type"));
    let name = type;
    for (let n = 2; taken.has(name); n++) name = `${type}_${n}`;
    taken.add(name);
    return name;
  });
}

const phrase = (field) => `${field.label.toLowerCase()}: ${wordsOf(field)}`;
const isSet = (field) => field.isSent && field.value !== undefined;

function rowWords(row, types) {
  const fields = rowFields(row, types).filter((field) => isSet(field) && field.path !== "name");
  const isUsual = ({ path, value, inferred }) =>
    (path === "margin" && !value) || String(value) === String(inferred);
  const [type, ...others] = fields.filter((field) => !isUsual(field));
  return wordsOf(type) + (others.length ? ` (${others.map(phrase).join("; ")})` : "");
}

function rowView(fields) {
  const viewsOf = (group) =>
    fields.filter((field) => field.group === group).map((field) => fieldView(field));
  const more = fields.filter((field) => field.group === "more" && field.path !== "name");
  const title = more.length ? more.map((field) => field.label).join(", ") : "Name";
  const opens = more.some(isSet) && "used";
  return h(
    "div",
    null,
    h("div", { class: "fields" }, viewsOf("main")),
    h(
      "details",
      { "data-opens": opens, open: Boolean(opens) },
      h("summary", null, title),
      h("div", { class: "fields" }, viewsOf("more")),
    ),
  );
}

const rowOf = (estimand, key) => ({
  key,
  choices: new Map(Object.entries(withoutNulls(estimand))),
});

const estimandList = {
  isGroup: true,
  isWide: true,
  show: (estimands = []) => estimands.map(rowOf),
  parse(rows, { types }) {
    if (!rows.length) throw new Mistake("Add at least one estimand.");
    const names = namesOf(rows);
    return rows.map((row, k) => {
      const fields = rowFields(row, types);
      const faulty = fields.find(({ mistake }) => mistake);
      if (faulty) throw new Mistake(`Estimand ${k + 1}, ${faulty.label}: ${faulty.mistake}`);
      const estimand = requestOf(fields).row;
      return names[k] === estimand.type ? estimand : { ...estimand, name: names[k] };
    });
  },
  view(field) {
    const { types, pointer } = field;
    const newRow = () => rowOf({ type: types[0].type }, `new ${++lastKey}`);
    const viewRow = (row, setRow, k) =>
      rowView(rowFields(row, types, { root: `${pointer}/${k}`, setRow }));
    return rowList(field, "estimand", newRow, viewRow);
  },
  words: (estimands, { types }) =>
    estimands.map((estimand) => rowWords(rowOf(estimand), types)).join(". "),
};

/** The choice is of a row, not of a name, so it stays with that row as the others change. */
function primaryOf(rows, types) {
  const names = namesOf(rows);
  const options = [
    [undefined, "The first"],
    ...rows.map((row, k) => [row.key, `${k + 1}. ${typeOf(row, types).label}`]),
  ];
  const kind = {
    show: (name) => rows[names.indexOf(name)]?.key ?? name,
    parse(key) {
      const name = names[rows.findIndex((row) => row.key === key)];
      if (key !== undefined && !name) throw new Mistake("That estimand was removed. Choose again.");
      return name;
    },
    view(field, attributes) {
      const isGone = !options.some(([key]) => key === field.raw);
      const all = isGone ? [...options, [field.raw, "One that was removed"]] : options;
      return select.view({ ...field, options: all }, attributes);
    },
    words: (name) => (names.includes(name) ? rowWords(rows[names.indexOf(name)], types) : name),
  };
  const hint = "It leads the result and the report.";
  return { path: "primary", label: "Primary estimand", kind, hint, when: rows.length > 0 };
}

/** `choice` is the list as the user left it. Left alone, it is not sent and the service chooses. */
export function estimandFields(types, choice) {
  if (!types.length) return [];
  const defaults = types.filter(({ isDefault }) => isDefault).map(({ type }) => ({ type }));
  const rows = choice instanceof Entry ? choice.raw : estimandList.show(choice ?? defaults);
  const list = {
    path: "estimands",
    label: "Estimands",
    noun: "Estimand",
    kind: estimandList,
    types,
    inferred: defaults.length ? defaults : undefined,
    hint: "A margin is how much worse than control still counts as success.",
  };
  return [list, primaryOf(rows, types)];
}
