// Building elements. A string child is always a text node: no text is ever parsed as markup.

const SVG = "http://www.w3.org/2000/svg";
let lastId = 0;

const isShown = (value) => value !== null && value !== undefined && value !== false;

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element[name] = value;
    else if (isShown(value)) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

/** Replaces the children. Lists are flattened, and null and false are left out. */
export function fill(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) if (isShown(child)) element.append(child);
  return element;
}

export const h = (tag, attributes, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS(SVG, tag), attributes, children);

export const newId = () => `part-${++lastId}`;

export const button = (label, onclick, attributes) =>
  h("button", { type: "button", onclick, ...attributes }, label);

export const disclosure = (title, ...children) =>
  h("details", null, h("summary", null, title), children);

/** A table that scrolls sideways if it must, by keyboard too, and then says so. */
export function scrolling(label, table) {
  const region = { class: "scroll", tabindex: 0, role: "region", "aria-label": label };
  const frame = h("div", region, table);
  const hint = h("p", { class: "hint", hidden: true }, "Scroll sideways for more columns →");
  const observer = new ResizeObserver(() => (hint.hidden = frame.scrollWidth <= frame.clientWidth));
  for (const element of [frame, table]) observer.observe(element);
  return h("div", null, hint, frame);
}

/** A labelled choice outside any form. options: [value, label] pairs. */
export function chooser(label, options, onChoice, chosen) {
  const id = newId();
  const onchange = ({ target }) => onChoice(options[target.selectedIndex][0]);
  const items = options.map(([value, words]) => h("option", { selected: value === chosen }, words));
  const parts = [h("label", { for: id }, label), h("select", { id, onchange }, items)];
  return h("div", { class: "field" }, parts);
}

export const alert = (text) => h("p", { class: "alert", role: "alert" }, text);

export function warningList(warnings, viewOf = (warning) => warning.message) {
  if (!warnings.length) return null;
  const items = warnings.map((warning) => h("li", null, viewOf(warning)));
  return h("ul", { class: "warnings", "aria-label": "Warnings" }, items);
}

/** A legend's entry. `kind` is the class that draws its swatch. */
export const legendEntry = (kind, label) =>
  h("li", null, h("span", { class: `swatch ${kind}` }), h("span", null, label));

/** Runs `work` with the control marked busy, and not twice at once. It keeps the focus. */
export async function whileBusy(control, work) {
  if (control.ariaBusy) return;
  control.ariaBusy = "true";
  try {
    await work();
  } finally {
    control.ariaBusy = null;
  }
}
