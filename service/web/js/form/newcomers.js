// A list that was ticked by hand leaves out whatever is offered only later, such as the new visit of
// a later cut of the data. That must not pass in silence.

import { listed } from "../common/format.js";
import { isSame } from "./values.js";

export class Newcomers {
  #seen = new Map(); // by path: the names on offer when the list was last ticked or accepted

  /** Call it when a field has been edited. */
  note(field) {
    const names = field.allNames ?? field.names ?? [];
    this.#seen.set(field.path, new Set([...(this.#seen.get(field.path) ?? []), ...names]));
  }

  /** `change(names)` gives the same things their new names. */
  rename(path, change) {
    this.#seen.set(path, new Set(change([...(this.#seen.get(path) ?? [])])));
  }

  /** A bound field's advice, if it `watches` its names and some are new and not ticked. */
  adviceOn(field) {
    if (!field.watches || !field.names.length) return null;
    if (!field.isSent || !this.#seen.get(field.path)?.size) this.note(field);
    const ticked = field.value ?? [];
    const isNew = (name) => !this.#seen.get(field.path).has(name) && !ticked.includes(name);
    const fresh = field.names.filter(isNew);
    if (!fresh.length) return null;
    const inOrder = (names) => field.names.filter((name) => names.includes(name));
    const all = [...ticked, ...fresh];
    return {
      isNews: true,
      text: `New since these were ticked, and left out: ${listed(fresh)}.`,
      label: fresh.length > 1 ? "Include them" : "Include it",
      onclick: () => field.choose(isSame(inOrder(ticked), ticked) ? inOrder(all) : all),
    };
  }
}
