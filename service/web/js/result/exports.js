// Downloads, and the figures for print. A figure is drawn only when it is asked for.

import { asProblem, download, getBlob } from "../common/api.js";
import { alert, button, chooser, fill, h, whileBusy } from "../common/dom.js";
import { spaced } from "../form/schema.js";
import { nameOf } from "./analysed.js";

const slug = (text) =>
  [...text.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-")]
    .slice(0, 40)
    .join("")
    .replace(/^-|-$/g, "");

/** A file is saved under the names and the id of its job or study, so that no two are alike. */
function savedAs(source, name) {
  const names = [source.title ?? nameOf(source), source.label ?? ""].map(slug);
  return [...names, source.id.slice(0, 6), name].filter(Boolean).join("-");
}

/** `job` may be a study. `file` is {name, href}. A failure is shown in `errors`. */
export function downloadButton(job, label, file, errors, attributes) {
  const fetchIt = async () => {
    try {
      await download(file.href, savedAs(job, file.name));
    } catch (error) {
      fill(errors, alert(asProblem(error).message));
    }
  };
  const element = button(label, () => fill(errors) && whileBusy(element, fetchIt), attributes);
  return element;
}

export function fileList(job, files) {
  const errors = h("div");
  const entry = (file) =>
    h(
      "li",
      null,
      downloadButton(job, file.name, file, errors),
      h("span", { class: "hint" }, file.title),
    );
  return [h("ul", { class: "files" }, files.map(entry)), errors];
}

/** Each says what kind of figure it is, and no two are alike. */
function labelsOf(figures, estimands) {
  const labels = figures.map(({ name, title, estimand, arm }) => {
    const words = estimands.find((each) => each.name === estimand)?.label;
    const details = [words, arm].filter((part) => part && !title.includes(part));
    return `${spaced(name)}: ${[title, ...details].join(" · ")}`;
  });
  const isShared = (label) => labels.indexOf(label) !== labels.lastIndexOf(label);
  return labels.map((label, n) => (isShared(label) ? `${label} [${figures[n].filename}]` : label));
}

export function figureViewer(job, figures, estimands, leaving) {
  const options = labelsOf(figures, estimands).map((label, n) => [figures[n], label]);
  const view = h("div", { class: "figure" });
  let drawing;
  const show = (figure) => {
    drawing?.abort();
    drawing = new AbortController();
    const signal = AbortSignal.any([leaving, drawing.signal]);
    if (figure) drawnFigure(view, job, figure, signal);
    else fill(view);
  };
  return [chooser("Figure", [[undefined, "Choose a figure…"], ...options], show), view];
}

/** Fills `view` with a figure, once the service has drawn it. */
export async function drawnFigure(view, job, figure, signal) {
  fill(view, h("p", { class: "waiting", role: "status" }, "Drawing…"));
  try {
    fill(view, picture(job, figure, await getBlob(figure.svg, signal)));
  } catch (problem) {
    if (!signal.aborted) fill(view, alert(problem.message));
  }
}

function picture(job, figure, blob) {
  const src = URL.createObjectURL(blob);
  const errors = h("div");
  const formats = ["svg", "png", "pdf"].map((format) => {
    const file = { name: `${figure.filename}.${format}`, href: figure[format] };
    return downloadButton(job, `Download ${format.toUpperCase()}`, file, errors);
  });
  const image = h("img", { src, alt: figure.title, onload: () => URL.revokeObjectURL(src) });
  return [
    image,
    h("p", { class: "hint" }, figure.caption),
    h("div", { class: "actions" }, formats),
    errors,
  ];
}
