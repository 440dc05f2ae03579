// What a setting may name, and the facts of the data that its conditions may test.

import { holds } from "../form/conditions.js";

/** Whether a method analyses this kind of outcome. */
export function canAnalyse({ settings }, { outcome, follow_up: followUp }) {
  return [outcome, followUp ? "follow_up" : "visits"].includes(settings["x-outcome"]);
}

/** Those of an arm who were seen at all these visits. Rare patterns may be missing from the count. */
function completers(arm, all, visits) {
  const places = visits.map((visit) => all.indexOf(visit));
  const isComplete = ({ pattern }) => places.every((place) => pattern[place] === "1");
  const listed = arm.patterns.filter(isComplete).reduce((sum, { count }) => sum + count, 0);
  return Math.max(listed, arm.missingness.complete);
}

/** For conditions: the state of a name such as "data.events", in the arms and visits chosen. */
export function factsOf(data, value = () => undefined) {
  const visits = value("visits") ?? data.visits;
  const arms = data.arms.filter(({ name }) => value("arms")?.includes(name) ?? true);
  const facts = {
    "data.outcome": () => data.outcome,
    "data.events": () => reasonsIn(data).length > 0,
    "data.survival": () => Boolean(data.survival),
    "data.baseline": () => Boolean(data.mapping?.baseline),
    "data.one_visit": () => visits.length === 1,
    "data.arms": () => arms.length,
    "data.completers": () => Math.min(...arms.map((arm) => completers(arm, data.visits, visits))),
  };
  return (name) => {
    if (!Object.hasOwn(facts, name)) return { isLeftOut: true };
    return data.isPartial && name !== "data.arms" ? null : { value: facts[name]() };
  };
}

/** The last of the methods that ask to be proposed for these data, or the first that can serve. */
export function likeliestMethod(methods, data) {
  const able = methods.filter((method) => canAnalyse(method, data));
  const asks = ({ settings }) => holds(proposedWhen(settings) ?? [], factsOf(data));
  return (able.findLast(asks) ?? able[0] ?? methods[0]).name;
}

export const proposedWhen = (settings) => settings["x-forms"]?.method?.proposed_when;

export const reasonsIn = (data) => (data.events ?? data.follow_up)?.reasons ?? [];

/** Only a column that the mapping calls the baseline is proposed: a first visit may not be one. */
export const proposedBaseline = ({ mapping, visits }) =>
  mapping?.baseline ? visits[0] : undefined;

/** `namesOf(kind, form)`, for the kinds of name that tiltwise/analysis/forms.py lists. */
export function namesIn(data, value, settings) {
  const visits = value("visits") ?? data.visits;
  const baseline = value("baseline") === undefined ? proposedBaseline(data) : value("baseline");
  const compared = Object.keys(settings.properties ?? {})
    .filter((path) => path.startsWith("compare_"))
    .flatMap((path) => value(path) ?? []);
  const covariates = (keeps) => data.covariates.filter(keeps).map(({ name }) => name);
  return (kind, form) =>
    ({
      visits,
      later_visits: visits.filter((visit) => visit !== baseline),
      arms: value("arms") ?? data.arms.map(({ name }) => name),
      covariates: covariates(() => true),
      categories: covariates(({ type }) => type === "category"),
      reasons: reasonsIn(data),
      assumptions: [...new Set([...Object.keys(form.options ?? {}), ...compared])],
    })[kind];
}
