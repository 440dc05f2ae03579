// The figures that a method adds to its report, for the estimand and comparison on the screen.

import { fill, h } from "../common/dom.js";
import { drawnFigure } from "./exports.js";

/** `figures` resolves to the job's list of them. Each is drawn when it first comes into view. */
export function ownFigures(job, figures, signal) {
  const drawn = new Map();
  const viewOf = (figure) => {
    if (drawn.has(figure)) return drawn.get(figure);
    const view = h("div", { class: "figure own" });
    const observer = new IntersectionObserver((entries) => {
      if (!entries.some(({ isIntersecting }) => isIntersecting)) return;
      observer.disconnect();
      drawnFigure(view, job, figure, signal);
    });
    observer.observe(view);
    return drawn.set(figure, view).get(figure);
  };
  const element = h("div", { class: "own-figures" });
  const show = async (estimand, arms) => {
    const fits = (figure) =>
      figure.own &&
      figure.in_report &&
      [null, estimand].includes(figure.estimand) &&
      [null, ...arms].includes(figure.arm);
    // "Figures and files" says so if they cannot be listed.
    fill(element, (await figures.catch(() => [])).filter(fits).map(viewOf));
  };
  return { element, show };
}
