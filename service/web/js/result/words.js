// What the page calls conclusions and verdicts. With a margin, "benefit" is non-inferiority.

import { armName } from "../common/format.js";
import { capital } from "../form/schema.js";

/** `control` is that arm's name within a sentence. */
export function conclusionWords({ margin }, control) {
  return {
    benefit: margin ? "Non-inferior" : "Benefit",
    inconclusive: "Inconclusive",
    harm: margin ? "Inferior" : `Favours ${control}`,
  };
}

const goalOf = ({ margin }) => (margin ? "Non-inferiority" : "Benefit");

/** One conclusion as a sentence, to which the place where it holds can be added. */
export function findingWords(estimand, conclusion, control) {
  return {
    benefit: `${goalOf(estimand)} is shown`,
    inconclusive: `${goalOf(estimand)} is not shown`,
    harm: estimand.margin ? "Inferiority is shown" : `The result favours ${control}`,
  }[conclusion];
}

export function verdictWords(estimand, { tipping, conclusion }, alphas, control) {
  if (!tipping.verdict) return "Estimates only: no verdict without intervals";
  const zero = alphas.indexOf(0);
  const atBenchmark = conclusion[zero][zero];
  const shown = `${findingWords(estimand, atBenchmark, control)} at the benchmark`;
  if (alphas.length === 1) return `${shown}; no other assumption was tried`;
  if (tipping.verdict === "holds_on_grid")
    return `${goalOf(estimand)} holds under every assumption tried`;
  const words = tipping.verdict === "tips" ? `${shown}, but can tip` : shown;
  const isReversed = atBenchmark !== "harm" && conclusion.flat().includes("harm");
  const reversal = estimand.margin ? "show inferiority" : `favour ${control}`;
  return isReversed ? `${words}; some assumptions ${reversal}` : words;
}

export function plausibleWords(estimand, verdict, control) {
  const words = {
    benefit_throughout: `${goalOf(estimand)} holds throughout the plausible region`,
    harm_throughout: `${findingWords(estimand, "harm", control)} throughout the plausible region`,
    inconclusive_throughout: "The result is inconclusive throughout the plausible region",
    mixed: "The conclusion changes within the plausible region",
  };
  return words[verdict] ?? "The plausible region has no verdict";
}

/** What a comparison's estimate is called. */
export function comparisonWords({ contrast, contrast_name: name, scale }) {
  const isRisk = contrast === "ratio" && scale === "probability";
  return capital(name ?? (isRisk ? "risk ratio" : (contrast ?? "difference").replace("_", " ")));
}

export const adjustmentWords = ({ adjusted_by: by }) => `adjusted by ${capital(by)}`;

/** An arm's name within a sentence. A result of version 0.1.0 does not carry it. */
export const calledIn = (result, name) =>
  result.arms.find((arm) => arm.name === name).called ?? armName(name);

export const controlIn = (result, name) =>
  calledIn(result, name) + (/control/i.test(name) ? "" : " (control)");
