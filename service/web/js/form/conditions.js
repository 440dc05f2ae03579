// Which fields and options apply. tiltwise/analysis/forms.py says how a condition is written.
//
// Beside what fields.js lists, a declaration may have
//   needs        a condition under which alone it is shown;
//   optionNeeds  such a condition for each of its options.

import { isObject } from "./values.js";

/** Whether a value is more than nothing. */
const isSet = (value) =>
  Array.isArray(value) || isObject(value) ? Object.keys(value).length > 0 : Boolean(value);

function meets(test, { value, isLeftOut }) {
  if (typeof test === "boolean") return isSet(value) === test;
  if (typeof test === "number") return value >= test;
  const values = isObject(value) ? Object.values(value) : [value].flat();
  return (isLeftOut && test.includes(null)) || values.some((each) => test.includes(each));
}

/** `stateOf(name)` is {value, isLeftOut}, or null if it is not known, which meets any test. */
export function holds(condition, stateOf) {
  const passes = ([name, test]) => {
    const state = stateOf(name);
    return !state || meets(test, state);
  };
  return [condition ?? {}].flat().some((tests) => Object.entries(tests).every(passes));
}

/**
 * The declared fields with their conditions applied, and `stateOf(name)` for any of them.
 * `value(path)` is the user's choice, and `outside(name)` the state of what is not declared here.
 */
export function applied(declared, value, outside) {
  const byPath = new Map(declared.map((field) => [field.path, field]));
  const shown = new Map();
  const isShown = (field) => {
    if (!shown.has(field)) {
      shown.set(field, true); // two fields may each rule out the other
      shown.set(field, (field.when ?? true) && holds(field.needs, stateOf));
    }
    return shown.get(field);
  };
  function stateOf(name, { mayBeOpen = false } = {}) {
    const field = byPath.get(name.replaceAll(".", "/"));
    if (!field) return outside(name, { mayBeOpen });
    if (!isShown(field)) return { isLeftOut: true };
    const chosen = value(field.path);
    const given = chosen === undefined ? field.proposed : chosen;
    if (mayBeOpen && field.isRequired && given === undefined) return null;
    const isLeftOut = chosen === undefined || chosen === null;
    return { value: given === undefined ? (field.inferred ?? field.usual) : given, isLeftOut };
  }
  // An option is not ruled out by a question that has yet to be answered.
  const allows = (field, option) =>
    holds(field.optionNeeds?.[option], (name) => stateOf(name, { mayBeOpen: true }));
  const fields = declared.map((field) => ({
    ...field,
    when: isShown(field),
    ...(field.optionNeeds &&
      (field.options
        ? { options: field.options.filter(([option]) => allows(field, option)) }
        : { names: field.names?.filter((name) => allows(field, name)) })),
  }));
  return { fields, stateOf };
}
