// The service's methods, each with the `form` that its folder gives. docs/page.md describes one.

import { getAt } from "../form/values.js";
import { addressOf } from "./address.js";
import { Problem, get } from "./api.js";

let loaded = null;

async function withForm(method) {
  const module = await import(addressOf(`/assets/methods/${method.name}/form.js`)).catch(() => {
    throw new Problem({ detail: `The form of “${method.title}” did not load. Reload the page.` });
  });
  return { ...method, form: module.default };
}

/** Call it, and wait, before the functions below. */
export async function loadMethods() {
  loaded ??= await Promise.all((await get("/v1/methods")).items.map(withForm));
}

export const allMethods = () => loaded;

/** A stored job may name a method that the service no longer has. */
export const methodNamed = (name) =>
  loaded.find((method) => method.name === name) ?? { name, title: name, settings: {}, form: {} };

/** A form's sensitivity parameter, which may depend on the settings that `value(path)` gives. */
export function parameterOf({ alphas }, value) {
  return {
    path: "alphas",
    symbol: "α",
    ...(typeof alphas === "function" ? alphas(value) : alphas),
  };
}

/** The same, for a job's analysis. */
export const parameterIn = (analysis) =>
  parameterOf(methodNamed(analysis.method).form, (path) => getAt(analysis, path));

/** What a job's draws are called, and the `path` of the setting that counts them, if one does. */
export const drawsIn = (analysis) =>
  methodNamed(analysis.method).form.draws?.(analysis) ?? {
    noun: "replicate",
    path: "bootstrap/replicates",
  };
