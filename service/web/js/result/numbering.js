// The numbers of the tables and figures in a downloaded report, to fit those of a larger document.

import { h } from "../common/dom.js";
import { patch } from "../common/patch.js";
import { bind, requestOf } from "../form/fields.js";
import { fieldView } from "../form/view.js";

const NUMBERED = /\.(html|docx|rtf|zip)$/;
const FIELDS = ["table", "figure"].flatMap((noun) => [
  {
    path: `${noun}_prefix`,
    label: `Prefix of ${noun} numbers`,
    kind: "text",
    hint: "Such as 14.2.",
  },
  { path: `first_${noun}`, label: `Number of the first ${noun}`, kind: "number", placeholder: "1" },
]);

export class Numbering {
  element = h("details", null, h("summary", null, "Numbers of tables and figures"));

  #grid = this.element.appendChild(h("div", { class: "fields" }));
  #choices = new Map();
  #defaults;
  #more;

  /** `defaults` are the numbers that apply if none is typed. `more()` gives further parameters. */
  constructor(defaults = {}, more = () => ({})) {
    [this.#defaults, this.#more] = [defaults, more];
    this.#draw();
  }

  /** A file whose `href` has the numbers of the moment, and throws if one cannot be read. */
  applyTo(file) {
    const query = () => new URLSearchParams({ ...requestOf(this.#fields).query, ...this.#more() });
    const numbered = {
      ...file,
      get href() {
        return `${file.href}?${query()}`;
      },
    };
    return NUMBERED.test(file.name) ? numbered : file;
  }

  get #fields() {
    const fields = FIELDS.map((field) => ({
      ...field,
      placeholder: String(this.#defaults[field.path] ?? field.placeholder ?? ""),
    }));
    return bind(fields, { root: "/query", choices: this.#choices, onEdit: () => this.#draw() });
  }

  #draw() {
    const view = (field) => {
      const errors = field.mistake && [{ detail: field.mistake }];
      return fieldView(field, errors, { fields: [] });
    };
    patch(this.#grid, this.#fields.map(view));
  }
}
