// Fields made from a JSON Schema. tiltwise/analysis/forms.py describes its `x-form` and `x-forms`.

import { isWithin } from "./values.js";

export const capital = (text) => text[0].toUpperCase() + text.slice(1);

export const spaced = (name) => capital(name).replaceAll("_", " ");

const yesOrNo = (word) => (word === "true" ? "yes" : "no");

const isAll = (schemas, ...types) => schemas.every(({ type }) => types.includes(type));

/** The alternatives of a schema, with references followed and null left out. */
export function alternatives(schema, root) {
  if (!schema) return [];
  if (schema.$ref) return alternatives(root.$defs[schema.$ref.split("/").at(-1)], root);
  const union = schema.anyOf ?? schema.oneOf;
  if (union) return union.flatMap((each) => alternatives(each, root));
  return schema.type === "null" ? [] : [schema];
}

/** The values that a schema allows, if it lists them all. */
export function listedValues(all) {
  const valuesOf = (one) =>
    one.type === "boolean" ? [true, false] : (one.enum ?? ("const" in one ? [one.const] : null));
  return all.length && all.every(valuesOf) ? all.flatMap(valuesOf) : null;
}

/** The condition that both hold. */
const both = (first = {}, second = {}) =>
  [first].flat().flatMap((one) => [second].flat().map((other) => ({ ...one, ...other })));

/** Of objects told apart by their `type`, each one's settings apply only with its own types. */
function ofVariants(variants, root, prefix) {
  const settings = new Map();
  for (const variant of variants) {
    const own = settingsIn(variant, root, prefix);
    const types = listedValues(own.get(`${prefix}type`)?.all ?? []) ?? [];
    const key = `${prefix}type`.replaceAll("/", ".");
    for (const [path, setting] of own) {
      const known = settings.get(path);
      const when = both({ [key]: types }, setting.form.when);
      if (known) known.all.push(...setting.all);
      if (known?.form.when) known.form.when.push(...when);
      const isOfAll = variants.length === 1 || path === `${prefix}type`;
      if (!known)
        settings.set(path, isOfAll ? setting : { ...setting, form: { ...setting.form, when } });
    }
  }
  return settings;
}

/** By path, {schema, all, form, isRequired} for each setting that is not an object of settings. */
export function settingsIn(object, root, prefix = "") {
  const settings = new Map();
  for (const [key, schema] of Object.entries(object.properties ?? {})) {
    const [all, form] = [alternatives(schema, root), schema["x-form"] ?? {}];
    const isRequired = object.required?.includes(key) ?? false;
    if (!all.length || !all.every((one) => one.properties)) {
      settings.set(prefix + key, { schema, all, form, isRequired });
      continue;
    }
    for (const [path, inner] of ofVariants(all, root, `${prefix}${key}/`)) {
      const shared = "advanced" in form ? { advanced: form.advanced } : {};
      const when = form.when && { when: both(form.when, inner.form.when) };
      settings.set(path, {
        ...inner,
        form: { ...shared, ...inner.form, ...when },
        isRequired: isRequired && inner.isRequired,
      });
    }
  }
  for (const [name, form] of Object.entries(object["x-forms"] ?? {})) {
    for (const [path, setting] of settings) {
      if (isWithin(path, prefix + name.replaceAll(".", "/")))
        setting.form = { ...setting.form, ...form };
    }
  }
  return settings;
}

/** [value, label, explanation] for each value. */
export function optionsOf(values, words = {}) {
  return values.map((value) => {
    const plain = typeof value === "boolean" ? yesOrNo(String(value)) : String(value);
    const [label, ...rest] = (words[value] ?? plain.replaceAll("_", " ")).split(": ");
    return [value, /^[a-z]/.test(label) ? capital(label) : label, ...rest.map(capital)];
  });
}

const wordingOf = (options) => Object.fromEntries(options);

/** One of `options`. Null is an answer of its own only where the setting must be given. */
function oneOf(options, { schema, form, isRequired }) {
  const usual = schema.default ?? undefined;
  const isRadios = options.length > 0 && options.every(([, , explanation]) => explanation);
  const field = { kind: isRadios ? "radios" : "select", ...(isRadios && { isWide: true }) };
  if (form.usual) return { ...field, options, proposed: form.usual, isUsual: true };
  if (usual !== undefined)
    return { ...field, options, inferred: usual, ...(isRadios && { proposed: usual }) };
  if (!isRequired) return { ...field, options: [[undefined, form.unset ?? "Default"], ...options] };
  const takesNull = schema.anyOf?.some(({ type }) => type === "null");
  return { ...field, options: takesNull ? [...options, [null, form.unset ?? "None"]] : options };
}

