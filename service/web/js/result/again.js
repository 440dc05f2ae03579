// Running a finished job again with a change, and with the replicates that it has already drawn.

import { Problem, asProblem, post } from "../common/api.js";
import { h } from "../common/dom.js";
import { count } from "../common/format.js";
import { patch } from "../common/patch.js";
import { bind, requestOf } from "../form/fields.js";
import { spaced } from "../form/schema.js";
import { getAt, putAt, takeAt } from "../form/values.js";
import { formView } from "../form/view.js";
import { asSent } from "../setup/plan.js";

const onScreen = new Map();

/** By a job's id: the estimand and the comparison that are shown. A rerun starts with the same. */
export function chosenIn(id) {
  if (!onScreen.has(id)) onScreen.set(id, {});
  return onScreen.get(id);
}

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
  onScreen.set(id, { ...chosenIn(job.id) });
  location.hash = `#/jobs/${id}`;
}

/** A form that adds draws to a job, unless no setting decides their number. */
export function moreDraws(job, { words, draws_pointer: pointer }, isOffered) {
  const path = pointer?.replace("/analysis/", "");
  const drawn = path && getAt(job.analysis, path);
  if (typeof drawn !== "number" || !isOffered(path)) return null;
  const declared = {
    path,
    label: `${spaced(words.draw)}s in all`,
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
      const total = getAt(requestOf(fields), `analysis/${path}`);
      if (!(total > drawn)) {
        const detail = `Give more than the ${count(drawn)} that this job has. For fewer, use “Change the settings”.`;
        throw new Problem({ detail, status: 422, errors: [{ pointer, detail }] });
      }
      const analysis = structuredClone(sent);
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
