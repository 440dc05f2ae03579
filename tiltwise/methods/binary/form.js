// The binary method on the page. docs/page.md says what this file may declare.

const HIGHEST_ORDER = 7;
const MOST_VISITS_IN_FULL = 12;
const BENCHMARKS = {
  robins: "Earlier outcomes and later records (Robins)",
  past_only: "Past records only",
  mar: "Missing at random",
  complete_case: "Like the completers",
  no_self_censoring: "No self-censoring",
  copy_reference: "Copy reference",
};
// The preset gives these their defaults.
const OF_THE_PRESET = {
  "forest/min_split": "Smallest node that is split",
  calibrate: "Calibrate the forests",
  share_visits: "Share a forest between visits",
  correct_responders: "Correct responders for bias",
  allow_for_bias: "Widen intervals for bias",
  "bootstrap/trees": "Trees in each replicate",
  "bootstrap/resample": "What is resampled",
  "interval/type": "Kind of interval",
  "interval/centre": "Centre of the interval",
};
const OF_FORESTS = {
  "forest/trees": "Trees",
  "forest/mtry": "Predictors tried at a node",
  "forest/engine": "Engine of the forests",
  ...OF_THE_PRESET,
};
// Words for options and defaults, where the API's own names would be riddles.
const PLAINER = {
  "bootstrap/resample": {
    wording: { subjects: "The subjects", model: "The fitted model" },
    hint: "By default the subjects, or the model for salbm.",
  },
  "interval/type": {
    wording: {
      percentile: "Percentile",
      symmetric: "Symmetric",
      studentized: "Studentized",
      symmetric_studentized: "Symmetric, studentized",
    },
    hint: "By default symmetric, and for salbm studentized too. Only forests can studentize.",
  },
  "interval/centre": {
    wording: { estimate: "The estimate", bootstrap_mean: "The replicates’ mean" },
    hint: "By default the estimate, or the mean for salbm.",
  },
};
const OF_SEQUENTIAL = ["memory", "long_memory", "reason_weights"];
const OF_BOTH_ESTIMATORS = ["interval/type", "interval/centre"];

function missingShare({ arms, visits: all }, visits, value) {
  const used = arms.filter(({ name, n }) => n && (value("arms")?.includes(name) ?? true));
  const places = visits.map((visit) => all.indexOf(visit)).filter((place) => place >= 0);
  const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
  const seen = sum(used.flatMap(({ observed }) => places.map((place) => observed[place])));
  return 1 - seen / (sum(used.map(({ n }) => n)) * places.length);
}

/** Why the sequential estimator is the one to use, if it is. */
function caseForSequential({ data, visits, value }) {
  const share = missingShare(data, visits, value);
  if (share > 1 / 3) {
    return (
      `${Math.round(100 * share)}% of the outcomes are missing. With over a third missing, ` +
      "forests can be off by a standard error or more, and the sequential estimator is safer."
    );
  }
  if (value("covariates")?.length) return "Only the sequential estimator adjusts for covariates.";
  if ((value("benchmark") ?? "robins") !== "robins" || value("compare_benchmarks")?.length)
    return "Only the sequential estimator has other benchmarks.";
  const isLong = visits.length > MOST_VISITS_IN_FULL && !value("markov_order");
  return (
    isLong &&
    `Beyond ${MOST_VISITS_IN_FULL} visits forests need a Markov order, but the sequential estimator does not.`
  );
}

function presetField(value) {
  const overriding = Object.keys(OF_THE_PRESET).filter((path) => value(path) !== undefined);
  const labels = overriding.map((path) => `“${OF_THE_PRESET[path]}”`).join(", ");
  return {
    path: "preset",
    wording: { recommended: "Recommended", salbm: "As in the R package salbm" },
    hint: "The defaults of “More settings”.",
    advice: overriding.length > 0 && {
      text: `The preset does not decide these, which are set under “More settings”: ${labels}.`,
      label: "Leave them to the preset",
      clears: overriding,
    },
  };
}

function fields(context) {
  const { data, visits, value } = context;
  const reason = caseForSequential(context);
  // A proposal must not take away the settings that the user has chosen for the other estimator.
  const ofForests = ["markov_order", "preset", ...Object.keys(OF_FORESTS)].filter(
    (path) => !OF_BOTH_ESTIMATORS.includes(path),
  );
  const wantsForests = ofForests.some((path) => value(path) !== undefined);
  const wantsSequential = reason || OF_SEQUENTIAL.some((path) => value(path) !== undefined);
  const proposed = wantsSequential && !wantsForests ? "sequential" : "forest";
  const isForest = (value("estimator") ?? proposed) === "forest";
  const benchmarks = [value("benchmark") ?? "robins", ...(value("compare_benchmarks") ?? [])];
  const orders = Array.from({ length: HIGHEST_ORDER }, (_, k) => [k + 1, `Markov, order ${k + 1}`]);
  return [
    {
      path: "estimator",
      kind: "radios",
      options: [
        ["forest", "Random forests", "As in the papers, for trials with few missed visits"],
        ["sequential", "Sequential", "For heavy drop-out, many visits and covariates"],
      ],
      wording: { sequential: "Sequential" },
      isWide: true,
      proposed,
      source: "Proposed",
      hint: null,
      advice: reason && { text: reason },
    },
    {
      path: "markov_order",
      label: "Model",
      kind: "select",
      options: [[undefined, "Full, up to 12 visits"], ["full", "Full, however many"], ...orders],
      hint: "Beyond 12 visits, choose an order such as 3.",
      when: isForest,
    },
    { ...presetField(value), when: isForest },
    {
      path: "memory",
      placeholder: "3",
      when: !isForest,
      hint: "How many earlier outcomes are carried.",
    },
    { path: "long_memory", group: "more", when: !isForest && benchmarks.includes("robins") },
    { path: "benchmark", wording: BENCHMARKS, inferred: "robins", hint: "What α = 0 assumes." },
    {
      path: "compare_benchmarks",
      label: "Other benchmarks to set beside it",
      wording: BENCHMARKS,
      hint: null,
    },
    {
      path: "reason_weights",
      label: "Weight of α after an event, by its reason",
      kind: "byName",
      names: data.events?.reasons ?? Object.keys(value("reason_weights") ?? {}),
      blank: 1,
      placeholder: "1",
      when: !isForest && Boolean(data.events ?? value("reason_weights")),
      hint: "0 keeps the visits after such an event at the benchmark.",
    },
    {
      path: "every_visit",
      label: "Also estimate every visit",
      group: "more",
    },
    {
      path: "alpha_weights",
      label: "Weight of α at each visit",
      kind: "byName",
      names: visits,
      blank: 1,
      placeholder: "1",
      group: "more",
      hint: null,
    },
    ...Object.entries(OF_FORESTS).map(([path, label]) => ({
      path,
      label,
      group: "more",
      when: isForest || OF_BOTH_ESTIMATORS.includes(path),
      ...PLAINER[path],
    })),
  ];
}

