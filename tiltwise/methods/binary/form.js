// What the binary method's schema cannot say. docs/page.md lists what this file may declare.

const PROPOSED = "combined"; // the estimator for trials that the forests do not suit
const MOST_VISITS_IN_FULL = 12;
const RESPONDERS = ["at_least", "run"];
const OF_MEANS_ALONE = "past_only";
// The preset gives these their defaults.
const OF_THE_PRESET = [
  "forest/min_split",
  "calibrate",
  "share_visits",
  "correct_responders",
  "allow_for_bias",
  "bootstrap/trees",
  "bootstrap/resample",
  "interval/type",
  "interval/centre",
];

function missingShare({ arms, visits: all }, visits, value) {
  const used = arms.filter(({ name, n }) => n && (value("arms")?.includes(name) ?? true));
  const places = visits.map((visit) => all.indexOf(visit)).filter((place) => place >= 0);
  const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
  const seen = sum(used.flatMap(({ observed }) => places.map((place) => observed[place])));
  return 1 - seen / (sum(used.map(({ n }) => n)) * places.length);
}

/** Why the forests are not the estimator to use, if they are not. */
function caseAgainstForests({ data, visits, value }) {
  const share = missingShare(data, visits, value);
  if (share > 1 / 3) {
    return (
      `${Math.round(100 * share)}% of the outcomes are missing. With over a third missing, ` +
      "forests can be off by a standard error or more, and the combined estimator is safer."
    );
  }
  if (value("covariates")?.length) return "The forests cannot adjust for covariates.";
  if ((value("benchmark") ?? "robins") !== "robins" || value("compare_benchmarks")?.length)
    return "The forests have no other benchmarks.";
  const isLong = visits.length > MOST_VISITS_IN_FULL && !value("markov_order");
  return (
    isLong &&
    `Beyond ${MOST_VISITS_IN_FULL} visits forests need a Markov order, but the other estimators do not.`
  );
}

function estimatorFields(context, fields) {
  const estimatorsOf = ({ needs }) => [needs].flat()[0]?.estimator;
  const isFor = (estimator, field) => estimatorsOf(field)?.includes(estimator);
  const chosen = fields.filter((field) => context.value(field.path) !== undefined);
  // A proposal must not take away the settings that the user has chosen for another estimator.
  const wantsForests = chosen.some((field) => isFor("forest", field));
  const reason = caseAgainstForests(context);
  const wantsOther = reason || chosen.some((one) => isFor(PROPOSED, one) && !isFor(null, one));
  const { options } = fields.find(({ path }) => path === "estimator");
  const proposal = {
    path: "estimator",
    options: options.filter(([option]) => option),
    proposed: wantsOther && !wantsForests ? PROPOSED : "forest",
    source: "Proposed",
    advice: reason && { text: reason },
  };
  const isSettled = wantsForests && !context.value("estimator");
  const ruledOut = fields.filter(
    (field) => isSettled && isFor(null, field) && !chosen.includes(field),
  );
  return [proposal, ...ruledOut.map(({ path }) => ({ path, when: false }))];
}

/** A benchmark that gives only the mean at each visit cannot say who responded over several. */
function benchmarkField({ value, visits }, fields) {
  const spansVisits = (one) => RESPONDERS.includes(one.type) && (one.visits ?? visits).length > 1;
  const isNeeded = value("estimands")?.some(spansVisits);
  const { options } = fields.find(({ path }) => path === "benchmark");
  const offered = options.filter(([option]) => !(isNeeded && option === OF_MEANS_ALONE));
  return { path: "benchmark", options: offered };
}

function presetField({ value }, fields) {
  const set = fields.filter(
    ({ path }) => OF_THE_PRESET.includes(path) && value(path) !== undefined,
  );
  const labels = set.map(({ label }) => `“${label}”`).join(", ");
  const advice = {
    text: `The preset does not decide these, which are set under “More settings”: ${labels}.`,
    label: "Leave them to the preset",
    clears: set.map(({ path }) => path),
  };
  return { path: "preset", advice: set.length > 0 && advice };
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

/** The sequential estimator's check on the forests, or the two estimates that were combined. */
function checks({ cross_check: check, estimators }, { arm }, { estimator }) {
  const own = (part) => part?.comparisons.find((each) => each.arm === arm) ?? {};
  const others = ["sequential", "likelihood"].filter((name) => name !== estimator);
  return [
    { label: "Cross-check by the sequential estimator", estimate: own(check).estimate },
    ...others.map((name) => ({
      label: `The ${name} estimator alone`,
      estimate: own(estimators)[name],
    })),
  ].filter(({ estimate }) => Number.isFinite(estimate));
}

export default {
  fields: (context, fields) => [
    ...estimatorFields(context, fields),
    benchmarkField(context, fields),
    presetField(context, fields),
  ],
  checks,
  withoutDefaults,
};
