// The kinds of field for the parts of a mapping that are more than a column's name.

import { button, h } from "../common/dom.js";
import { count } from "../common/format.js";
import { rowList } from "../form/collections.js";
import { dropDown, equations, list, named, number, select, textBox } from "../form/kinds.js";
import { Mistake, parseNumber } from "../form/values.js";

const BLANK = "(blank)";
const NO_CODES = "Every number is a measurement";
const BOUNDS = [
  [undefined, "No"],
  ["at_most", "1 if at most"],
  ["below", "1 if below"],
  ["at_least", "1 if at least"],
  ["above", "1 if above"],
];

/** One column, or several that together name a subject, such as a centre and a number. */
export const idColumns = {
  show: (value) => [value].flat(),
  parse(raw) {
    const names = raw.filter((name) => name !== undefined);
    return names.length > 1 ? names : names[0];
  },
  view({ raw, set, options }, attributes) {
    const part = (name, k) => {
      const own = k ? { "aria-label": "Further id column" } : attributes;
      return dropDown(name, options, (now) => set(raw.with(k, now)), own);
    };
    const adder = button("Add an id column", () => set([...raw, undefined]), { class: "plain" });
    return h("div", { class: "stack" }, raw.map(part), raw.at(-1) !== undefined && adder);
  },
  words: (value) => [value].flat().join(" and "),
};

/** Columns and a fixed duration, of which the earliest counts. */
export const plannedEnd = {
  isGroup: true,
  show(value) {
    const ends = [value ?? []].flat();
    const [names, durations] = ["string", "number"].map((type) =>
      ends.filter((end) => typeof end === type),
    );
    return {
      names: names.length ? names : [undefined],
      duration: durations.length ? String(Math.min(...durations)) : "",
    };
  },
  parse({ names, duration }) {
    const ends = [...names, number.parse(duration)].filter((end) => end !== undefined);
    return ends.length > 1 ? ends : ends[0];
  },
  view({ raw, set, options }) {
    const names = raw.names.at(-1) === undefined ? raw.names : [...raw.names, undefined];
    const part = (name, k) =>
      dropDown(name, options, (now) => set({ ...raw, names: names.with(k, now) }), {
        "aria-label": k ? "Further column of planned ends" : "Column of planned ends",
      });
    const attributes = { "aria-label": "Fixed duration", placeholder: "A fixed duration" };
    const box = textBox(raw.duration, (duration) => set({ ...raw, duration }), attributes);
    return h("div", { class: "stack" }, names.map(part), box);
  },
  words: (value) => (Array.isArray(value) ? `the earliest of ${value.join(", ")}` : String(value)),
};

/** An empty list is an answer: that no number is a code for a missing value. */
export const missingCodes = {
  isGroup: true,
  show: (value) => ({ codes: list.show(value), isNone: value?.length === 0 }),
  parse: ({ codes, isNone }) => (isNone ? [] : list.parse(codes)),
  view({ raw, set }) {
    const onchange = ({ target }) => set({ codes: "", isNone: target.checked });
    const none = h("input", { type: "checkbox", checked: raw.isNone, onchange });
    return [
      textBox(raw.codes, (codes) => set({ codes, isNone: false }), { "aria-label": "Codes" }),
      h("label", { class: "tick" }, none, NO_CODES),
    ];
  },
  words: (value) => list.words(value) || NO_CODES,
};

const renamed = (object, from, to) =>
  object &&
  Object.fromEntries(Object.entries(object).map(([key, each]) => [key === from ? to : key, each]));

const numbersOfLabels = equations((raw) =>
  /^(missing|null)$/.test(raw) ? null : parseNumber(raw),
);

export const labelValues = {
  ...numbersOfLabels,
  show: (value) => numbersOfLabels.show(renamed(value, "", BLANK)),
  parse: (raw, field) => renamed(numbersOfLabels.parse(raw, field), BLANK, ""),
  words: (value) => labelValues.show(value),
};

export const threshold = {
  isGroup: true,
  fits: (value) => Object.keys(value).length === 1,
  show(value) {
    const [rule, bound] = Object.entries(value ?? {})[0] ?? [];
    return { rule, bound: number.show(bound) };
  },
  parse({ rule, bound }) {
    if (rule && bound.trim()) return { [rule]: parseNumber(bound) };
    if (rule || bound.trim()) throw new Mistake("Give both the rule and its number.");
    return undefined;
  },
  view: ({ raw, set }) =>
    h(
      "div",
      { class: "row" },
      dropDown(raw.rule, BOUNDS, (rule) => set({ ...raw, rule }), { "aria-label": "Rule" }),
      textBox(raw.bound, (bound) => set({ ...raw, bound }), { "aria-label": "Threshold" }),
    ),
  words: (value) =>
    Object.entries(value)
      .map(([rule, bound]) => `${select.words(rule, { options: BOUNDS })} ${bound}`)
      .join(" and "),
};

function filterValue(value, column, set) {
  const attributes = { "aria-label": "Value to keep" };
  if (!column?.labels)
    return textBox(value ?? "", (now) => set(now || null), { ...attributes, placeholder: BLANK });
  const options = column.labels.map((each) => [each.label, `${each.label} (${count(each.count)})`]);
  const blank = [null, `${BLANK} (${count(column.missing)})`];
  const shown = typeof value === "number" ? String(value) : value;
  return dropDown(shown, [...options, blank], set, attributes);
}

/** Rows of "column is value", from `columns`. Two rows for one column keep either value. */
export const filters = {
  isGroup: true,
  isWide: true,
  show: (where) =>
    Object.entries(where ?? {}).flatMap(([name, values]) =>
      [values].flat().map((value) => ({ name, value })),
    ),
  parse(raw) {
    const kept = new Map();
    for (const { name, value } of raw) {
      if (name === undefined || value === undefined)
        throw new Mistake("Give each filter a column and a value, or remove it.");
      kept.set(name, kept.has(name) ? [kept.get(name), value].flat() : value);
    }
    return kept.size ? Object.fromEntries(kept) : undefined;
  },
  view(field) {
    const columnOf = (name) => field.columns.find((column) => column.name === name);
    const names = named(field.columns.map((column) => column.name));
    const viewRow = ({ name, value }, set) => {
      const setColumn = (now) =>
        set({ name: now, value: columnOf(now)?.labels ? undefined : null });
      return [
        dropDown(name, names, setColumn, { "aria-label": "Column to filter by" }),
        name !== undefined && [
          "is",
          filterValue(value, columnOf(name), (now) => set({ name, value: now })),
        ],
      ];
    };
    return rowList(field, "filter", () => ({}), viewRow);
  },
  words: (where) =>
    Object.entries(where)
      .map(([name, values]) => {
        const kept = [values].flat().map((value) => value ?? "blank");
        return `${name} is ${kept.join(" or ")}`;
      })
      .join("; "),
};
