// The dropout method on the page. docs/page.md says what this file may declare.

const SHAPES = [
  ["linear", "Linear"],
  ["beta_cdf", "Beta distribution function"],
  ["table", "A table of points"],
];
const INTERVALS = {
  wald: "Wald",
  equal_tailed: "Equal-tailed bootstrap",
  symmetric: "Symmetric bootstrap",
};
const ERRORS = { "": "", _if: ", influence function", _jk: ", jackknife" };

function tiltFields(value) {
  const type = value("rho/type") ?? "linear";
  const isTable = type === "table";
  return [
    {
      path: "rho/type",
      label: "Tilt function ρ",
      kind: "select",
      options: SHAPES,
      proposed: "linear",
      hint: "ρ rises from 0 to 1 over the scale. α is the log odds ratio of leaving, for the highest outcome against the lowest.",
    },
    { path: "rho/lower", label: "Lowest possible outcome", kind: "number", when: !isTable },
    { path: "rho/upper", label: "Highest possible outcome", kind: "number", when: !isTable },
    {
      path: "rho/shape",
      label: "Shape of the beta",
      kind: "pair",
      parts: ["a", "b"],
      when: type === "beta_cdf",
    },
    { path: "rho/y", label: "Outcomes, increasing", kind: "numbers", when: isTable },
    { path: "rho/rho", label: "ρ at each", kind: "numbers", when: isTable },
  ];
}

const intervalWords = Object.entries(INTERVALS).flatMap(([form, words]) =>
  Object.entries(ERRORS).map(([suffix, error]) => [form + suffix, words + error]),
);

export default {
  suits: ({ outcome }) => (outcome === "numeric" ? 1 : 0),
  alphas: { placeholder: "-10 to 10 by 1", hint: "Above 0, those who left had higher outcomes." },
  estimands: () => [
    {
      type: "mean",
      label: "Mean at the last visit",
      isDefault: true,
      contrasts: ["difference", "ratio"],
    },
    { type: "change", label: "Change from baseline", isDefault: true, contrasts: ["difference"] },
  ],
  fields: ({ value }) => [
    ...tiltFields(value),
    // A Wald interval needs no replicates, and by default gets none.
    {
      path: "bootstrap/replicates",
      placeholder: /wald/.test(value("interval/type")) ? "0" : "1000",
    },
    {
      path: "interval/type",
      label: "Kind of interval",
      group: "more",
      wording: Object.fromEntries(intervalWords),
      hint: "The default is symmetric, with the jackknife unless the data have gaps.",
    },
  ],
  words: {
    missing: "Non-completers’ last-visit mean",
    observed: "in completers",
    assumption: (alpha) =>
      alpha
        ? `Given what was observed, those who left had ${alpha > 0 ? "higher" : "lower"} values than those who stayed.`
        : "Given what was observed, those who left resemble those who stayed.",
  },
};
