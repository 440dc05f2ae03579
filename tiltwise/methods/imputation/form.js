// The imputation method on the page. docs/page.md says what this file may declare.

const STRATEGIES = {
  MAR: "Missing at random",
  JR: "Jump to reference",
  CR: "Copy reference",
  CIR: "Copy increments in reference",
  LMCF: "Last mean carried forward",
  RTB: "Return to own baseline",
  RTB_mean: "Return to the baseline mean",
  hypothetical: "Hypothetical: set aside values after the event",
  retrieved_by_visit: "Retrieved drop-outs, by visit",
  retrieved_slope: "Retrieved drop-outs, with a slope",
};
const REFERENCE_BASED = ["JR", "CR", "CIR"];
const INFERENCES = [
  ["jackknife", "Jackknife", "Conditional means, with no random draws"],
  ["bootstrap", "Bootstrap", "Conditional means"],
  ["bayes", "Bayesian", "Multiple imputation, with Rubin’s rules"],
  ["approximate_bayes", "Approximate Bayesian", "Multiple imputation, with Rubin’s rules"],
];
const STRUCTURES = {
  us: "Unstructured",
  toeph: "Heterogeneous Toeplitz",
  toep: "Toeplitz",
  ar1h: "Heterogeneous AR(1)",
  ar1: "AR(1)",
  csh: "Heterogeneous compound symmetry",
  cs: "Compound symmetry",
};
const DELTAS = [
  ["fixed", "δ at each visit from the event on"],
  ["growing", "δ, 2δ, 3δ and so on from the event"],
  ["all_missing", "δ at every missing visit"],
];

const usesRubin = (inference) => ["bayes", "approximate_bayes"].includes(inference);

/** A reason that is itself a strategy's name, as in data prepared for rbmi, has that strategy. */
function namedStrategies(reasons) {
  const strategyOf = (reason) =>
    Object.keys(STRATEGIES).find((name) => name.toLowerCase() === reason.toLowerCase());
  const pairs = reasons.map((reason) => [reason, strategyOf(reason)]);
  return Object.fromEntries(pairs.filter(([, strategy]) => strategy));
}

function strategyFields({ data, value }) {
  const reasons = data.events?.reasons ?? Object.keys(value("strategies") ?? {});
  const named = namedStrategies(reasons);
  const proposed = value("strategies") || Object.keys(named).length ? null : "MAR";
  const strategy = value("strategy") === undefined ? proposed : value("strategy");
  const own = strategy ? [strategy] : Object.values(value("strategies") ?? named);
  const used = [...own, ...(value("compare_strategies") ?? [])];
  const arms = value("arms") ?? data.arms.map(({ name }) => name);
  const byReason = reasons.length || !strategy ? [[null, "One for each reason"]] : [];
  return [
    {
      path: "strategy",
      label: "Strategy",
      kind: "select",
      options: [...Object.entries(STRATEGIES), ...byReason],
      wording: STRATEGIES,
      proposed,
      source: "Proposed",
      hint: reasons.length
        ? "For the values after an intercurrent event."
        : "For every drop-out. To choose by reason, name the events’ columns in step 2.",
    },
    {
      path: "strategies",
      label: "Strategy for each reason",
      kind: "byName",
      names: reasons,
      options: Object.entries(STRATEGIES),
      wording: STRATEGIES,
      proposed: named,
      when: !strategy,
      hint: null,
    },
    {
      path: "compare_strategies",
      label: "Other strategies to set beside it",
      wording: STRATEGIES,
      hint: "Each is applied to every event, at δ = 0. The MMRM is always shown.",
    },
    {
      path: "references",
      label: "Reference of each arm",
      kind: "byName",
      names: arms,
      options: [[undefined, "The control"], ...arms.map((name) => [name, name])],
      group: "more",
      when: used.some((name) => REFERENCE_BASED.includes(name)),
      hint: null,
    },
  ];
}

function inferenceFields({ value }) {
  const inference = value("inference");
  return [
    {
      path: "inference",
      kind: "radios",
      options: INFERENCES,
      wording: Object.fromEntries(INFERENCES),
      isWide: true,
      hint: "Under a reference-based strategy conditional means give smaller standard errors, so choose before seeing results. Responders need multiple imputation.",
    },
    { path: "imputations", placeholder: "1000", when: usesRubin(inference), hint: null },
    { path: "bootstrap/replicates", when: inference === "bootstrap" },
    {
      path: "interval/type",
      label: "Kind of interval",
      wording: { wald: "Wald", percentile: "Percentile" },
      group: "more",
      when: inference === "bootstrap",
      hint: null,
    },
    {
      path: "anchored",
      label: "Information-anchored errors",
      group: "more",
      when: !usesRubin(inference),
      hint: "They are close to those of Rubin’s rules.",
    },
  ];
}

