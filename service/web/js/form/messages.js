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

/** One answer is added to earlier ones: a second code, or one more filter. A proposal is none. */
function added(value, { value: earlier, accumulates, isSent }) {
  if (!accumulates || !isSent) return value;
  if (isObject(value)) return { ...earlier, ...value };
  const all = [...(earlier ?? []), ...value];
  return all.filter((code, k) => all.findIndex((each) => String(each) === String(code)) === k);
}

/** The settings that a message spells out for any of these fields, with their places in it. */
function answersIn(message, fields) {
  const answers = [];
  for (const { 0: lead, 1: name, index } of message.matchAll(SETTING)) {
    const field = fields.find(({ path }) => path === name.replaceAll(".", "/"));
    const found = field && leadingJson(message.slice(index + lead.length));
    if (!found || index < answers.at(-1)?.end) continue;
    const end = index + lead.length + found.length;
    answers.push({ field, value: found.value, start: index, end });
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
 * fault. `onAnswer()` is called after a button has set a field of the mapping.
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
  for (const { field, value, start, end } of answersIn(message, fields)) {
    const words = inWords(field, value);
    text += withLabels(message.slice(done, start));
    text = text.replace(/\bset $/, field.options ? "choose " : "put ");
    text += text.endsWith(`“${field.label}”: `)
      ? `“${words}”`
      : `“${words}” under “${field.label}”`;
    done = end;
    const answer = () => {
      field.choose(added(value, field));
      if (ofMapping.includes(field)) onAnswer?.();
    };
    if (field.choose) buttons.push(button(`${field.label}: ${words}`, answer));
  }
  return { text: text + withLabels(message.slice(done)), buttons };
}
