// One cell in words: its difference and conclusion, and what its two alphas assume.

import { h } from "../common/dom.js";
import { decimalsFor, fixed, pValue, percent, significant } from "../common/format.js";
import { decimalsOf, impliedBy } from "./scales.js";
import { adjustmentWords, calledIn, comparisonWords, conclusionWords, controlIn } from "./words.js";

export const levelOf = (result) => `${significant(100 * result.settings.interval.level, 10)}%`;

function limits(result, lower, upper, decimals) {
  if (!Number.isFinite(lower) || !Number.isFinite(upper)) return null;
  return `${levelOf(result)} CI ${fixed(lower, decimals)} to ${fixed(upper, decimals)}`;
}

function armReadout(result, estimand, name, role, k) {
  const { symbol, as_percent: isShare, observed, assumptions } = result.words;
  const implied = impliedBy(result, estimand);
  const arm = implied.arms.find((each) => each.name === name);
  const curve = estimand.arms.find((each) => each.name === name);
  const alpha = result.alphas[k];
  const decimals = decimalsOf(result, estimand).arm;
  const zero = result.alphas.indexOf(0);
  const meanDecimals = decimalsFor(
    implied.arms.flatMap((each) => [each.observed_mean, each.missing_mean[zero]]),
  );
  const mean = (value) => (isShare ? percent(value) : fixed(value, meanDecimals));
  const fact = (label, value, aside) => [
    h("dt", null, label),
    h("dd", null, h("strong", null, value), " ", h("span", { class: "hint" }, aside)),
  ];
  const hasMissing = Number.isFinite(arm.missing_mean[k]);
  const beside = [
    alpha !== 0 && `${mean(arm.missing_mean[zero])} at the benchmark`,
    arm.observed_mean !== null && `${mean(arm.observed_mean)} ${observed}`,
  ];
  const isWhole = !hasMissing && result.settings.visits?.length > 0;
  return h(
    "div",
    { class: `assumed ${role}` },
    h(
      "h4",
      null,
      h("span", null, (role === "control" ? controlIn : calledIn)(result, name)),
      h("span", { class: "alpha" }, `${symbol} = ${significant(alpha, 4)}`),
    ),
    h(
      "p",
      { class: "hint" },
      isWhole ? "Nothing is missing at this estimand’s visits." : assumptions[k],
    ),
    h(
      "dl",
      null,
      hasMissing &&
        fact(implied.label, mean(arm.missing_mean[k]), beside.filter(Boolean).join("; ")),
      curve &&
        fact(
          "Estimate",
          fixed(curve.estimate[k], decimals),
          limits(result, curve.lower?.[k], curve.upper?.[k], decimals),
        ),
    ),
  );
}

/** The interval and the test of one comparison, which has `lower`, `p_value` and so on. */
export function inferenceWords(result, estimand, compared) {
  const { lower, upper, p_value: p, adjusted_p_value: adjusted } = compared;
  const decimals = decimalsOf(result, estimand).comparison;
  const inWords = (each) => pValue(each, result.settings.bootstrap.replicates);
  const parts = [
    limits(result, lower, upper, decimals),
    Number.isFinite(p) && inWords(p) + (estimand.margin ? " against the margin" : ""),
    Number.isFinite(adjusted) && `${adjustmentWords(compared)} ${pValue(adjusted)}`,
  ];
  return parts.filter(Boolean).join(", ") || "No interval";
}

/** Why a conclusion may not be what the printed interval suggests. */
function decidingWords(
  { deciding_level: level, deciding_lower: lower, deciding_upper: upper },
  decimals,
) {
  if (!Number.isFinite(lower) || !Number.isFinite(upper)) return null;
  const range = `${fixed(lower, decimals)} to ${fixed(upper, decimals)}`;
  return `For multiplicity, the ${significant(100 * level, 4)}% CI decides: ${range}.`;
}

export function cellReadout(result, estimand, comparison, i, j) {
  const at = (name) => comparison[name]?.[i][j] ?? null;
  const decimals = decimalsOf(result, estimand).comparison;
  const isBenchmark = !result.alphas[i] && !result.alphas[j];
  const grids = ["lower", "upper", "p_value", "deciding_lower", "deciding_upper"];
  const cell = {
    ...comparison,
    ...Object.fromEntries(grids.map((name) => [name, at(name)])),
    adjusted_p_value: isBenchmark ? comparison.adjusted_p_value : null,
  };
  const control = calledIn(result, comparison.control);
  const conclusion = at("conclusion");
  return [
    h(
      "h3",
      null,
      `${comparisonWords(estimand)} ${isBenchmark ? "at the benchmark" : "under this assumption"}`,
    ),
    h(
      "p",
      { class: "headline" },
      h("span", { class: "estimate" }, fixed(at("estimate"), decimals)),
      conclusion &&
        h("span", { class: `badge ${conclusion}` }, conclusionWords(estimand, control)[conclusion]),
    ),
    h("p", { class: "inference" }, inferenceWords(result, estimand, cell)),
    h("p", { class: "hint" }, decidingWords(cell, decimals)),
    h(
      "p",
      { class: "hint unsure-note" },
      at("too_close_to_call") && "Within Monte Carlo error: another seed could change it.",
    ),
    armReadout(result, estimand, comparison.control, "control", i),
    armReadout(result, estimand, comparison.arm, "treated", j),
  ];
}

export const singleArmReadout = (result, estimand, k) =>
  armReadout(result, estimand, result.arms[0].name, "treated", k);
