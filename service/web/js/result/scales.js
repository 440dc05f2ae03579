// The scale on which an estimand is compared, and what each alpha implies at its visits.

import { decimalsFor } from "../common/format.js";

export const isRatio = ({ contrast }) => /ratio/.test(contrast);

/** The value of the comparison that its interval must clear. */
export function thresholdOf(estimand) {
  if (isRatio(estimand)) return estimand.margin || 1;
  const allowed = estimand.better === "higher" ? -estimand.margin : estimand.margin;
  return (estimand.no_effect ?? 0) + allowed;
}

/** How far a value lies on the good side of the threshold; for a ratio, on the log scale. */
export function clearanceOf(estimand) {
  const scaled = isRatio(estimand) ? (value) => Math.log(Math.max(value, 1e-300)) : Number;
  const sign = estimand.better === "higher" ? 1 : -1;
  return (value) => (value === null ? 0 : sign * (scaled(value) - scaled(thresholdOf(estimand))));
}

/** {label, arms: [{name, missing_mean, observed_mean}]}. Version 0.1.0 pooled all the visits. */
export function impliedBy(result, estimand) {
  const pooled = result.arms.map((arm) => ({ ...arm, missing_mean: arm.implied_missing_mean }));
  const label = estimand.implied_label?.replace(/^the /, "") ?? result.words.missing_heading;
  return {
    label: label[0].toUpperCase() + label.slice(1),
    arms: estimand.implied?.length ? estimand.implied : pooled,
  };
}

/** Decimals for an arm's values and for comparisons: the report's, if the result carries them. */
export function decimalsOf(result, { arms, comparisons, decimals, contrast_decimals: compared }) {
  const zero = result.alphas.indexOf(0);
  const values = [
    ...arms.map((arm) => arm.estimate[zero]),
    ...comparisons.map((pair) => pair.estimate[zero][zero]),
  ];
  const errors = [
    ...arms.map((arm) => arm.se?.[zero]),
    ...comparisons.map((pair) => pair.se?.[zero][zero]),
  ];
  const own = decimalsFor(values, errors);
  return { arm: decimals ?? own, comparison: compared ?? own };
}
