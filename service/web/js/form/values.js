// JSON values, paths into them such as "rho/lower", and what a user has entered.

/** What a user entered cannot be read. */
export class Mistake extends Error {}

/** A control's content, exactly as the user left it, and its meaning at that moment, if any. */
export class Entry {
  constructor(raw, value) {
    this.raw = raw;
    this.value = value;
  }
}

/** A choice is an Entry, or a plain value that came from an example, a job or a button. */
export const valueOf = (choice) => (choice instanceof Entry ? choice.value : choice);

export const isObject = (value) =>
  value !== null && typeof value === "object" && !Array.isArray(value);

export const isSame = (a, b) => JSON.stringify(a) === JSON.stringify(b);

export const isWithin = (inner, outer) => `${inner}/`.startsWith(`${outer}/`);

/** A copy without null fields, which mean "work it out". In a `where` or `values`, null counts. */
export function withoutNulls(value) {
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (!isObject(value)) return value;
  const cleaned = ([key, item]) => [key, /^(where|values)$/.test(key) ? item : withoutNulls(item)];
  return Object.fromEntries(
    Object.entries(value)
      .filter(([, item]) => item !== null)
      .map(cleaned),
  );
}

export const getAt = (object, path) => path.split("/").reduce((inner, key) => inner?.[key], object);

/** Removes the value at a path, and any object that this leaves empty. */
export function takeAt(object, path) {
  const [key, ...rest] = path.split("/");
  if (!isObject(object)) return undefined;
  const value = rest.length ? takeAt(object[key], rest.join("/")) : object[key];
  const isEmptied = isObject(object[key]) && !Object.keys(object[key]).length;
  if (!rest.length || isEmptied) delete object[key];
  return value;
}

export function putAt(object, path, value) {
  const keys = path.split("/");
  const clash = () => new Mistake(`“${keys.at(-1)}” has a field above: set it in one place.`);
  const parent = keys.slice(0, -1).reduce((inner, key) => {
    if (!isObject((inner[key] ??= {}))) throw clash();
    return inner[key];
  }, object);
  if (Object.hasOwn(parent, keys.at(-1))) throw clash();
  parent[keys.at(-1)] = value;
}

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

export const isNumber = (text) => NUMBER.test(text.trim().replace("−", "-"));

/** A decimal comma or a thousands mark is refused, since one could be taken for the other. */
export function parseNumber(text) {
  const number = Number(text.trim().replace("−", "-"));
  if (isNumber(text) && Number.isFinite(number)) return number;
  throw new Mistake(`“${text.trim()}” is not a number. Write it like 1000 or -0.5.`);
}

export function parseJson(text) {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Mistake(`This is not JSON: ${error.message}`);
  }
}

/**
 * The parts of a typed list. Semicolons part them, and so do commas if `isPart` holds for every
 * piece. A part in double quotes stays whole.
 */
export function items(typed, isPart) {
  const split = (text, mark) => text.match(new RegExp(`(?:"[^"]*"|[^${mark}])+`, "g")) ?? [];
  const trimmed = (parts) => parts.map((part) => part.trim()).filter(Boolean);
  const byCommas = (item) => {
    const pieces = trimmed(split(item, ","));
    return pieces.every(isPart) ? pieces : item;
  };
  return trimmed(split(typed, ";")).flatMap(byCommas);
}

export const unquoted = (text) => text.replace(/^"(.*)"$/, "$1");

export const quoted = (value) => (/[,;]/.test(value) ? `"${value}"` : value);
