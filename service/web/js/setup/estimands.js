// The list of estimands, and the choice of the primary one. A row is {key, choices}: a small form
// of its own, whose fields depend on its type.

import { h } from "../common/dom.js";
import { rowList } from "../form/collections.js";
import { applied, holds } from "../form/conditions.js";
import { bind, requestOf, wordsOf } from "../form/fields.js";
import { select } from "../form/kinds.js";
import { alternatives, completed, listedValues, optionsOf, settingsIn } from "../form/schema.js";
import { Entry, Mistake, isSame, valueOf, withoutNulls } from "../form/values.js";
import { fieldView } from "../form/view.js";

const GROUPS = { required: "main", other: "more" };
const OF_ANY_TYPE = ["type", "label", "margin", "contrast", "name"];
let lastKey = 0;

/** Each type of estimand, with its label and schema, and whether the other settings allow it. */
function estimandTypes(schema, context) {
  const lists = alternatives(schema.properties?.estimands, schema);
  const one = context.value("labels/one");
  const stateOf = (name) => context.stateOf(name, { mayBeOpen: true });
  return lists
    .flatMap((list) => alternatives(list.items, schema))
    .flatMap((object) => {
      const { all, form } = settingsIn(object, schema).get("type");
      return optionsOf(listedValues(all) ?? [], form.options).map(([type, words]) => ({
        type,
        label: words.replace("{one}", () => (one ? `“${one}”` : "outcome 1")),
        isOffered: holds(form.options_when?.[type], stateOf),
        object,
        schema,
        context,
      }));
    });
}

const typeOf = (row, types) =>
  types.find(({ type }) => type === valueOf(row.choices.get("type"))) ?? types[0];

function declaredFor(row, types) {
  const own = typeOf(row, types);
  const { object, schema, context } = own;
  const value = (path) => valueOf(row.choices.get(path));
  const options = types
    .filter((each) => each.isOffered || each === own)
    .map(({ type, label }) => [type, label]);
  const declared = [
    { path: "contrast", label: "Compared as", group: "main", hint: null },
    { path: "margin", label: "Margin", group: "main" },
    { path: "label", label: "Its words in the report", group: "main", hint: null },
    { path: "name", label: "Its name in exported files", hint: null },
  ];
  // An estimand's weights, say, are for its own visits.
  const namesOf = (kind, form) =>
    (kind === "visits" && typeof form.usual === "number" && value("visits")) ||
    context.namesOf(kind, form);
  const all = completed(declared, object, schema, { groups: GROUPS, namesOf });
  const type = { path: "type", label: "Estimand", kind: "select", group: "main", options };
  const others = all.filter(({ path }) => path !== "type");
  const { fields, stateOf } = applied([type, ...others], value, context.stateOf);
  const isRatio = /ratio/.test(stateOf("contrast").value);
  return fields.map((field) => {
    if (field.path === "margin")
      return { ...field, hint: isRatio && "The worst ratio allowed, such as 0.8 or 1.25." };
    if (field.path !== "contrast") return field;
    // A type's only contrast needs no field. One that is not the model's default must be sent.
    const [first] = field.options[0] ?? [];
    const isUsual = field.options.some(([option]) => option === field.inferred);
    const when = field.when && (field.options.length > 1 || !isUsual);
    return { ...field, when, ...(!isUsual && { proposed: first, isUsual: true }) };
  });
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

const firstOffered = (types) => (types.find(({ isOffered }) => isOffered) ?? types[0]).type;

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
    const newRow = () => rowOf({ type: firstOffered(types) }, `new ${++lastKey}`);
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

/** The estimands that the service takes if none are listed, less their own defaults. */
function usualEstimands({ schema, form }, types) {
  const brief = (estimand) => {
    const { properties } = types.find(({ type }) => type === estimand.type).object;
    const differs = ([key, value]) => key === "type" || !isSame(value, properties[key].default);
    return Object.fromEntries(Object.entries(withoutNulls(estimand)).filter(differs));
  };
  return (
    schema.default?.map(brief) ?? (form.usual ?? [firstOffered(types)]).map((type) => ({ type }))
  );
}

/** For conditions: the state of a name such as "estimands.type", of them all, or "primary.type". */
export function estimandFacts(schema, value, otherwise) {
  return (name) => {
    const [, whose, key] = name.match(/^(estimands|primary)\.(.+)/) ?? [];
    if (!whose) return otherwise(name);
    const { schema: own, form } = settingsIn(schema, schema).get("estimands");
    const all = value("estimands") ?? own.default ?? form.usual?.map((type) => ({ type }));
    const lists = alternatives(own, schema);
    const first = alternatives(alternatives(lists[0].items, schema)[0].properties.type, schema);
    const listed = all ?? [{ type: listedValues(first)[0] }];
    const primary = listed.find((one) => (one.name ?? one.type) === value("primary")) ?? listed[0];
    const values = (whose === "primary" ? [primary] : listed).flatMap((one) => one[key] ?? []);
    return { value: values, isLeftOut: !values.length };
  };
}

/** The fields `estimands` and `primary`. A list left alone is not sent, and the service chooses. */
export function estimandFields(schema, context) {
  const types = estimandTypes(schema, context);
  if (!types.length) return [{ path: "primary", when: false }];
  const setting = settingsIn(schema, schema).get("estimands");
  const [usual, choice] = [usualEstimands(setting, types), context.choice("estimands")];
  const rows = choice instanceof Entry ? choice.raw : estimandList.show(choice ?? usual);
  const list = {
    path: "estimands",
    label: "Estimands",
    noun: "Estimand",
    kind: estimandList,
    types,
    inferred: usual,
    hint: `A margin is how much worse than control still counts as success. ${setting.form.hint ?? ""}`,
  };
  return [list, primaryOf(rows, types)];
}
