// A form is a list of declared fields and a Map of the user's choices, by path. What is drawn and
// what is sent are both worked out from those two, each time, so they cannot disagree.
//
// A declaration has a `path`, a `label`, a `kind` and that kind's options, and perhaps:
//   when      false hides the field. Its choice is remembered, but not sent.
//   proposed  a value that is shown and sent until the user chooses.
//   inferred  a value that is shown until the user chooses, but not sent: the service supplies it.
//             A default that shows as a ticked choice among others is `proposed` instead.
//   isUsual   the proposed value is only the default, so it does not open a folded group.
//   isLocal   it only decides which other fields are shown, and is never sent.
//   omitsNull the option null stands for leaving the setting out.
//   source    a few words on where such a value comes from.
//   root      the pointer that its path starts from, if not the form's.
//   choices   the Map that holds its choice, if not the form's.
//   group, hint, placeholder, isWide

import { Problem } from "../common/api.js";
import { byName, picker } from "./collections.js";
import * as kinds from "./kinds.js";
import { Entry, Mistake, putAt, takeAt, withoutNulls } from "./values.js";

const KINDS = { ...kinds, byName, picker };

/** The path of the box of JSON, which stands for the form's whole object. */
export const REST = "";

function attempt(work) {
  try {
    return { value: work() };
  } catch (error) {
    if (!(error instanceof Mistake)) throw error;
    return { mistake: error.message };
  }
}

function kindFor(field, held) {
  const kind = typeof field.kind === "string" ? KINDS[field.kind] : field.kind;
  if (held instanceof Entry) return held.raw?.asText === undefined ? kind : ODD;
  return held === undefined || (kind.fits?.(held, field) ?? true) ? kind : ODD;
}

/** A value that its field's kind cannot show, such as weights for other visits, is kept as text. */
const ODD = {
  ...kinds.anything,
  show: (value) => ({ asText: kinds.anything.show(value) }),
  parse: ({ asText }) => kinds.anything.parse(asText),
  view: ({ raw, set, reset }, attributes) =>
    kinds.textBox(raw.asText, (asText) => (asText ? set({ asText }) : reset()), attributes),
};

function bindOne(field, { root, choices, onEdit, name = "field" }) {
  const own = field.choices ?? choices;
  const isChosen = own.has(field.path);
  const isSent = isChosen || field.proposed !== undefined;
  const held = isChosen ? own.get(field.path) : isSent ? field.proposed : field.inferred;
  const kind = kindFor(field, held);
  const read = (raw) => attempt(() => kind.parse(raw, field));
  const choose = (choice) => {
    if (choice === undefined) own.delete(field.path);
    else own.set(field.path, choice);
    onEdit(bound);
  };
  const pointer = [field.root ?? root, ...(field.path ? [field.path] : [])].join("/");
  const bound = {
    ...field,
    ...(held instanceof Entry ? read(held.raw) : { value: held }),
    raw: held instanceof Entry ? held.raw : kind.show(held, field),
    pointer,
    id: name + pointer.replaceAll("/", "-"),
    kind,
    isChosen,
    isSent,
    choose,
    set: (raw) => choose(new Entry(raw, read(raw).value)),
    reset: () => choose(undefined),
  };
  return bound;
}

/**
 * The fields that are shown, each with its `raw` content, its `value` or `mistake`, and the means
 * to change it. `onEdit(field)` is called after every change. The set-up form stays in the document
 * while it is hidden, so another form with the same paths needs a `name`, which starts its ids.
 */
export const bind = (declared, form) =>
  declared.filter(({ when = true }) => when).map((field) => bindOne(field, form));

/** The request that bound fields stand for. If one cannot be read, throws a Problem naming it. */
export function requestOf(fields) {
  const request = {};
  const errors = [];
  const box = fields.find(({ path }) => path === REST);
  for (const field of new Set(box ? [box, ...fields] : fields)) {
    if (field.mistake) errors.push({ pointer: field.pointer, detail: field.mistake });
    if (field.isLocal || !field.isSent || field.value === undefined) continue;
    if (field.omitsNull && field.value === null) continue;
    const put = () => putAt(request, field.pointer.slice(1), structuredClone(field.value));
    const { mistake } = attempt(put);
    if (mistake) errors.push({ pointer: (box ?? field).pointer, detail: mistake });
  }
  if (errors.length) throw new Problem({ detail: errors[0].detail, status: 422, errors });
  return request;
}

/** Makes choices of all the values in an object. Those that have no field go to the box of JSON. */
export function adopt(object, declared, choices) {
  const rest = structuredClone(object);
  for (const field of declared.filter(({ path, root }) => path !== REST && root === undefined)) {
    const value = takeAt(rest, field.path);
    const isMeant = value !== null || field.options?.some(([option]) => option === null);
    if (value !== undefined && isMeant) (field.choices ?? choices).set(field.path, value);
  }
  const others = withoutNulls(rest);
  if (Object.keys(others).length) choices.set(REST, others);
}

export const wordsOf = (field) => field.kind.words(field.value, field);
