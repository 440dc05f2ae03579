// The kinds of field that hold one value. A kind has no state. It says how to
//   show(value, field)    turn a value, or undefined, into a control's raw content;
//   parse(raw, field)     turn that back, giving undefined if unset, or throw a Mistake;
//   view(field, attrs)    draw `field.raw`, calling `field.set(raw)` on an edit;
//   words(value, field)   put a value in words;
//   fits(value, field)    tell whether it can show a value at all. The default is yes.

import { h } from "../common/dom.js";
import { significant } from "../common/format.js";
import {
  Mistake,
  isNumber,
  isObject,
  isSame,
  items,
  parseJson,
  parseNumber,
  quoted,
  unquoted,
} from "./values.js";

export const textBox = (value, set, attributes) =>
  h("input", {
    type: "text",
    autocomplete: "off",
    value,
    oninput: ({ target }) => set(target.value),
    ...attributes,
  });

/** A kind that is typed on one line. `read` gets text that is not blank. */
export const typed = (read, write = String) => ({
  show: (value) => (value === undefined ? "" : write(value)),
  parse: (raw, field) => (raw.trim() ? read(raw.trim(), field) : undefined),
  view: ({ raw, set, placeholder }, attrs) => textBox(raw, set, { placeholder, ...attrs }),
  words: (value) => write(value),
});

export const text = typed(String);
export const number = typed(parseNumber);

/** Words or numbers, with commas or semicolons between. Numbers may also have only spaces. */
function readList(raw) {
  if (items(raw, () => false).some((item) => /^[-−+\d., ]*\d,\d[-−+\d., ]*$/.test(item)))
    throw new Mistake("Put a space after each comma, as in 88, 99, or write a decimal point.");
  const apart = (item) => (item.split(/\s+/).every(isNumber) ? item.split(/\s+/) : unquoted(item));
  return items(raw, () => true).flatMap(apart);
}

export const list = typed(readList, (values) => values.map(quoted).join("; "));

/** A share, typed as a percentage. */
export const percent = typed(
  (raw) => {
    const typedNumber = parseNumber(raw.replace(/%$/, ""));
    if (typedNumber <= 1 || typedNumber >= 100) throw new Mistake("Give a percentage, such as 95.");
    return Number((typedNumber / 100).toPrecision(12));
  },
  (share) => significant(100 * share, 10),
);

function readNumbers(raw) {
  if (/\d,\d/.test(raw)) throw new Mistake("Put a space after each comma, as in -1, 0, 1.5.");
  return raw
    .split(/[\s,;]+/)
    .filter(Boolean)
    .map(parseNumber);
}

export const numbers = { ...typed(readNumbers, (all) => all.join(", ")), fits: Array.isArray };

function readGrid(raw) {
  const range = raw.match(/^(.+?)(?:to|:)(.+?)(?:by|:)(.+)$/i);
  if (range) {
    const [from, to, step] = range.slice(1).map(parseNumber);
    return { from, to, step };
  }
  if (/to|by|:|\d,\d/i.test(raw))
    throw new Mistake("Write it like -2 to 2 by 0.5, or like -1, 0, 1.5.");
  return readNumbers(raw);
}

function writeGrid(grid, tolerance = 1e-12) {
  if (!Array.isArray(grid)) return `${grid.from} to ${grid.to} by ${grid.step}`;
  const step = Number((grid[1] - grid[0] || 0).toPrecision(9));
  const isInStep = (each, k) => Math.abs(grid[0] + k * step - each) < tolerance * step;
  const isEven = grid.length > 3 && grid.every(isInStep);
  return isEven ? writeGrid({ from: grid[0], to: grid.at(-1), step }) : grid.join(", ");
}

/** A default grid is scaled to the data, and has more digits than a sentence needs. */
function gridWords(grid) {
  const exact = writeGrid(grid);
  if (!/\.\d{9}/.test(exact)) return exact;
  return `about ${writeGrid(grid, 1e-6).replace(/\d+\.\d+/g, (each) => significant(+each, 4))}`;
}

/** A list of numbers, or a range. */
export const grid = { ...typed(readGrid, writeGrid), words: gridWords };

/** Names with their values, as in "negative = 1; positive = 0". `example` shows the form. */
export const equations = (readValue) =>
  typed(
    (raw, { example }) =>
      Object.fromEntries(
        items(raw, (piece) => piece.includes("=")).map((item) => {
          const [, name, value] = item.match(/^(.*)=([^=]*)$/) ?? [];
          if (name === undefined) throw new Mistake(`Write it like: ${example}`);
          return [unquoted(name.trim()), readValue(unquoted(value.trim()))];
        }),
      ),
    (object) =>
      Object.entries(object)
        .map(([name, value]) => `${quoted(name)} = ${quoted(value ?? "missing")}`)
        .join("; "),
  );

