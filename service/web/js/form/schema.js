// Fields made from a JSON Schema, so that every setting has one even if no form.js names it.

import { isWithin } from "./values.js";

export const spaced = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

const yesOrNo = (word) => (word === "true" ? "yes" : "no");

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

function kindOf(schema, root, { wording = {} }) {
  const all = alternatives(schema, root);
  const usual = schema.default ?? undefined;
  const labelOf = (value) => wording[value] ?? { true: "Yes", false: "No" }[value] ?? String(value);
  const values = listedValues(all);
  if (values) {
    const words = values.filter((value) => typeof value !== "boolean");
    const offered = new Set([usual ?? [], words.length ? words : values].flat());
    const options = [...offered].map((value) => [value, labelOf(value)]);
    if (usual !== undefined) return { kind: "select", options, inferred: usual };
    const unset = schema.isRequired ? "Choose…" : "Default";
    return { kind: "select", options: [[undefined, unset], ...options] };
  }
  const placeholder = usual === undefined ? undefined : [usual].flat().join(", ");
  const isAll = (schemas, ...types) => schemas.every(({ type }) => types.includes(type));
  if (isAll(all, "number", "integer")) return { kind: "number", placeholder };
  if (isAll(all, "string")) return { kind: "text", placeholder };
  if (!isAll(all, "array")) return { kind: "anything", placeholder };
  const inner = all.flatMap((one) => alternatives(one.items, root));
  const names = listedValues(inner);
  if (names) {
    const proposed = usual?.length ? usual : undefined;
    return { kind: "picker", names, inferred: usual, proposed, isUsual: true };
  }
  if (isAll(inner, "number", "integer")) return { kind: "numbers", placeholder };
  return { kind: isAll(inner, "string") ? "list" : "anything", placeholder };
}

/** [path, schema] for each setting that is not itself an object of settings. */
function leaves(object, root, prefix = "") {
  return Object.entries(object.properties ?? {}).flatMap(([key, schema]) => {
    const all = alternatives(schema, root);
    if (all.length === 1 && all[0].properties) return leaves(all[0], root, `${prefix}${key}/`);
    return [[prefix + key, { ...schema, isRequired: !prefix && object.required?.includes(key) }]];
  });
}

/**
 * The declared fields that an object's schema knows, with what they leave out taken from it, and
 * then a field for each other setting. A later declaration of a path amends an earlier one.
 */
export function completed(declared, object, root, groups) {
  const settings = new Map(leaves(object, root));
  const isKnown = ({ path }) => [...settings.keys()].some((own) => isWithin(path, own));
  const merged = new Map();
  for (const field of declared.filter(isKnown))
    merged.set(field.path, { ...merged.get(field.path), ...field });
  for (const [path, { isRequired }] of settings) {
    if (![...merged.keys()].some((own) => isWithin(own, path)))
      merged.set(path, { path, group: isRequired ? groups.required : groups.other });
  }
  return [...merged.values()].map((field) => {
    const schema = settings.get(field.path);
    return {
      label: spaced(field.path.replaceAll("/", ": ")),
      hint: schema?.description
        ?.replaceAll("`", "'")
        .replace(/\b(true|false)\b(?=[.,]| for| in)/g, yesOrNo),
      group: groups.required,
      isRequired: schema?.isRequired,
      ...(schema && !field.kind && kindOf(schema, root, field)),
      ...field,
    };
  });
}
