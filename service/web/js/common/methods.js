// The service's methods, each with the `form` that its folder gives. docs/page.md describes one.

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
