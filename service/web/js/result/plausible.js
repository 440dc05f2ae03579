// Setting the plausible region of a finished job: typed, or dragged on the contour. The job is then
// run again with its own replicates, which takes a moment.

import { asProblem } from "../common/api.js";
import { h } from "../common/dom.js";
import { patch } from "../common/patch.js";
import { adopt, bind, requestOf } from "../form/fields.js";
import { valueOf } from "../form/values.js";
import { formView, showFirstError, withoutErrorsOf } from "../form/view.js";
import { plausibleFields } from "../setup/analysis.js";
import { runAgain } from "./again.js";

export class RegionEditor {
  element = h("details", null, h("summary", null, "Set the plausible region"), h("div"));
  /** Called when the limits change, so that the contour can show them. */
  onChange = null;

  #job;
  #words;
  #choices = new Map();
  #problem = null;
  #isBusy = false;
  #isEdited = false;

  constructor(job, words) {
    [this.#job, this.#words] = [job, words];
    adopt({ plausible: job.analysis.plausible }, this.#declared(), this.#choices);
    this.#draw();
  }

  /** {control, arm} in alphas, if limits on that scale have been entered but not yet used. */
  get draft() {
    const value = (key) => valueOf(this.#choices.get(`plausible/${key}`));
    if (!this.#isEdited || value("scale") === "missing_mean") return null;
    return value("control") || value("arm")
      ? { control: value("control"), arm: value("arm") }
      : null;
  }

  /** Takes the limits of a dragged box. A gap on the other scale would change its meaning. */
  drag(control, arm) {
    if (valueOf(this.#choices.get("plausible/scale")) === "missing_mean") this.#choices.clear();
    this.#choices.set("plausible/control", control).set("plausible/arm", arm);
    this.element.open = true;
    this.#problem = null;
    this.#edited();
  }

  #edited() {
    this.#isEdited = true;
    this.#draw();
    this.onChange?.();
  }

  #declared() {
    const { symbol, missing_heading: missing, as_percent: isShare } = this.#words;
    const value = (path) => valueOf(this.#choices.get(path));
    const fields = plausibleFields({ symbol, missing, isShare, value });
    return fields.map((field) => ({ ...field, group: "limits" }));
  }

  #draw() {
    const onEdit = (field) => {
      this.#problem = withoutErrorsOf(field, this.#problem);
      this.#edited();
    };
    const state = { name: "region", root: "/analysis", choices: this.#choices, onEdit };
    const fields = bind(this.#declared(), state);
    const submit = { label: "Use this region", isBusy: this.#isBusy, run: () => this.#run(fields) };
    const form = { fields, groups: { limits: {} }, problem: this.#problem, context: { fields } };
    patch(this.element.lastChild, formView({ ...form, submit }));
  }

  async #run(fields) {
    this.#isBusy = true;
    this.#draw();
    try {
      await runAgain(this.#job, () => ({ plausible: requestOf(fields).analysis?.plausible }));
    } catch (error) {
      this.#problem = asProblem(error);
    }
    this.#isBusy = false;
    this.#draw();
    showFirstError(this.element);
  }
}
