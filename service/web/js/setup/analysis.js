// The fields of an analysis: those that all methods share, then what the method's form.js declares,
// then one for each setting that is left in its schema.

import { allMethods, parameterOf } from "../common/methods.js";
import { REST } from "../form/fields.js";
import { equations, named } from "../form/kinds.js";
import { completed } from "../form/schema.js";
import { estimandFields, estimandTypes } from "./estimands.js";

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

const DIRECTIONS = {
  binary: [
    ["higher", "1 is better"],
    ["lower", "0 is better"],
  ],
  numeric: [
    ["higher", "Higher is better"],
    ["lower", "Lower is better"],
  ],
};

const inGroup = (group, fields) => fields.map((field) => ({ group, ...field }));

/** A field that `isShared` keeps its choice when the method changes. */
const shared = (fields) => fields.map((field) => ({ isShared: true, ...field }));

function comparisonFields({ data }) {
  const arms = data.arms.map((arm) => arm.name);
  const someOf = (names) => ({
    kind: "picker",
    names,
    inferred: names,
    needsOne: true,
    hint: null,
  });
  const methods = allMethods().map(({ name, title, summary }) => [name, title, summary]);
  return shared([
    { path: "method", label: "Method", kind: "radios", options: methods, isWide: true },
    {
      path: "control",
      label: "Control arm",
      kind: "select",
      options: [[undefined, "Choose…"], ...named(arms)],
      when: arms.length > 1,
      hint: "Differences are arm minus control.",
    },
    {
      path: "better",
      label: "Direction of benefit",
      kind: "radios",
      options: DIRECTIONS[data.outcome],
      when: arms.length > 1,
      hint: null,
    },
    { path: "arms", label: "Arms", ...someOf(arms), when: arms.length > 1 },
    { path: "visits", label: "Visits", ...someOf(data.visits), canCut: "all" },
  ]);
}

function covariateFields({ data }) {
  const names = data.covariates.map(({ name }) => name);
  const categories = data.covariates.filter(({ type }) => type === "category");
  const none = "To offer some here, tick them under “Baseline covariates” in step 2.";
  return [
    {
      path: "covariates",
      label: "Adjust for",
      kind: "picker",
      names,
      hint: names.length ? null : none,
    },
    {
      path: "subgroups",
      label: "Subgroups",
      kind: "picker",
      names: categories.map(({ name }) => name),
      hint: categories.length
        ? "Each gets a comparison for every level, and a test of interaction."
        : "These need a covariate that is a category.",
      isShared: true,
    },
  ];
}

function inferenceFields({ form, value }) {
  const { path, symbol, placeholder, hint } = parameterOf(form, value);
  return [
    { path, label: `Values of ${symbol}`, kind: "grid", placeholder, hint },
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
export function plausibleFields({ symbol, form, value }) {
  const isMean = value("plausible/scale") === "missing_mean";
  const scales = [
    ["alpha", symbol],
    ["missing_mean", form.words?.missing ?? "Mean of the missing values"],
  ];
  const limits = {
    kind: "pair",
    parts: ["lowest", "highest"],
    hint: isMean && form.words?.isShare ? "As shares: 0.2 is 20%." : null,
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
    word("visit", "Word for a visit", "week"),
    word("unit", "Unit", "points", !isBinary),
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

/**
 * `data` is the dataset's description. `value(path)` is what the user chose there, if anything, and
 * `estimands` the choice of them as it was entered.
 */
export function analysisFields({ settings: schema, form }, { data, value, estimands }) {
  const visits = value("visits") ?? data.visits;
  const context = { data, visits, value, form, symbol: parameterOf(form, value).symbol };
  const types = estimandTypes(schema, form.estimands?.(context));
  const isCompared = (value("arms") ?? data.arms).length > 1;
  const own = form.fields?.(context) ?? [];
  const common = [
    ...inGroup("model", covariateFields(context)),
    ...inGroup("estimands", estimandFields(types, estimands)),
    ...inGroup("assumptions", inferenceFields(context)),
    ...inGroup("plausible", plausibleFields(context)).map((field) => ({
      ...field,
      when: isCompared,
    })),
    ...inGroup("words", wordFields(context)),
  ];
  const amends = ({ path }) => common.some((field) => field.path === path);
  const declared = [
    ...inGroup("comparison", comparisonFields(context)),
    ...own.filter((field) => !amends(field)),
    ...common,
    ...own.filter(amends),
  ];
  const hint = "Any setting of the API, in its own form.";
  return [
    ...completed(declared, schema, schema, { required: "model", other: "more" }),
    ...JOB_FIELDS,
    CALLBACK_FIELD,
    { path: REST, group: "json", label: "Further settings", kind: "json", hint, isWide: true },
  ];
}