function someOf(names, { schema, all, form, isRequired }) {
  const usual = schema.default?.length ? schema.default : undefined;
  // Which reasons count is never guessed, and "none" is an answer.
  const isAsked = isRequired || (form.names === "reasons" && !schema.default);
  return {
    kind: "picker",
    names,
    inferred: form.usual === "all" ? names : usual,
    proposed: usual,
    isUsual: true,
    needsOne: all.some(({ minItems }) => minItems > 0) && Boolean(usual ?? form.usual),
    isRequired: isAsked,
    canBeEmpty: isAsked,
    canMove: form.ordered,
    canCut: /visits/.test(form.names) && "visits",
  };
}

/** A setting whose value, items or keys are names from the data. */
function namingKind(setting, root, namesOf) {
  const { all, form } = setting;
  const names = namesOf(form.names, form);
  const dict = all.find(({ type }) => type === "object");
  const asOptions = (list) => list.map((name) => [name, form.options?.[name] ?? name]);
  if (!dict) return isAll(all, "array") ? someOf(names, setting) : oneOf(asOptions(names), setting);
  const listed = listedValues(alternatives(dict.additionalProperties, root));
  const options = form.values
    ? asOptions(namesOf(form.values, form))
    : listed && optionsOf(listed, form.options);
  if (options)
    return { kind: "byName", names, options: [[undefined, form.unset ?? "Choose…"], ...options] };
  const placeholder = form.unset ?? form.usual?.toString();
  return { kind: "byName", names, blank: form.usual, placeholder };
}

function kindOf(setting, root, namesOf) {
  const { schema, all, form } = setting;
  if (form.names) return namingKind(setting, root, namesOf);
  const usual = schema.default ?? undefined;
  const values = listedValues(all);
  if (values) {
    const words = values.filter((value) => typeof value !== "boolean");
    const offered = new Set([usual ?? [], words.length ? words : values].flat());
    const options = optionsOf([...offered], form.options);
    return { ...oneOf(options, setting), wording: wordingOf(options) };
  }
  const placeholder = form.unset ?? (usual === undefined ? undefined : [usual].flat().join(", "));
  if (form.parts) return { kind: "pair", parts: form.parts };
  if (isAll(all, "number", "integer")) return { kind: "number", placeholder };
  if (isAll(all, "string")) return { kind: "text", placeholder };
  const [lists, others] = [true, false].map((is) => all.filter((one) => !!one.items === is));
  const items = lists.flatMap((one) => alternatives(one.items, root));
  const isNumbers = lists.length > 0 && isAll(items, "number", "integer");
  if (isNumbers && listedValues(others)) {
    const options = optionsOf(listedValues(others), form.options);
    return { kind: "selectOrNumbers", options, otherwise: "These numbers", inferred: usual };
  }
  if (isNumbers && others.some(({ properties }) => properties?.step))
    return { kind: "grid", placeholder };
  if (others.length) return { kind: "anything", placeholder };
  const names = listedValues(items);
  if (names)
    return { ...someOf(names, setting), wording: wordingOf(optionsOf(names, form.options)) };
  return {
    kind: isNumbers ? "numbers" : isAll(items, "string") ? "list" : "anything",
    placeholder,
  };
}

/** What a setting's `Form` says outright, which overrides what the page declares for all. */
function stated({ form, schema }, groups) {
  const field = {
    label: form.label,
    hint: form.hint,
    placeholder: form.unset,
    needs: form.when,
    optionNeeds: form.options_when,
    group: form.advanced ? groups.other : undefined,
    symbol: form.symbol,
    usual: schema.default ?? undefined,
  };
  return Object.fromEntries(Object.entries(field).filter(([, each]) => each !== undefined));
}

/**
 * A field for each of an object's settings: first those that are not `declared`, then those that
 * are. `groups` names the group for `required` settings and those with a `Form`, and for the
 * `other` ones. `namesOf(kind, form)` gives the visits, arms and so on that a setting may name.
 */
export function completed(declared, object, root, { groups, namesOf }) {
  const settings = settingsIn(object, root);
  const known = declared.filter(({ path }) => settings.has(path));
  const others = [...settings.keys()].filter((path) => !known.some((one) => one.path === path));
  return [...others.map((path) => ({ path })), ...known].map((field) => {
    const setting = settings.get(field.path);
    const { schema, form, isRequired } = setting;
    return {
      label: spaced(field.path.replaceAll("/", ": ")),
      hint: schema.description
        ?.replaceAll("`", "'")
        .replace(/\b(true|false)\b(?=[.,]| for| in)/g, yesOrNo),
      group: isRequired || Object.keys(form).length ? groups.required : groups.other,
      isRequired,
      setting,
      ...(!field.kind && kindOf({ ...setting, form: { ...field.form, ...form } }, root, namesOf)),
      ...field,
      ...stated(setting, groups),
    };
  });
}