/** Whatever no other kind can hold: a number, a word, numbers with commas between, or JSON. */
export const anything = typed(
  (raw) => {
    if (/^[[{"]/.test(raw)) return parseJson(raw);
    if (isNumber(raw)) return parseNumber(raw);
    return raw.split(/[\s,;]+/).every(isNumber) ? readNumbers(raw) : raw;
  },
  (value) => (typeof value === "string" ? value : JSON.stringify(value)),
);

/** The box for the parts of a request that have no field. */
export const json = {
  ...typed((raw) => {
    const object = parseJson(raw);
    if (!isObject(object)) throw new Mistake("Give a JSON object, in braces.");
    return object;
  }, JSON.stringify),
  view: ({ raw, set }, attributes) => {
    const oninput = ({ target }) => set(target.value);
    return h("textarea", { rows: 3, spellcheck: "false", oninput, ...attributes }, raw);
  },
};

export const named = (names) => names.map((name) => [name, name]);

/** A value that is not among the options is added to them: a choice is never hidden. */
function including(value, options, wording) {
  if (options.some(([each]) => isSame(each, value))) return options;
  if (value === undefined) return [[undefined, "Choose…"], ...options];
  return [...options, [value, wording?.[value] ?? [value].flat().map(String).join(" or ")]];
}

/** options: [value, label] pairs. */
export function dropDown(value, options, set, attributes) {
  const all = including(value, options);
  const onchange = ({ target }) => set(all[target.selectedIndex][0]);
  const option = ([each, label]) => h("option", { selected: isSame(each, value) }, label);
  return h("select", { onchange, ...attributes }, all.map(option));
}

const asItIs = (value) => value;

export const select = {
  show: asItIs,
  parse: asItIs,
  view: ({ raw, options, wording, set }, attributes) =>
    dropDown(raw, including(raw, options, wording), set, attributes),
  words: (value, { options, wording }) =>
    including(value, options, wording).find(([each]) => isSame(each, value))[1],
};

/** One of `options`, or else a list of numbers, which the option `otherwise` asks for. */
export const selectOrNumbers = {
  show: (value) => (Array.isArray(value) ? { text: numbers.show(value) } : { option: value }),
  parse({ option, text }) {
    if (text?.trim() === "") throw new Mistake("Give the numbers, as in 1, 2, 2.");
    return option ?? numbers.parse(text ?? "");
  },
  view({ raw, set, options, otherwise }, attributes) {
    const choose = (option) => set(option === null ? { text: "" } : { option });
    const isList = raw.text !== undefined;
    return h(
      "div",
      { class: "stack" },
      dropDown(isList ? null : raw.option, [...options, [null, otherwise]], choose, attributes),
      isList && textBox(raw.text, (text) => set({ text }), { "aria-label": otherwise }),
    );
  },
  words: (value, field) =>
    Array.isArray(value)
      ? `${field.otherwise}: ${numbers.words(value)}`
      : select.words(value, field),
};

/** options: [value, label, explanation]. */
export const radios = {
  ...select,
  isGroup: true,
  view({ raw, options, wording, set, pointer, proposed, source, isChosen }) {
    const choice = ([value, label, explanation]) => {
      const state = { name: pointer, checked: value === raw, onchange: () => set(value) };
      // A click on what is only proposed changes nothing on the screen, but makes it a choice.
      if (value === proposed && source && !isChosen) state.onclick = state.onchange;
      const words = h("span", null, label, explanation && h("small", null, explanation));
      return h("label", { class: "choice" }, h("input", { type: "radio", ...state }), words);
    };
    return h(
      "div",
      { class: "choices" },
      (raw === undefined ? options : including(raw, options, wording)).map(choice),
    );
  },
};

/** Two numbers, both or neither. `parts` names them. */
export const pair = {
  isGroup: true,
  fits: (value) => Array.isArray(value) && value.length === 2,
  show: (value) => [0, 1].map((k) => number.show(value?.[k])),
  parse(raw) {
    const both = raw.map((part) => number.parse(part));
    if (both.every((each) => each === undefined)) return undefined;
    if (both.includes(undefined)) throw new Mistake("Give both numbers, or neither.");
    return both;
  },
  view({ raw, set, parts }) {
    const box = (part, k) =>
      textBox(raw[k], (now) => set(raw.with(k, now)), { "aria-label": part, placeholder: part });
    return h("div", { class: "row" }, parts.map(box));
  },
  words: (value, { parts }) => parts.map((part, k) => `${part} ${value[k]}`).join(", "),
};
