// The kinds of field that hold several values. kinds.js says what a kind is.

import { button, h } from "../common/dom.js";
import { listed } from "../common/format.js";
import { dropDown, named, number, select, textBox } from "./kinds.js";
import { Mistake, isObject, isSame } from "./values.js";

const plainButton = (label, onclick, attributes) =>
  button(label, onclick, { class: "plain", "data-key": label, ...attributes });

/** The names in the order offered, unless the ticked ones are in another. */
function inOrder({ ticked, order }, names) {
  const offered = [...new Set([...(order ?? []), ...names])];
  const chosen = new Set(ticked);
  const agrees = isSame(
    offered.filter((name) => chosen.has(name)),
    ticked,
  );
  return agrees ? offered : [...new Set([...ticked, ...offered])];
}

function chips({ raw, set, wording = {} }, shown) {
  const ticked = new Set(raw.ticked);
  const toggle = (name) => {
    const now = shown.filter((each) => ticked.has(each) !== (each === name));
    set({ ...raw, ticked: now });
  };
  const mover = (k, step, sign, way) => {
    const move = () => {
      if (shown[k + step] === undefined) return;
      const order = shown.with(k, shown[k + step]).with(k + step, shown[k]);
      set({ ...raw, order, ticked: order.filter((name) => ticked.has(name)) });
    };
    return button(sign, move, { class: "mover", "aria-label": `Move ${shown[k]} ${way}` });
  };
  const chip = (name, k) => {
    const state = { type: "checkbox", checked: ticked.has(name), onchange: () => toggle(name) };
    const words = Object.hasOwn(wording, name) ? wording[name] : name;
    return h(
      "span",
      { class: "chip", "data-key": name },
      h("label", null, h("input", state), words),
      raw.isMoving && [mover(k, -1, "‹", "earlier"), mover(k, 1, "›", "later")],
    );
  };
  return h("div", { class: "chips" }, shown.map(chip));
}

function pickerTools(field, shown) {
  const { raw, set, canCut, canMove, canAdd, canBeEmpty } = field;
  const tick = (ticked) => set({ ...raw, ticked });
  // Where all is the default, "All" goes back to it, so that it still means all of other data.
  const tickAll = () => (isSame(field.inferred, shown) ? field.reset() : tick(shown));
  const first = Math.max(0, shown.indexOf(raw.ticked[0]));
  const last = raw.ticked.length ? shown.indexOf(raw.ticked.at(-1)) : shown.length - 1;
  const cutter = (prompt, label, range) => {
    const cut = (name) => name && tick(shown.slice(...range(shown.indexOf(name))));
    const attributes = { "aria-label": label, "data-key": label };
    return dropDown(undefined, [[undefined, prompt], ...named(shown)], cut, attributes);
  };
  const add = () => {
    const name = prompt(`${canAdd}. Its name:`)?.trim();
    if (!name || shown.includes(name)) return;
    set({ order: [...shown, name], ticked: [...raw.ticked, name], isMoving: true });
  };
  const toggleMoving = () => set({ ...raw, isMoving: !raw.isMoving });
  return [
    shown.length > 2 && [plainButton("All", tickAll), plainButton("None", () => tick([]))],
    canBeEmpty && shown.length <= 2 && plainButton("None", () => tick([])),
    canCut &&
      shown.length > 3 && [
        cutter("From…", `Tick ${canCut} from`, (k) => [k, Math.max(k, last) + 1]),
        cutter("Up to…", `Tick ${canCut} up to`, (k) => [Math.min(k, first), k + 1]),
      ],
    canMove &&
      shown.length > 1 &&
      plainButton("Change the order", toggleMoving, { "aria-pressed": String(!!raw.isMoving) }),
    canAdd && shown.length > 0 && plainButton(canAdd, add),
  ];
}

