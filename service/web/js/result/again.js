// Running a finished job again with a change, and with the replicates that it has already drawn.

import { asProblem, post } from "../common/api.js";
import { h } from "../common/dom.js";
import { count } from "../common/format.js";
import { drawsIn } from "../common/methods.js";
import { patch } from "../common/patch.js";
import { bind, requestOf } from "../form/fields.js";
import { spaced } from "../form/schema.js";
import { getAt, putAt, takeAt } from "../form/values.js";
import { formView } from "../form/view.js";
import { asSent } from "../setup/plan.js";

/** `changes(analysis)` gives the settings to replace. Shows the new job. */
export async function runAgain(job, changes) {
  const sent = asSent(job);
  const { id } = await post("/v1/jobs", {
    dataset_id: job.dataset_id,
    analysis: { ...sent, ...changes(sent) },
    reuse: job.id,
    label: job.label,
    metadata: job.metadata,
  });
  location.hash = `#/jobs/${id}`;
}

/** A form that adds draws to a job, unless no setting decides their number. */
export function moreDraws(job) {
  const { noun, path } = drawsIn(job.analysis);
  if (!path) return null;
  const drawn = getAt(job.analysis, path);
  const declared = {
    path,
    label: `${spaced(noun)}s in all`,
    kind: "number",
    group: "only",
    proposed: Math.max(1000, 2 * drawn),
    hint: drawn
      ? `The ${count(drawn)} already drawn are reused.`
      : "Intervals and a verdict need them.",
  };
  const [element, choices] = [h("div"), new Map()];
  const draw = ({ problem, isBusy } = {}) => {
    const onEdit = () => draw();
    const fields = bind([declared], { name: "again", root: "/analysis", choices, onEdit });
    const more = (sent) => {
      const [total, analysis] = [
        getAt(requestOf(fields), `analysis/${path}`),
        structuredClone(sent),
      ];
      takeAt(analysis, path);
      putAt(analysis, path, total);
      return analysis;
    };
    const run = () => {
      draw({ isBusy: true });
      runAgain(job, more).catch((error) => draw({ problem: asProblem(error) }));
    };
    const submit = { label: "Run with these", run, isBusy };
    patch(
      element,
      formView({ fields, groups: { only: {} }, problem, context: { fields }, submit }),
    );
  };
  draw();
  return element;
}