function rarerFields({ value }) {
  const fields = [
    {
      path: "covariance",
      label: "Covariance structures, in the order to try",
      wording: STRUCTURES,
      needsOne: true,
      canMove: true,
      hint: null,
    },
    { path: "covariance_by_arm", label: "A covariance matrix for each arm", hint: null },
    {
      path: "covariates_by_visit",
      label: "Covariates act by visit",
      when: Boolean(value("covariates")?.length),
    },
    { path: "bounds", label: "Range of the score", kind: "pair", parts: ["lowest", "highest"] },
    {
      path: "mmrm/df",
      label: "MMRM: degrees of freedom",
      wording: { satterthwaite: "Satterthwaite", kenward_roger: "Kenward-Roger" },
    },
    {
      path: "mmrm/data",
      label: "MMRM: values fitted",
      wording: { fit: "Those of the imputation model", observed: "All that were observed" },
      hint: null,
    },
    {
      path: "mmrm/ls_means",
      label: "MMRM: LS means",
      wording: { subjects: "Averaged over subjects", sas: "As in SAS" },
    },
  ];
  return fields.map((field) => ({ ...field, group: "more" }));
}

/** Only a column that the mapping calls the baseline is proposed: a first visit may not be one. */
const proposedBaseline = ({ mapping, visits }) => (mapping?.baseline ? visits[0] : undefined);

const fields = (context) => [
  {
    path: "baseline",
    label: "Baseline visit",
    kind: "select",
    options: [...context.data.visits.map((visit) => [visit, visit]), [null, "There is none"]],
    proposed: proposedBaseline(context.data),
    source: "From step 2",
    hint: "The model adjusts for it.",
  },
  ...strategyFields(context),
  ...inferenceFields(context),
  {
    path: "delta",
    label: "How δ is added",
    kind: "selectOrNumbers",
    options: DELTAS,
    otherwise: "These multiples of δ, from the event on",
    inferred: "fixed",
    group: "assumptions",
    hint: "Of a list of multiples, the last goes on.",
  },
  ...rarerFields(context),
];

function estimands({ data, visits, value }) {
  const baseline = value("baseline") === undefined ? proposedBaseline(data) : value("baseline");
  const later = visits.filter((name) => name !== baseline);
  const visit = {
    path: "visit",
    label: "At",
    kind: "select",
    options: [[undefined, "The last visit"], ...later.map((name) => [name, name])],
    hint: null,
  };
  const responder = (own) => [
    visit,
    {
      path: "on",
      label: "Judged on",
      wording: { value: "The score", change: "Its change", percent_change: "Its change in %" },
      hint: null,
    },
    { path: "at_most", hint: own("on") === "percent_change" ? "−50 is a fall by half." : null },
    { path: "at_least", label: "Or at least" },
    {
      path: "analysis",
      label: "Analysis",
      wording: { standardised: "Logistic regression", cmh: "Mantel-Haenszel" },
      hint: null,
    },
    {
      path: "strata",
      kind: "picker",
      names: data.covariates.filter(({ type }) => type === "category").map(({ name }) => name),
      when: own("analysis") === "cmh",
      hint: "By default, the categories that are adjusted for.",
    },
  ];
  const ofMeans = { contrasts: ["difference"], fields: [visit] };
  return [
    { type: "change", label: "Change from baseline", isDefault: baseline !== null, ...ofMeans },
    { type: "mean", label: "Mean score", isDefault: baseline === null, ...ofMeans },
    { type: "responder", label: "Share of responders", fields: responder },
  ];
}

function assumption(delta, { delta: shape, labels }) {
  if (!delta) return "Missing values are imputed as the strategy says, with no shift.";
  const shift = `${delta > 0 ? "raised" : "lowered"} by ${Math.abs(delta)} ${labels?.unit ?? ""}`;
  const which = shape === "all_missing" ? "All imputed values" : "Values imputed after an event";
  const times = {
    fixed: "",
    all_missing: "",
    growing: " more at each visit",
  };
  return `${which} are ${shift.trim()}${times[shape] ?? ", times each visit’s multiple"}.`;
}

function draws({ inference }) {
  if (inference === "jackknife") return { noun: "jackknife fit" };
  return usesRubin(inference) ? { noun: "imputation", path: "imputations" } : undefined;
}

export default {
  suits({ outcome, events, mapping, visits }) {
    if (outcome !== "numeric") return 0;
    return events || mapping?.baseline || visits.length === 1 ? 2 : 0.5;
  },
  alphas: {
    symbol: "δ",
    placeholder: "About ±1.5 sd of the score",
    hint: "Added to imputed values, in the score’s units. Such as -8 to 8 by 1.",
  },
  estimands,
  fields,
  draws,
  words: { missing: "Mean of the imputed values", assumption },
};
