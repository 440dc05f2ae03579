// The death method on the page. docs/page.md says what this file may declare.

const contrasts = ["difference"];

/** The duration follows the dataset's, unless the user gives the analysis one of its own. */
function durationField({ data, value }) {
  const [described, chosen] = [data.mapping?.duration ?? undefined, value("duration")];
  const differs = described !== undefined && chosen !== undefined && chosen !== described;
  return {
    path: "duration",
    label: "Duration",
    proposed: described,
    source: "From step 2",
    hint: "A survival time up to this one is a death.",
    advice: differs && {
      text: `The data were described with a duration of ${described}, but ${chosen} will be analysed.`,
      label: `Use ${described}`,
      clears: ["duration"],
    },
  };
}

export default {
  suits: ({ survival }) => (survival ? 9 : 0),
  alphas: {
    placeholder: "±1/sd of the endpoint",
    hint: "Above 0, survivors with gaps had higher endpoints.",
  },
  estimands: () =>
    [
      { type: "theta", label: "Net chance of a better outcome (theta)", isDefault: true },
      { type: "survivor_difference", label: "Difference among survivors", isDefault: true },
      { type: "sace", label: "Survivor average causal effect" },
    ].map((each) => ({
      ...each,
      contrasts,
      fields: [
        { path: "shift", label: "Shift", placeholder: "0", hint: null, when: each.type === "sace" },
      ],
    })),
  fields: ({ data, visits, value }) => [
    {
      path: "endpoint",
      label: "Endpoint: the weight of each visit",
      kind: "byName",
      names: visits,
      placeholder: "0",
      hint: "For the change from baseline, give the baseline −1 and the last visit 1.",
    },
    durationField({ data, value }),
    {
      path: "baseline",
      label: "Baseline visit",
      kind: "select",
      options: [[undefined, "There is none"], ...visits.map((visit) => [visit, visit])],
      hint: null,
    },
    {
      path: "bounds",
      label: "Bounds of the outcome",
      kind: "pair",
      parts: ["lower", "upper"],
      hint: "Optional. Imputed values stay between them.",
    },
    { path: "residuals", wording: { normal: "Normal", kernel: "Kernel density" } },
    { path: "kernel_scale", group: "more", when: value("residuals") === "kernel" },
    { path: "covariates", inferred: data.covariates.map(({ name }) => name) },
    {
      path: "estimands",
      hint: "A margin is how much worse than control still counts as success. If this list is left as it is, survivor average causal effects are added. Theta is always estimated.",
    },
  ],
  words: {
    missing: "Mean imputed endpoint",
    observed: "in survivors observed",
    comparisons: { theta: "Theta" },
    assumption: (alpha) =>
      alpha
        ? `Given what was observed, survivors with gaps had ${alpha > 0 ? "higher" : "lower"} values than completers.`
        : "Given what was observed, survivors with gaps resemble completers.",
  },
};
