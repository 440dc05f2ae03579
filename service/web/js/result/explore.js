// The verdict and the linked charts, for one estimand and comparison at a time.

import { chooser, fill, h, warningList } from "../common/dom.js";
import { fixed } from "../common/format.js";
import { contourPlot } from "./contour.js";
import { curvePlot } from "./curves.js";
import { cellReadout, inferenceWords, levelOf, singleArmReadout } from "./readout.js";
import { decimalsOf, impliedBy, thresholdOf } from "./scales.js";
import { sideBySide } from "./side-by-side.js";
import { calledIn, comparisonWords, findingWords, plausibleWords, verdictWords } from "./words.js";

const against = (result, { arm, control }) =>
  `${calledIn(result, arm)} against ${calledIn(result, control)}`;

/**
 * `region` is a RegionEditor, if the job can be run again, and `figures` are the method's own.
 * `chosen` is kept up to date with the {estimand, pair} on the screen, and says which to start with.
 */
export function explorer(result, { warnings, region, figures, chosen }) {
  const { estimands, alphas } = result;
  const isShared = (label) => estimands.filter((each) => each.label === label).length > 1;
  const primary = estimands.filter(({ name }) => name === result.settings.primary);
  const ordered = [...new Set([...primary, ...estimands])];
  const labels = ordered.map((each) => {
    const label = isShared(each.label) ? `${each.label} [${each.name}]` : each.label;
    return [each.name, primary.includes(each) ? `${label} (primary)` : label];
  });
  const pairs = estimands[0].comparisons.map((pair, n) => [n, against(result, pair)]);
  const editor = pairs.length > 0 && alphas.length > 1 ? region : null;
  const [verdict, charts] = [h("div", { role: "status" }), h("div")];
  const kept = [alphas.indexOf(0), alphas.indexOf(0)]; // the cell to return to when the pointer leaves
  chosen.estimand ??= ordered[0].name;
  chosen.pair ??= 0;
  const draw = (change) => {
    const { estimand: name, pair } = Object.assign(chosen, change);
    const estimand = estimands.find((each) => each.name === name);
    const comparison = estimand.comparisons[pair];
    fill(verdict, comparison && verdictCards(result, estimand, comparison));
    const chartsOf = comparison ? comparisonCharts : singleArmCharts;
    fill(charts, chartsOf(result, estimand, kept, comparison, editor));
    const arms = comparison ? [comparison.arm, comparison.control] : [result.arms[0].name];
    figures.show(name, arms);
  };
  const choices = h(
    "div",
    { class: "choosers" },
    chooser("Estimand", labels, (estimand) => draw({ estimand }), chosen.estimand),
    pairs.length > 1 && chooser("Comparison", pairs, (pair) => draw({ pair }), chosen.pair),
  );
  draw();
  const parts = [choices, verdict, warningList(warnings), charts, figures.element];
  return h("section", { class: "card", "aria-label": "Result" }, parts);
}

/** The analysis that the user named as primary, of which the grid is the sensitivity analysis. */
function primaryCard(result, estimand, comparison) {
  const primary = estimand.assumptions.find(({ name }) => name === estimand.primary_analysis);
  const own = primary?.comparisons.find(({ arm }) => arm === comparison.arm);
  if (!own) return null;
  const estimate = fixed(own.estimate, decimalsOf(result, estimand).comparison);
  const finding = findingWords(estimand, own.conclusion, calledIn(result, own.control));
  return h(
    "section",
    { class: `verdict primary ${own.conclusion ?? ""}`, "aria-label": "Primary analysis" },
    h("div", { class: "hint" }, `Primary analysis. ${estimand.label}: ${against(result, own)}`),
    h("h2", null, primary.label, finding && `. ${finding}`),
    h(
      "p",
      null,
      `${comparisonWords(estimand)} ${estimate}, `,
      inferenceWords(result, estimand, own),
    ),
  );
}

function verdictCards(result, estimand, comparison) {
  const { verdict, summary, plausible } = comparison.tipping;
  const control = calledIn(result, comparison.control);
  const primary = primaryCard(result, estimand, comparison);
  const subject = `${estimand.label}: ${against(result, comparison)}`;
  return [
    primary,
    h(
      "div",
      { class: `verdict ${verdict ?? ""}` },
      h("div", { class: "hint" }, primary ? "Its sensitivity analysis" : subject),
      h("h2", null, verdictWords(estimand, comparison, result.alphas, control)),
      h("p", null, summary),
    ),
    plausible &&
      h(
        "div",
        { class: "region-verdict" },
        h("h2", null, plausibleWords(estimand, plausible.verdict, control)),
        h("p", null, plausible.summary),
      ),
  ];
}

