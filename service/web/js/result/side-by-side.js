// Comparisons at the benchmark, each drawn with its interval: under other assumptions, and within
// subgroups.

import { disclosure, h, svg, warningList } from "../common/dom.js";
import { count, fixed, pValue } from "../common/format.js";
import { methodNamed } from "../common/methods.js";
import { extent, scale } from "./geometry.js";
import { levelOf } from "./readout.js";
import { decimalsOf, isRatio, thresholdOf } from "./scales.js";
import { comparisonWords } from "./words.js";

/** A row is {label, estimate, lower, upper}, or {label, note} if it has no estimate. */
function intervalPlot(title, rows, { result, estimand }, note) {
  const decimals = decimalsOf(result, estimand).comparison;
  const scaled = isRatio(estimand) ? Math.log : Number;
  const isPlaced = (value) => Number.isFinite(value) && Number.isFinite(scaled(value));
  const threshold = thresholdOf(estimand);
  const values = [threshold, ...rows.flatMap((row) => [row.estimate, row.lower, row.upper])];
  const place = scale(extent(values.filter(isPlaced).map(scaled)), [3, 97]);
  const x = (value) => `${place(scaled(value))}%`;
  const drawing = ({ estimate, lower, upper }) =>
    svg(
      "svg",
      { "aria-hidden": "true" },
      svg("line", { class: "guides", x1: x(threshold), x2: x(threshold), y1: 0, y2: "100%" }),
      [lower, upper].every(isPlaced) &&
        svg("line", { class: "interval", x1: x(lower), x2: x(upper), y1: "50%", y2: "50%" }),
      isPlaced(estimate) && svg("circle", { cx: x(estimate), cy: "50%", r: 4.5 }),
    );
  const numbers = ({ estimate, lower, upper }) =>
    fixed(estimate, decimals) +
    (Number.isFinite(lower) ? ` (${fixed(lower, decimals)} to ${fixed(upper, decimals)})` : "");
  const adjusted = (row) =>
    Number.isFinite(row.adjusted_p_value) &&
    h("small", null, `adjusted ${pValue(row.adjusted_p_value)}`);
  const line = (row) =>
    h(
      "li",
      { class: row.isOwn && "strong" },
      h("span", null, row.label),
      row.note
        ? h("span", { class: "hint" }, row.note)
        : [drawing(row), h("span", { class: "numbers" }, numbers(row), adjusted(row))],
    );
  const hasIntervals = rows.some(({ lower }) => Number.isFinite(lower));
  const key = [
    comparisonWords(estimand),
    hasIntervals ? ` and ${levelOf(result)} CI` : "",
    `. The dotted line marks ${estimand.margin ? "the margin" : "no difference"}. `,
  ];
  return h(
    "figure",
    { class: "intervals", "aria-label": title },
    h("figcaption", null, h("h3", null, title), h("p", { class: "hint" }, key, note)),
    h("ul", null, rows.map(line)),
  );
}

function ownRow(label, { result, comparison }) {
  const zero = result.alphas.indexOf(0);
  const [estimate, lower, upper] = ["estimate", "lower", "upper"].map(
    (name) => comparison[name]?.[zero][zero],
  );
  const { adjusted_p_value } = comparison;
  return { label, estimate, lower, upper, adjusted_p_value, isOwn: true };
}

function assumptions(shown) {
  const { result, estimand, comparison } = shown;
  const others = estimand.assumptions.flatMap(({ name, label, comparisons }) => {
    const isOwn = name === estimand.primary_analysis;
    const words = isOwn ? `${label} (primary analysis)` : label;
    const own = comparisons.filter(({ arm }) => arm === comparison.arm);
    return own.map((each) => ({ ...each, label: words, isOwn }));
  });
  const checks =
    methodNamed(result.method).form.checks?.(estimand, comparison, result.settings) ?? [];
  const leading = others.filter(({ isOwn }) => isOwn);
  const which = leading.length ? "The sensitivity analysis" : "This analysis";
  const rows = [
    ...leading,
    { ...ownRow(`${which}, at ${result.words.symbol} = 0`, shown), isOwn: !leading.length },
    ...checks,
    ...others.filter(({ isOwn }) => !isOwn),
  ];
  return rows.length > 1 && intervalPlot("Side by side", rows, shown);
}

function subgroup({ covariate, levels, interactions, left_out: leftOut }, shown) {
  const { estimand, comparison } = shown;
  const isShown = (each) => each.estimand === estimand.name && each.arm === comparison.arm;
  const test = interactions.find(isShown);
  if (!test && !levels.some(({ comparisons }) => comparisons.some(isShown))) return null;
  const row = ({ level, n, comparisons, reason }) => {
    const size = (n[comparison.arm] ?? 0) + (n[comparison.control] ?? 0);
    const own = comparisons.find(isShown) ?? { note: reason ?? "Not estimated" };
    return { ...own, label: `${level} (n = ${count(size)})` };
  };
  const notes = [
    Number.isFinite(test?.p_value) && `Test of interaction: ${pValue(test.p_value)}. `,
    leftOut > 0 && `Left out for want of a value: ${count(leftOut)}.`,
  ];
  const rows = [ownRow("All subjects", shown), ...levels.map(row)];
  const isNew = ({ message }) => shown.result.warnings.every((each) => each.message !== message);
  const warnings = levels.flatMap(({ level, warnings: own }) =>
    own.filter(isNew).map(({ message }) => ({ message: `In ${level}: ${message}` })),
  );
  return [
    intervalPlot(`Subgroups by ${covariate}`, rows, shown, notes),
    warnings.length > 0 && disclosure("Warnings within these subgroups", warningList(warnings)),
  ];
}

export function sideBySide(result, estimand, comparison) {
  const shown = { result, estimand, comparison };
  return [assumptions(shown), (result.subgroups ?? []).map((each) => subgroup(each, shown))];
}
