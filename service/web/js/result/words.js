// What the page calls conclusions and verdicts. With a margin, "benefit" is non-inferiority.

import { armName } from "../common/format.js";
import { methodNamed, parameterIn } from "../common/methods.js";

const CONTRASTS = { difference: "Difference", ratio: "Ratio", odds_ratio: "Odds ratio" };

export function conclusionWords({ margin }) {
  return {
    benefit: margin ? "Non-inferior" : "Benefit",
    inconclusive: "Inconclusive",
    harm: margin ? "Inferior" : "Harm",
  };
}

const goalAndHarm = ({ margin }) =>
  margin ? ["Non-inferiority", "Inferiority"] : ["Benefit", "Harm"];

export function verdictWords(estimand, { tipping, conclusion }, alphas) {
  if (!tipping.verdict) return "Estimates only: no verdict without intervals";
  const [goal, harm] = goalAndHarm(estimand);
  const zero = alphas.indexOf(0);
  const atBenchmark = conclusion[zero][zero];
  const shown = {
    benefit: `${goal} is shown at the benchmark`,
    inconclusive: `${goal} is not shown at the benchmark`,
    harm: `${harm} is shown at the benchmark`,
  }[atBenchmark];
  if (alphas.length === 1) return `${shown}; no other assumption was tried`;
  if (tipping.verdict === "holds_on_grid") return `${goal} holds under every assumption tried`;
  const words = tipping.verdict === "tips" ? `${shown}, but can tip` : shown;
  const isHarmElsewhere = atBenchmark !== "harm" && conclusion.flat().includes("harm");
  return isHarmElsewhere ? `${words}; some assumptions show ${harm.toLowerCase()}` : words;
}

export function plausibleWords(estimand, verdict) {
  const [goal, harm] = goalAndHarm(estimand);
  const words = {
    benefit_throughout: `${goal} holds throughout the plausible region`,
    harm_throughout: `${harm} is shown throughout the plausible region`,
    inconclusive_throughout: "The result is inconclusive throughout the plausible region",
    mixed: "The conclusion changes within the plausible region",
  };
  return words[verdict] ?? "The plausible region has no verdict";
}

/** How a result's method speaks of the missing values. docs/page.md lists these words. */
export function wordsFor({ method, settings }) {
  const { words = {} } = methodNamed(method).form;
  return {
    symbol: parameterIn(settings).symbol,
    missing: "Mean of the missing values",
    observed: "in those observed",
    ...words,
    assumption: (alpha) => words.assumption?.(alpha, settings),
    comparison: ({ type, contrast }) =>
      words.comparisons?.[type] ?? CONTRASTS[contrast] ?? "Difference",
  };
}

/** An arm's name within a sentence. A result of version 0.1.0 does not carry it. */
export const calledIn = (result, name) =>
  result.arms.find((arm) => arm.name === name).called ?? armName(name);

export const controlIn = (result, name) =>
  calledIn(result, name) + (/control/i.test(name) ? "" : " (control)");
