// Drawing bound fields, with each error beside the field at fault.

import { button, h } from "../common/dom.js";
import { REST } from "./fields.js";
import { reworded } from "./messages.js";
import { isWithin } from "./values.js";

/** A message with its buttons. `context` is what `reworded` needs. */
export function message(text, context) {
  const { text: words, buttons } = reworded(text, context);
  return [words, buttons.length > 0 && h("span", { class: "answers" }, buttons)];
}

/** Each field's errors, and under null those that belong to none. */
export function errorsByField(problem, fields) {
  if (problem && !problem.errors.length) return new Map([[null, [{ detail: problem.message }]]]);
  const own = fields.filter(({ path }) => path !== REST);
  const box = fields.find(({ path }) => path === REST);
  const place = (error) => {
    const { pointer, detail } = error;
    const field = own.find((each) => isWithin(pointer, each.pointer));
    if (field) {
      const row = field.noun && pointer.slice(field.pointer.length).match(/^\/(\d+)/);
      const text = row ? `${field.noun} ${Number(row[1]) + 1}: ${detail}` : detail;
      return { field, detail: text };
    }
    const isInner = pointer.split("/").length > 2;
    const part = isInner && own.find((each) => isWithin(each.pointer, pointer));
    if (part) return { field: part, detail };
    const isOfTheWhole = error.code && pointer === box?.pointer; // the service's, so not about syntax
    if (!box?.raw || !isWithin(pointer, box.pointer) || isOfTheWhole)
      return { field: null, detail };
    const path = pointer.slice(box.pointer.length + 1).replaceAll("/", ".");
    return { field: box, detail: path ? `${path}: ${detail}` : detail };
  };
  return Map.groupBy((problem?.errors ?? []).map(place), ({ field }) => field);
}

/** A problem without the errors of a field that has just been edited. */
export function withoutErrorsOf(field, problem) {
  const isOwn = ({ pointer }) =>
    isWithin(pointer, field.pointer) || isWithin(field.pointer, pointer);
  const errors = problem?.errors.filter((error) => !isOwn(error));
  return errors?.length ? { message: problem.message, errors } : null;
}

const messages = (errors, context) =>
  [...new Set(errors?.map(({ detail }) => detail))].map((detail, k) => [
    k > 0 && " ",
    message(detail, context),
  ]);

/** Advice is {text, label, onclick}; the last two make a button. */
const adviceView = ({ text, label, onclick }) =>
  h(
    "p",
    { class: "advice" },
    text,
    label && h("span", { class: "answers" }, button(label, onclick)),
  );

const LONG_OPTION = 28; // characters, about as many as a drop-down list shows

function widthOf({ isWide, kind, options }) {
  if (isWide ?? kind.isWide) return "wide";
  return options?.some(([, label]) => label.length > LONG_OPTION) ? "double" : "";
}

export function fieldView(field, errors, context) {
  const { kind, label, pointer, id } = field;
  const state = {
    "aria-describedby": `${id}-error ${id}-hint`,
    "aria-invalid": errors?.length > 0 && "true",
  };
  const isGiven = !field.isChosen && field.value !== undefined;
  const parts = [
    kind.isGroup ? h("legend", null, label) : h("label", { for: id }, label),
    isGiven && field.source && h("span", { class: "source" }, field.source),
    h("div", { class: "control-area" }, kind.view(field, { id, ...state })),
    h(
      "p",
      { class: "error", id: `${id}-error` },
      messages(errors, { ...context, wording: field.wording }),
    ),
    h("p", { class: "hint", id: `${id}-hint` }, field.hint),
    field.advice && adviceView(field.advice),
  ];
  const attributes = {
    class: `field ${widthOf(field)}`,
    "data-key": pointer,
    ...(kind.isGroup && state),
  };
  return h(kind.isGroup ? "fieldset" : "div", attributes, parts);
}

/** groups: by name, {title, isFolded}. A folded one opens when it has a value or an error. */
function groupView(name, { title, isFolded }, fields, errors, context) {
  if (!fields.length) return null;
  const views = fields.map((field) => fieldView(field, errors.get(field), context));
  const grid = h("div", { class: "fields" }, views);
  if (!isFolded) return h("div", { "data-key": name }, title && h("h3", null, title), grid);
  const isUsed = ({ value, isSent, isChosen, isUsual, opensGroup }) =>
    value !== undefined && (isChosen || (isSent && !isUsual) || opensGroup);
  const faulty = fields.filter((field) => errors.has(field)).map(({ path }) => `/${path}`);
  const opens = faulty.join() || (fields.some(isUsed) && "used");
  const attributes = { "data-key": name, "data-opens": opens, open: Boolean(opens) };
  return h("details", attributes, h("summary", null, title), grid);
}

/** A form element. `before` goes just above its button, and `beside` next to it. */
export function formView({ fields, groups, problem, context, submit, before, beside }) {
  const errors = errorsByField(problem, fields);
  const onsubmit = (event) => {
    event.preventDefault();
    if (!submit.isBusy) submit.run();
  };
  const group = ([name, options]) => {
    const own = fields.filter((field) => field.group === name);
    return groupView(name, options, own, errors, context);
  };
  const busy = submit.isBusy && "true"; // a press does nothing meanwhile
  const primary = h(
    "button",
    { class: "primary", "aria-busy": busy, "aria-disabled": busy },
    submit.label,
  );
  return h(
    "form",
    { onsubmit },
    Object.entries(groups).map(group),
    before,
    h("p", { class: "alert", role: "alert" }, messages(errors.get(null), context)),
    h("div", { class: "actions", "data-key": "actions" }, primary, beside),
  );
}

/** Brings the first error of a drawn form into view, with the focus on its field. */
export function showFirstError(element) {
  const first = element.querySelector(".error:not(:empty), .alert:not(:empty)");
  first?.closest("details")?.setAttribute("open", "");
  first?.closest(".field")?.querySelector("input, select, textarea, button")?.focus();
  first?.scrollIntoView({ block: "center" });
}