/**
 * Some of `names`, in the order shown. `needsOne` refuses none, and `canBeEmpty` sends none as an
 * answer. `canMove` offers another order. `canCut`, a word for the names, offers ranges, and `canAdd`, a button's label, a further name.
 * `wording` maps a name to its label.
 */
export const picker = {
  isGroup: true,
  isWide: true,
  fits: Array.isArray,
  show: (value) => ({ ticked: value ?? [] }),
  parse({ ticked }, { needsOne, canBeEmpty, inferred }) {
    if (!ticked.length && needsOne) throw new Mistake("Tick at least one.");
    return ticked.length || canBeEmpty || inferred?.length ? ticked : undefined;
  },
  view(field) {
    const shown = inOrder(field.raw, field.names);
    if (!shown.length) return h("span", { class: "hint" }, "There are none to choose from.");
    return [chips(field, shown), h("div", { class: "tools" }, pickerTools(field, shown))];
  },
  words: (value, { wording = {} }) =>
    listed(value.map((name) => (Object.hasOwn(wording, name) ? wording[name] : name))) || "none",
};

/** A number, or with `options` a choice, for each of `names`. `blank` stands for an empty box. */
export const byName = {
  isGroup: true,
  isWide: true,
  fits: (value, { names }) => isObject(value) || value?.length === names.length,
  show(value, { names, options }) {
    const pairs = Array.isArray(value)
      ? value.map((each, k) => [names[k], each])
      : Object.entries(value ?? {});
    return new Map(pairs.map(([name, each]) => [name, options ? each : String(each)]));
  },
  parse(raw, { names, options, blank }) {
    const given = [...raw]
      .map(([name, each]) => [name, options ? each : number.parse(each)])
      .filter(([, value]) => value !== undefined);
    const blanks = blank === undefined ? [] : names.map((name) => [name, blank]);
    return given.length ? Object.fromEntries([...blanks, ...given]) : undefined;
  },
  view({ raw, set, names, options, placeholder }) {
    const part = (name) => {
      const setOne = (now) => set(new Map(raw).set(name, now));
      const control = options
        ? dropDown(raw.get(name), options, setOne, { "aria-label": name })
        : textBox(raw.get(name) ?? "", setOne, { placeholder });
      return h("label", { class: "row inline", "data-key": name }, name, control);
    };
    const filled = [...raw.keys()].filter((name) => raw.get(name));
    return h("div", { class: "weights" }, [...new Set([...names, ...filled])].map(part));
  },
  words(value, field) {
    const all = [...byName.show(value, field)];
    if (field.options) {
      const namesWith = ([option, pairs]) =>
        `${select.words(option, field)} for ${listed(pairs.map(([name]) => name))}`;
      return [...Map.groupBy(all, ([, option]) => option)].map(namesWith).join(". ");
    }
    const told = all.filter(([, each]) => each !== String(field.blank));
    const rest = told.length < all.length && `${told.length ? "others" : "all"} ${field.blank}`;
    return listed([...told.map(([name, each]) => `${name}: ${each}`), rest].filter(Boolean));
  },
};

/** The view of a list that grows and shrinks. `viewRow(row, setRow, index)` draws one row. */
export function rowList({ raw, set }, noun, newRow, viewRow) {
  const adderOf = (element) => element.closest(".rows").lastElementChild;
  const row = (each, k) => {
    const drop = ({ target }) => {
      const adder = adderOf(target);
      set(raw.toSpliced(k, 1));
      adder.focus();
    };
    const remover = plainButton("Remove", drop, { "aria-label": `Remove this ${noun}` });
    const content = viewRow(each, (now) => set(raw.with(k, now)), k);
    return h("div", { class: `item ${noun}` }, content, remover);
  };
  const add = ({ target }) => {
    set([...raw, newRow()]);
    target.previousElementSibling.querySelector("select, input").focus();
  };
  const adder = plainButton(`Add ${/^[aeiou]/.test(noun) ? "an" : "a"} ${noun}`, add);
  return h("div", { class: "rows" }, raw.map(row), adder);
}
