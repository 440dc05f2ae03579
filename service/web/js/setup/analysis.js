// The fields of an analysis. Each setting in the method's schema gets one. This file words and
// arranges those that all methods share, and a method's form.js may amend any.

import { allMethods } from "../common/methods.js";
import { applied } from "../form/conditions.js";
import { REST } from "../form/fields.js";
import { equations, named } from "../form/kinds.js";
import { completed } from "../form/schema.js";
import { getAt } from "../form/values.js";
import { estimandFacts, estimandFields } from "./estimands.js";
import { canAnalyse, factsOf, namesIn, proposedBaseline } from "./facts.js";
import { strategyFields } from "./strategies.js";

export const ANALYSIS_GROUPS = {
  comparison: {},
  model: { title: "Model" },
  estimands: { title: "What to estimate" },
  assumptions: { title: "Assumptions and intervals" },
  plausible: { title: "Plausible region", isFolded: true },
  words: { title: "The trial’s own words, and a label for the job", isFolded: true },
  more: { title: "More settings", isFolded: true },
  json: { title: "More, as JSON", isFolded: true },
};

// The words for "higher" and for "lower", by the kind of outcome.
const DIRECTIONS = {
  binary: ["1 is better", "0 is better"],
  numeric: ["Higher is better", "Lower is better"],
  time_to_event: ["The event is good", "The event is bad"],
  count: ["More events are better", "Fewer events are better"],
};

const inGroup = (group, fields) => fields.map((field) => ({ group, ...field }));

/** A field that `isShared` keeps its choice when the method changes. */
const shared = (fields) => fields.map((field) => ({ isShared: true, ...field }));

function comparisonFields({ data, value }) {
  const arms = data.arms.map((arm) => arm.name);
  const someOf = (names) => ({
    kind: "picker",
    names,
    inferred: names,
    needsOne: true,
    watches: true,
    hint: null,
  });
  const methods = allMethods()
    .filter((method) => canAnalyse(method, data) || method.name === value("method"))
    .map(({ name, title, summary }) => [name, title, summary]);
  return shared([
    { path: "method", label: "Method", kind: "radios", options: methods, isWide: true },
    {
      path: "control",
      label: "Control arm",
      kind: "select",
      options: [[undefined, "Choose…"], ...named(arms)],
      when: arms.length > 1,
      hint: "A difference is arm minus control, and a ratio arm over control.",
    },
    {
      path: "better",
      label: "Direction of benefit",
      kind: "radios",
      options: ["higher", "lower"].map((way, k) => [way, DIRECTIONS[data.outcome][k]]),
      when: arms.length > 1,
      hint: null,
    },
    { path: "arms", label: "Arms", ...someOf(arms), when: arms.length > 1 },
    {
      path: "visits",
      label: "Visits",
      ...someOf(data.visits),
      canCut: "all",
      when: !data.follow_up,
    },
  ]);
}

function covariateFields({ data, nArms }) {
  const categories = data.covariates.filter(({ type }) => type === "category");
  const none = "To offer some here, tick them under “Baseline covariates” in step 2.";
  return [
    {
      path: "covariates",
      label: "Adjust for",
      form: { names: "covariates" },
      hint: data.covariates.length ? null : none,
    },
    {
      path: "subgroups",
      label: "Subgroups",
      kind: "picker",
      names: categories.map(({ name }) => name),
      when: nArms > 1,
      hint: categories.length
        ? "Each gets a comparison for every level, and a test of interaction."
        : "These need a covariate that is a category.",
      isShared: true,
    },
  ];
}

/** These choose among the comparisons, and are of no use without enough arms. */
function decidingFields({ nArms }) {
  return [
    {
      path: "primary_analysis",
      label: "Primary analysis",
      form: { names: "assumptions", unset: "This model, at {symbol} = 0" },
      hint: "The result leads with it, and the grid is its sensitivity analysis.",
      when: nArms > 1,
    },
    {
      path: "multiplicity",
      label: "Adjust for several comparisons",
      form: { unset: "No" },
      hint: null,
      when: nArms > 2,
    },
  ];
}

function inferenceFields(schema) {
  const grids = Object.entries(schema.properties ?? {})
    .filter(([path, setting]) => path === "alphas" || setting["x-form"]?.symbol)
    .map(([path]) => ({ path, label: "Values of {symbol}", kind: "grid", symbol: "α" }));
  return [
    ...grids,
    ...shared([
      {
        path: "bootstrap/replicates",
        label: "Bootstrap replicates",
        hint: "0 gives a quick look, without intervals.",
      },
      { path: "interval/level", label: "Confidence level, %", kind: "percent", placeholder: "95" },
      { path: "seed", label: "Seed", placeholder: "Chosen and reported", hint: null },
    ]),
  ];
}

/** The limits that the user holds plausible. The result's screen offers these fields too. */
export function plausibleFields({ symbol, missing, isShare, value }) {
  const isMean = value("plausible/scale") === "missing_mean";
  const scales = [
    ["alpha", symbol],
    ["missing_mean", missing ?? "Mean of the missing values"],
  ];
  const limits = {
    kind: "pair",
    parts: ["lowest", "highest"],
    hint: isMean && isShare ? "As shares: 0.2 is 20%." : null,
  };
  return [
    {
      path: "plausible/scale",
      label: "Scale of the limits",
      kind: "select",
      options: scales,
      inferred: "alpha",
      hint: "The region gets a verdict of its own.",
    },
    { path: "plausible/control", label: "Plausible in the control", ...limits },
    { path: "plausible/arm", label: "Plausible in the other arm", ...limits },
    { path: "plausible/max_gap", label: "Largest gap between the arms", kind: "number" },
  ];
}

