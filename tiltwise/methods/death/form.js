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

const isChained = (model) => model === "chained_equations";

const TILT = {
  placeholder: "±1/sd of the endpoint",
  hint: "Above 0, survivors with gaps had higher endpoints.",
};
const SHIFT = {
  path: "deltas",
  symbol: "δ",
  placeholder: "About ±0.5 sd of the outcome",
  hint: "Added to each missing visit: in the outcome’s units, or on the logit scale if it has bounds.",
};

function modelFields(value) {
  const isShifted = isChained(value("imputation_model"));
  return [
    {
      path: "imputation_model",
      label: "How survivors’ gaps are filled",
      kind: "radios",
      options: [
        ["tilt", "Tilting", "The completers’ distribution, tilted by α"],
        ["chained_equations", "Chained equations", "Missing at random, shifted by δ"],
      ],
      wording: { chained_equations: "Chained equations" },
      proposed: "tilt",
      isWide: true,
      hint: "α and δ are on different scales, so each keeps its own values.",
    },
    { path: isShifted ? "alphas" : "deltas", when: false },
    {
      path: "residuals",
      wording: { normal: "Normal", kernel: "Kernel density" },
      when: !isShifted,
    },
    { path: "kernel_scale", group: "more", when: !isShifted && value("residuals") === "kernel" },
  ];
}

function assumption(size, { imputation_model: model, bounds }) {
  if (!isChained(model)) {
    return size
      ? `Given what was observed, survivors with gaps had ${size > 0 ? "higher" : "lower"} values than completers.`
      : "Given what was observed, survivors with gaps resemble completers.";
  }
  if (!size) return "Survivors’ gaps are missing at random.";
  const shift = `${size > 0 ? "raised" : "lowered"} by ${Number(Math.abs(size).toPrecision(4))}`;
  return `The prediction for each missing visit is ${shift}${bounds ? " on the logit scale" : ""}.`;
}

export default {
  suits: ({ survival }) => (survival ? 9 : 0),
  alphas: (value) => (isChained(value("imputation_model")) ? SHIFT : TILT),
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
    ...modelFields(value),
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
    assumption,
  },
};