function estimands({ visits, value }) {
  const one = value("labels/one");
  const [hit, hits] = one ? [`“${one}”`, `“${one}” visits`] : ["outcome 1", "ones"];
  const over = {
    path: "visits",
    label: "Visits that count",
    kind: "picker",
    names: visits,
    inferred: visits,
    needsOne: true,
    canCut: "visits",
    hint: null,
    group: "more",
  };
  const weights = (own) => ({
    path: "weights",
    label: "Weights",
    kind: "byName",
    names: own("visits") ?? visits,
    blank: 1,
    placeholder: "1",
    hint: null,
    group: "more",
  });
  const visit = {
    path: "visit",
    label: "At",
    kind: "select",
    options: [[undefined, "The last visit"], ...visits.map((name) => [name, name])],
    hint: null,
  };
  return [
    {
      type: "total",
      label: `Number of visits with ${hit}`,
      isDefault: true,
      contrasts: ["difference", "ratio"],
      fields: (own) => [over, weights(own)],
    },
    {
      type: "visit",
      label: `Chance of ${hit} at one visit`,
      isDefault: true,
      // One name in `visits` means the same as `visit`.
      fields: (own) => [
        { ...visit, proposed: own("visits")?.[0] },
        { path: "visits", when: false },
      ],
    },
    {
      type: "at_least",
      label: `Chance of at least so many ${hits}`,
      fields: [{ path: "count", label: "How many" }, over],
    },
    {
      type: "run",
      label: `Chance of so many ${hits} in a row`,
      fields: [{ path: "length", label: "How many in a row" }, over],
    },
  ];
}

/** Takes out of a job of version 0.1.0 the defaults that tie it to its preset and its visits. */
function withoutDefaults(analysis) {
  const { preset, forest, bootstrap, interval, calibrate, markov_order: order } = analysis;
  const isSalbm = preset === "salbm";
  const drop = (object, key, usual) => String(object[key]) === String(usual) && delete object[key];
  const ones = (list) => list?.map(() => 1);
  drop(
    analysis,
    "allow_for_bias",
    calibrate && bootstrap.resample === "subjects" && order !== "full",
  );
  drop(analysis, "correct_responders", calibrate);
  drop(analysis, "calibrate", !isSalbm);
  drop(analysis, "share_visits", !isSalbm);
  drop(analysis, "alpha_weights", ones(analysis.visits));
  drop(forest, "min_split", isSalbm ? 2 : "auto");
  drop(bootstrap, "trees", isSalbm ? forest.trees : Math.min(forest.trees, 100));
  drop(bootstrap, "resample", isSalbm ? "model" : "subjects");
  drop(interval, "type", isSalbm ? "symmetric_studentized" : "symmetric");
  drop(interval, "centre", isSalbm ? "bootstrap_mean" : "estimate");
  for (const estimand of analysis.estimands) {
    drop(estimand, "weights", ones(estimand.visits));
    drop(estimand, "visits", estimand.visit ?? analysis.visits);
  }
  return analysis;
}

function assumption(alpha, { alpha_weights: weights, labels }) {
  const one = labels?.one ? `being ${labels.one}` : "outcome 1";
  const visit = labels?.visit ?? "visit";
  if (!alpha) return `A missed ${visit} has the odds of ${one} that the benchmark gives it.`;
  const odds = Number(Math.exp(alpha).toPrecision(3));
  const where = weights?.some((weight) => weight !== 1) ? ", where α has weight 1" : "";
  return `A missed ${visit} has ${odds} times the benchmark’s odds of ${one}${where}.`;
}

/** What the sequential estimator makes of a forest's comparison. */
const checks = ({ cross_check: check }, { arm }) =>
  (check?.comparisons ?? [])
    .filter((each) => each.arm === arm)
    .map(({ estimate }) => ({ label: "Cross-check by the sequential estimator", estimate }));

export default {
  suits: ({ outcome }) => (outcome === "binary" ? 5 : 0),
  alphas: {
    placeholder: "-5 to 5 by 0.5",
    hint: "The log odds ratio of outcome 1, missed against attended visits.",
  },
  estimands,
  fields,
  withoutDefaults,
  words: {
    missing: "Share of outcome 1 at missed visits",
    observed: "at attended visits",
    isShare: true,
    assumption,
    checks,
  },
};
