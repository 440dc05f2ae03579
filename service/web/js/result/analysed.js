// What a job analysed, in the words of the form that sets one up.

import { methodNamed } from "../common/methods.js";
import { getAt } from "../form/values.js";
import { proposedWhen } from "../setup/facts.js";
import { Plan } from "../setup/plan.js";

export const nameOf = (job) => job.submission.dataset_name ?? "Unnamed dataset";

/** The kind of outcome that a method is for. */
function outcomeFor({ settings }) {
  const usual = [proposedWhen(settings)].flat()[0]?.["data.outcome"]?.[0];
  const kind = settings["x-outcome"] ?? "visits";
  return usual ?? { visits: "numeric", follow_up: "time_to_event" }[kind] ?? kind;
}

/** As much of its dataset's description as a job holds, for when the dataset is gone. */
export const describedBy = ({ analysis, submission }) => ({
  isPartial: true,
  outcome: outcomeFor(methodNamed(analysis.method)),
  follow_up: analysis.visits?.length ? null : {},
  visits: analysis.visits ?? [],
  arms: analysis.arms.map((name) => ({ name })),
  covariates: [],
  mapping: submission.mapping,
});

/** The settings that a job used, as fields. Of the rarer ones, only those that were asked for. */
export function settingsOf(job, data) {
  const plan = new Plan();
  plan.adoptJob(job, data, job.analysis);
  const wasSent = ({ path }) => getAt(job.submission.analysis ?? {}, path) !== undefined;
  return plan.fields(data).filter((field) => !/more|json/.test(field.group) || wasSent(field));
}