/** A function that shows a cell, or without one the cell last kept. */
function pointer(kept, show) {
  let shown;
  return (i, j, { keep } = {}) => {
    if (keep) kept.splice(0, 2, i, j);
    const cell = i === undefined ? kept : [i, j];
    if (String(cell) !== shown) show(...cell);
    shown = String(cell);
  };
}

/** An estimand that exists only as a comparison has no arm's curve to show. */
function diagonal(estimand, symbol) {
  const [{ estimate, lower, upper }] = estimand.comparisons;
  const along = (grid) => grid?.map((row, k) => row[k]);
  const name = `With the same ${symbol} in both arms`;
  const [values, reference] = [along(estimate), thresholdOf(estimand)];
  return { name, role: "both", values, lower: along(lower), upper: along(upper), reference };
}

function curvePlots(result, estimand, roles, point) {
  const { alphas } = result;
  const { symbol, as_percent: isShare, observed } = result.words;
  const seriesOf = (arms, fields) =>
    Object.entries(roles).flatMap(([role, name]) =>
      arms
        .filter((arm) => arm.name === name)
        .map((arm) => ({ name: calledIn(result, name), role, ...fields(arm) })),
    );
  const scaled = (value) => (value === null || !isShare ? value : 100 * value);
  const estimates = estimand.arms.length
    ? seriesOf(estimand.arms, ({ estimate, lower, upper }) => ({ values: estimate, lower, upper }))
    : [diagonal(estimand, symbol)];
  const missing = impliedBy(result, estimand);
  const implied = seriesOf(missing.arms, (arm) => ({
    values: arm.missing_mean.map(scaled),
    reference: scaled(arm.observed_mean),
  })).filter(({ values }) => values.some(Number.isFinite));
  const bands = estimates[0]?.lower
    ? `Bands: pointwise ${levelOf(result)} confidence intervals.`
    : "Estimates, without intervals.";
  const threshold = estimand.margin ? "the margin" : "no difference";
  const plots = [
    {
      series: estimates,
      title: estimand.label,
      yTitle: "Estimate",
      note: bands + (estimand.arms.length ? "" : ` Level line: ${threshold}.`),
    },
    {
      series: implied,
      title: `What ${symbol} implies about the missing values`,
      yTitle: missing.label + (isShare ? ", %" : ""),
      note:
        implied.some(({ reference }) => reference !== null) && `Level lines: the same ${observed}.`,
    },
  ];
  const drawn = plots.filter(({ series }) => series.length && alphas.length > 1);
  const gaps = estimand.comparisons[0]?.tipping.gaps ?? [];
  return drawn.map((plot) => curvePlot({ alphas, gaps, symbol, point, ...plot }));
}

const readoutPanel = () =>
  h("div", { class: "readout", role: "status", "aria-label": "The chosen assumption" });

function comparisonCharts(result, estimand, kept, comparison, region) {
  const readout = readoutPanel();
  const curves = curvePlots(result, estimand, {
    control: comparison.control,
    treated: comparison.arm,
  });
  const point = pointer(kept, (i, j) => {
    contour?.mark(i, j);
    for (const plot of curves) plot.mark({ control: i, treated: j, both: i === j ? i : null });
    fill(readout, cellReadout(result, estimand, comparison, i, j));
  });
  const contour =
    result.alphas.length > 1 ? contourPlot(result, estimand, comparison, point, region) : null;
  point();
  const help = h(
    "p",
    { class: "hint" },
    "Point at the plot to read a cell. Click, or use the arrow keys, to keep it.",
    region && " Drag a box with the mouse to set the plausible region.",
  );
  return [
    h("div", { class: "explore" }, contour?.element, h("div", null, readout, contour && help)),
    region?.element,
    h(
      "div",
      { class: "curves" },
      curves.map((plot) => plot.element),
    ),
    sideBySide(result, estimand, comparison),
  ];
}

function singleArmCharts(result, estimand, kept) {
  const readout = readoutPanel();
  const slider = h("input", {
    type: "range",
    min: 0,
    max: result.alphas.length - 1,
    "aria-label": result.words.symbol,
  });
  const point = pointer(kept, (k) => {
    for (const plot of curves) plot.mark({ treated: k });
    slider.value = k;
    slider.ariaValueText = String(result.alphas[k]);
    fill(readout, singleArmReadout(result, estimand, k));
  });
  const curves = curvePlots(result, estimand, { treated: result.arms[0].name }, (k, options) =>
    point(k, k, options),
  );
  slider.addEventListener("input", () =>
    point(slider.valueAsNumber, slider.valueAsNumber, { keep: true }),
  );
  point();
  return [
    h(
      "div",
      { class: "curves" },
      curves.map((plot) => plot.element),
    ),
    h("div", { class: "single" }, curves.length > 0 && slider, readout),
  ];
}
