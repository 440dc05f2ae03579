// One cell in words: its difference and conclusion, and what its two alphas assume.

import { h } from "../common/dom.js";
import { decimalsFor, fixed, pValue, percent, significant } from "../common/format.js";
import { decimalsOf, impliedBy } from "./scales.js";
import { calledIn, conclusionWords, controlIn, wordsFor } from "./words.js";

export const levelOf = (result) => `${significant(100 * result.settings.interval.level, 10)}%`;

function limits(result, lower, upper, decimals) {
  if (!Number.isFinite(lower) || !Number.isFinite(upper)) return null;
  return `${levelOf(result)} CI ${fixed(lower, decimals)} to ${fixed(upper, decimals)}`;
}

function armReadout(result, estimand, name, role, k) {
  const { symbol, isShare, observed, assumption } = wordsFor(result);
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
  const hasMissing = arm.missing_mean[k] !== null;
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
      hasMissing ? assumption(alpha) : "Nothing is missing at this estimand’s visits.",
    ),
    h(
      "dl",
      null,
      hasMissing &&
        fact(implied.label, mean(arm.missing_mean[k]), `${mean(arm.observed_mean)} ${observed}`),
      curve &&
        fact(
          "Estimate",
          fixed(curve.estimate[k], decimals),
          limits(result, curve.lower?.[k], curve.upper?.[k], decimals),
        ),
    ),
  );
}

export function cellReadout(result, estimand, comparison, i, j) {
  const at = (name) => comparison[name]?.[i][j] ?? null;
  const decimals = decimalsOf(result, estimand).comparison;
  const isBenchmark = !result.alphas[i] && !result.alphas[j];
  const p = at("p_value") !== null && pValue(at("p_value"), result.settings.bootstrap.replicates);
  const test = p && estimand.margin ? `${p} against the margin` : p;
  const inference = [limits(result, at("lower"), at("upper"), decimals), test];
  const conclusion = at("conclusion");
  return [
    h(
      "h3",
      null,
      `${wordsFor(result).comparison(estimand)} ${isBenchmark ? "at the benchmark" : "under this assumption"}`,
    ),
    h(
      "p",
      { class: "headline" },
      h("span", { class: "estimate" }, fixed(at("estimate"), decimals)),
      conclusion &&
        h("span", { class: `badge ${conclusion}` }, conclusionWords(estimand)[conclusion]),
    ),
    h("p", { class: "inference" }, inference.filter(Boolean).join(", ") || "No interval"),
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
