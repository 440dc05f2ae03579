// What the user has chosen for the analysis. Defaults and proposals are never stored here: they are
// worked out from the data at each drawing, so they follow the data and never pass for a choice.

import { allMethods, methodNamed } from "../common/methods.js";
import { adopt, bind } from "../form/fields.js";
import { Newcomers } from "../form/newcomers.js";
import { getAt, isSame, valueOf } from "../form/values.js";
import { JOB_FIELDS, analysisFields } from "./analysis.js";
import { likeliestMethod } from "./facts.js";

/** What decides which way is better: the outcome's column, its rows and its coding. */
const outcomeOf = ({ outcome, mapping }) =>
  JSON.stringify([
    outcome,
    ...["value", "where", "values", "dichotomize", "follow_up"].map((k) => mapping?.[k]),
  ]);

/** A job of version 0.1.0 kept only its settings with the defaults filled in. */
export function asSent({ submission, analysis }) {
  const { withoutDefaults = (all) => all } = methodNamed(analysis.method).form;
  const sent = submission.analysis ?? withoutDefaults(structuredClone(analysis));
  // What the service set aside in favour of another setting must not come back as a choice.
  const asUsed = ([name, value]) => [name, analysis[name] === null ? null : value];
  const settings = { ...Object.fromEntries(Object.entries(sent).map(asUsed)), seed: analysis.seed };
  // An estimand at one visit may have named it under `visits`.
  const atVisit = ({ visits, ...others }, k) => {
    const visit = visits?.length === 1 && analysis.estimands[k]?.visit;
    return visit ? { ...others, visit } : settings.estimands[k];
  };
  return settings.estimands
    ? { ...settings, estimands: settings.estimands.map(atVisit) }
    : settings;
}

export class Plan {
  #shared = new Map();
  #byMethod = new Map();
  #directionFor = null; // the outcome for which the direction of benefit was chosen
  #followed = new Map(); // by method and path: what step 2 last said of a setting
  #newcomers = new Newcomers();
  #onEdit;

  constructor(onEdit) {
    this.#onEdit = onEdit;
  }

  /** Starts from an example's analysis. What the data would propose anyway stays a proposal. */
  adoptExample(analysis, data) {
    this.#adopt(analysis, data);
    for (const { path, proposed, choices } of this.#declared(data)) {
      if (path !== "method" && isSame(choices.get(path), proposed)) choices.delete(path);
    }
  }

  /** Starts from a job's analysis, by default as it was sent, with the seed that it used. */
  adoptJob(job, data, analysis = asSent(job)) {
    this.#adopt(analysis, data);
    // The job ran without the page's proposals, so what it used instead is kept.
    for (const { path, proposed, choices } of this.#declared(data)) {
      const used = getAt(job.analysis, path) ?? undefined;
      if ((proposed ?? undefined) !== undefined && used !== undefined && !choices.has(path))
        choices.set(path, used);
    }
    for (const { path } of JOB_FIELDS) {
      if (Object.keys(job[path] ?? {}).length) this.#shared.set(path, job[path]);
    }
  }

  fields(data) {
    const onEdit = (field) => {
      if (field.path === "better") this.#directionFor = outcomeOf(data);
      this.#newcomers.note(field);
      this.#onEdit(field);
    };
    this.#follow(data);
    const declared = this.#declared(data);
    const forget = (paths) => {
      for (const { path, choices } of declared) if (paths.includes(path)) choices.delete(path);
    };
    return bind(declared, { root: "/analysis", onEdit }).map((field) => ({
      ...field,
      advice:
        this.#newcomers.adviceOn(field) ?? this.#adviceOn(field, data, forget, () => onEdit(field)),
    }));
  }

  /** Of two places that say the same thing, the one edited last decides. */
  #follow(data) {
    const method = this.#method(data);
    for (const { path, follows, choices } of this.#declared(data)) {
      const key = `${method} ${path}`;
      const isNew = this.#followed.has(key) && this.#followed.get(key) !== follows;
      if (isNew && follows !== undefined) choices.delete(path);
      this.#followed.set(key, follows);
    }
  }

  /** Advice is {text, label, clears}: its button takes back those choices. */
  #adviceOn({ path, advice, isChosen }, data, forget, done) {
    if (path === "better" && isChosen && this.#directionFor !== outcomeOf(data)) {
      const text = "The outcome or its filters have changed since this was chosen. Check it.";
      return { text, label: "It is still right", onclick: done };
    }
    const onclick = () => {
      forget(advice.clears);
      done();
    };
    return advice && { ...advice, onclick };
  }

  #adopt(analysis, data) {
    this.#shared.set("method", analysis.method);
    this.#directionFor = outcomeOf(data);
    adopt(analysis, this.#declared(data), this.#own(analysis.method));
  }

  #own(method) {
    if (!this.#byMethod.has(method)) this.#byMethod.set(method, new Map());
    return this.#byMethod.get(method);
  }

  #method(data) {
    return valueOf(this.#shared.get("method")) ?? likeliestMethod(allMethods(), data);
  }

  #declared(data) {
    const method = this.#method(data);
    const own = this.#own(method);
    const choice = (path) => (own.has(path) ? own : this.#shared).get(path);
    const context = { data, choice, value: (path) => valueOf(choice(path)) };
    return analysisFields(methodNamed(method), context).map((field) => ({
      ...field,
      ...(field.path === "method" && { proposed: method, source: "Proposed" }),
      choices: field.isShared ? this.#shared : own,
    }));
  }
}
