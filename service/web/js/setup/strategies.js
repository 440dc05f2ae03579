// The settings `strategy`, for every event, and `strategies`, by reason, are one choice.

import { Entry } from "../form/values.js";
import { reasonsIn } from "./facts.js";

/** A reason that is itself a strategy's name, as in data prepared for rbmi, has that strategy. */
function namedStrategies(reasons, strategies) {
  const strategyOf = (reason) =>
    strategies.find((name) => name.toLowerCase() === reason.toLowerCase());
  const pairs = reasons.map((reason) => [reason, strategyOf(reason)]);
  return Object.fromEntries(pairs.filter(([, strategy]) => strategy));
}

/** Changes to the fields of a method that has both. `choice(path)` is a choice as it was entered. */
export function strategyFields(fields, { data, value, choice }) {
  const [one, byReason, compared] = ["strategy", "strategies", "compare_strategies"].map((name) =>
    fields.find(({ path }) => path === name),
  );
  if (!one?.options || !byReason) return [];
  const { wording, optionNeeds } = one;
  const options = one.options.filter(([option]) => option);
  const listed = value("lost") ?? reasonsIn(data); // of follow-up, only losses have a strategy
  const reasons = listed.length ? listed : Object.keys(value("strategies") ?? {});
  const named = namedStrategies(reasons, Object.keys(wording));
  const isByReason = value("strategies") || Object.keys(named).length > 0;
  const proposed = isByReason ? null : (one.usual ?? options[0][0]);
  const strategy = value("strategy") === undefined ? proposed : value("strategy");
  const unlisted = `${wording[strategy ?? one.usual]} (as for the rest)`;
  // A job that was sent with both is shown with both.
  const hasBoth = value("strategies") && !(choice("strategy") instanceof Entry);
  return [
    {
      path: "strategy",
      group: "model",
      options: [
        ...options,
        ...(reasons.length || !strategy ? [[null, "One for each reason"]] : []),
      ],
      proposed,
      inferred: undefined,
      omitsNull: one.usual !== undefined,
      source: "Proposed",
      hint: reasons.length
        ? "For what follows an intercurrent event."
        : "For every drop-out. To choose by reason, name the column of reasons in step 2.",
    },
    {
      path: "strategies",
      label: "Strategy for each reason",
      group: "model",
      kind: "byName",
      names: reasons,
      options: one.usual ? [[undefined, unlisted], ...options] : options,
      wording,
      optionNeeds,
      proposed: named,
      when: !strategy || Boolean(hasBoth),
      hint: null,
    },
    {
      path: "compare_strategies",
      label: "Other strategies to set beside it",
      group: "model",
      names: compared?.names.filter((name) => Object.hasOwn(wording, name)),
      wording,
      optionNeeds: compared?.optionNeeds ?? optionNeeds,
      canBeEmpty: !compared?.usual, // where leaving it out means some, none must be said
    },
  ];
}
