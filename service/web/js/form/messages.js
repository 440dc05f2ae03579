// The service words its advice for programs: `set "missing": [9]`. Here it is reworded with the
// fields' labels, and each setting that it spells out becomes a button.

import { button } from "../common/dom.js";
import { bind } from "./fields.js";
import { isObject } from "./values.js";

const SETTING = /"([a-z_.]+)": ?/g;
const JSON_PART = /"(?:[^"\\]|\\.)*"|[[\]{}]|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?|true|false|null/g;
const NAME = /(\b(?:[Ss]et|[Gg]ive|[Uu]se) )?(['`])([A-Za-z_.]+)\2/g;

// Turns of phrase that mean nothing to someone who has a form and not a request.
const PHRASES = [
  [/send the table of all subjects as 'subjects'/g, "use “Add a table of subjects”"],
  [/'baseline' null/g, "no baseline visit"],
  [/make the baseline null/g, "choose no baseline visit"],
  [/\bin the (dataset's )?mapping's 'events'/g, "under “Covariates, events and survival”"],
  [/\bin the mapping's (?=')/g, "under "],
  [/\bin (the|its|the dataset's) mapping\b(?!')/g, "when you confirm the columns"],
];

const plainer = (text) =>
  PHRASES.reduce((now, [phrase, words]) => now.replace(phrase, words), text);

/** The JSON value that some text begins with, and its length. */
function leadingJson(text) {
  let depth = 0;
  for (const { 0: part, index } of text.matchAll(JSON_PART)) {
    depth += Number("[{".includes(part)) - Number("]}".includes(part));
    if (depth > 0) continue;
    try {
      return { value: JSON.parse(text.slice(0, index + part.length)), length: index + part.length };
    } catch {
      return null;
    }
  }
  return null;
}

/** An answer is added to what the field shows: a second code, or one more filter. */
function added(value, { value: shown, accumulates, isSent }) {
  if (!accumulates) return value;
  if (isObject(value)) return { ...shown, ...value };
  // An empty list rejects a proposal, but does not take back what the user gave.
  const all = [...((isSent || value.length ? shown : null) ?? []), ...value];
  return all.filter((code, k) => all.findIndex((each) => String(each) === String(code)) === k);
}

/** [field, value] for a setting, or for each part of an object of settings. Null if one has none. */
function partsOf(path, value, fields) {
  const inner = fields.filter((field) => field.path.endsWith(`/${path}`));
  const field = fields.find((each) => each.path === path) ?? (inner.length === 1 && inner[0]);
  if (field) return [[field, value]];
  const entries = isObject(value) ? Object.entries(value) : [];
  const parts = entries.map(([key, part]) => partsOf(`${path}/${key}`, part, fields));
  return parts.length && parts.every(Boolean) ? parts.flat() : null;
}

/** The settings that a message spells out for any of these fields, with their places in it. */
function answersIn(message, fields) {
  const answers = [];
  for (const { 0: lead, 1: name, index } of message.matchAll(SETTING)) {
    const found = leadingJson(message.slice(index + lead.length));
    const parts = found && partsOf(name.replaceAll(".", "/"), found.value, fields);
    if (!parts || index < answers.at(-1)?.end) continue;
    answers.push({ parts, start: index, end: index + lead.length + found.length });
  }
  return answers;
}

function inWords(field, value) {
  const choices = new Map([[field.path, value]]);
  const [shown] = bind([{ ...field, when: true, choices }], { root: "" });
  return shown.kind.words(value, shown);
}

/**
 * {text, buttons} for a message. `names` are the user's own, such as columns, which stay as they
 * are even if a field is called the same. `wording` has the labels of the options of the field at
 * fault. `onAnswer(message)` is called after a button has set a field of the mapping.
 */
export function reworded(message, { fields: all, names = [], wording = {}, onAnswer }) {
  // A mapping and an analysis both have a "baseline", say. A message says when it means the former.
  const ofMapping = all.filter(({ pointer }) => pointer.startsWith("/mapping"));
  const fields = /\bmapping\b/.test(message) ? [...ofMapping, ...all] : all;
  const withLabels = (text) =>
    plainer(text).replace(NAME, (whole, verb, _, name) => {
      const field = fields.find(({ path }) => path === name.replaceAll(".", "/"));
      const label = field?.label ?? (Object.hasOwn(wording, name) && wording[name]);
      return label && (verb || !names.includes(name)) ? `${verb ?? ""}“${label}”` : whole;
    });
  let [text, done] = ["", 0];
  const buttons = [];
  for (const { parts, start, end } of answersIn(message, fields)) {
    const [[first]] = parts;
    const told = parts.map(([field, value]) => [field.label, inWords(field, value)]);
    text += withLabels(message.slice(done, start));
    text = text.replace(/\bset $/, first.options ? "choose " : "put ");
    const placed = ([label, words]) =>
      text.endsWith(`“${label}”: `) ? `“${words}”` : `“${words}” under “${label}”`;
    text += told.map(placed).join(" and ");
    done = end;
    const answer = () => {
      for (const [field, value] of parts) field.choose(added(value, field));
      if (ofMapping.includes(first)) onAnswer?.(message);
    };
    if (first.choose) buttons.push(button(told.map((part) => part.join(": ")).join("; "), answer));
  }
  return { text: text + withLabels(message.slice(done)), buttons };
}