function wordFields({ data }) {
  const isBinary = data.outcome === "binary";
  const word = (key, label, example, when) => ({
    path: `labels/${key}`,
    label,
    hint: `Such as “${example}”.`,
    when,
  });
  return shared([
    word("outcome", "Name of the outcome", isBinary ? "Opioid-negative urine" : "Pain score"),
    word("one", "Word for 1", "negative", isBinary),
    word("zero", "Word for 0", "positive", isBinary),
    word("visit", "Word for a visit", "week", !data.follow_up),
    word("unit", "Unit", data.follow_up ? "days" : "points", !isBinary),
  ]);
}

/** These belong to the job, not to its analysis. */
export const JOB_FIELDS = shared([
  { path: "label", label: "Label of the job", kind: "text", hint: "It tells reruns apart." },
  {
    path: "metadata",
    label: "Notes on the job",
    kind: equations(String),
    example: "study = X-01; lock = 2",
    hint: "Such as study = X-01; lock = 2",
  },
]).map((field) => ({ ...field, group: "words", root: "" }));

/** A rerun does not take this from its job, since the receiver does not expect one. */
const CALLBACK_FIELD = {
  path: "callback_url",
  label: "Address to notify at the end",
  kind: "text",
  hint: "The operator must have allowed its host.",
  group: "more",
  root: "",
  isShared: true,
};

/** A setting that repeats something said in step 2 is proposed from there, and `follows` it. */
function followingFields(fields, { data, value }) {
  return fields.flatMap(({ path, setting: { form } }) => {
    const isBaseline = path === "baseline" && form.names;
    if (!isBaseline && !form.follows) return [];
    const source = getAt(data.mapping ?? {}, (form.follows ?? path).replaceAll(".", "/"));
    const proposed = isBaseline ? proposedBaseline(data) : (source ?? undefined);
    const differs = ![proposed, value(path)].includes(undefined) && proposed !== value(path);
    const advice = differs && {
      text: `Step 2 gives ${proposed}, which will not be used.`,
      label: `Use ${proposed}`,
      clears: [path],
    };
    return [
      {
        path,
        proposed,
        follows: proposed === undefined ? undefined : source,
        source: "From step 2",
        advice,
      },
    ];
  });
}

const amended = (fields, changes) =>
  fields.map((field) =>
    Object.assign({ ...field }, ...changes.filter(({ path }) => path === field.path)),
  );

/** A field with nothing to choose from is left out, unless a choice was made in it. */
function withoutEmpty(fields, value) {
  const isEmpty = ({ path, names, options, setting }) =>
    (path === "primary_analysis" && options.length < 2) ||
    (setting.form.names === "reasons" && !names?.length && path !== "strategies");
  return fields.map((field) =>
    isEmpty(field) && value(field.path) === undefined ? { ...field, when: false } : field,
  );
}

/** The assumptions that are set beside the analysis have their words in the field that ticks them. */
function assumptionWords(fields) {
  const primary = fields.find(({ path }) => path === "primary_analysis");
  const compared = fields.filter(({ path }) => path.startsWith("compare_"));
  const wording = Object.assign({}, ...compared.map((field) => field.wording));
  const options = primary?.options.map(([name, words]) => [name, wording[name] ?? words]);
  return [{ path: "primary_analysis", options }];
}

/** Puts the sensitivity parameter's letter, which depends on the model, into the fields' words. */
function withSymbol(fields) {
  const symbol = fields.find((field) => field.symbol && field.when)?.symbol ?? "α";
  const filled = (text) => text.replace("{symbol}", symbol);
  return fields.map((field) => ({
    ...field,
    label: filled(field.label),
    ...(field.options && {
      options: field.options.map(([option, words, more]) => [option, filled(words), more]),
    }),
  }));
}

/**
 * `data` is the dataset's description. `value(path)` is what the user chose there, if anything, and
 * `choice(path)` the same as it was entered.
 */
export function analysisFields({ settings: schema, form }, { data, value, choice }) {
  const visits = value("visits") ?? data.visits;
  const nArms = (value("arms") ?? data.arms).length;
  const context = { data, visits, nArms, value, choice };
  const region = { symbol: "{symbol}", isShare: data.outcome === "binary", value };
  const declared = [
    ...inGroup("comparison", comparisonFields(context)),
    ...inGroup("model", covariateFields(context)),
    ...inGroup("estimands", [{ path: "estimands", kind: "json" }, { path: "primary" }]),
    ...inGroup("estimands", decidingFields(context)),
    ...inGroup("assumptions", inferenceFields(schema)),
    ...inGroup("plausible", plausibleFields(region)).map((one) => ({ ...one, when: nArms > 1 })),
    ...inGroup("words", wordFields(context)),
  ];
  const namesOf = namesIn(data, value, schema);
  const groups = { required: "model", other: "more" };
  let fields = completed(declared, schema, schema, { groups, namesOf });
  fields = amended(withoutEmpty(fields, value), [
    ...followingFields(fields, context),
    ...strategyFields(fields, context),
  ]);
  fields = amended(fields, [...assumptionWords(fields), ...(form.fields?.(context, fields) ?? [])]);
  const facts = estimandFacts(schema, value, factsOf(data, value));
  const { fields: shown, stateOf } = applied(fields, value, facts);
  const place = ({ group }) => Object.keys(ANALYSIS_GROUPS).indexOf(group);
  shown.sort((a, b) => place(a) - place(b));
  const hint = "Any setting of the API, in its own form.";
  return [
    ...withSymbol(amended(shown, estimandFields(schema, { ...context, namesOf, stateOf }))),
    ...JOB_FIELDS,
    CALLBACK_FIELD,
    { path: REST, group: "json", label: "Further settings", kind: "json", hint, isWide: true },
  ];
}
