// How the chosen files are read. Three things are kept apart: what the user chose, the proposals
// that the user confirmed, and what the service inferred. Only the first two are ever sent, so an
// inference is made afresh when what it rested on changes.

import { upload } from "../common/api.js";
import { adopt, bind, requestOf, wordsOf } from "../form/fields.js";
import { Newcomers } from "../form/newcomers.js";
import { getAt, isSame, isWithin, takeAt, valueOf, withoutNulls } from "../form/values.js";
import { KIND, OVERRIDES_ARM, mappingFields } from "./mapping.js";

/** Ticked visits, under the names that they have once the renaming `before` gives way to `now`. */
function renamedVisits(visits, before, now, labels) {
  const [earlier, later] = [before, now].map((names) => new Map(Object.entries(names ?? {})));
  const labelsOf = (visit) => {
    const renamed = [...earlier.keys()].filter((label) => earlier.get(label) === visit);
    const isOwn = !renamed.length || (labels.includes(visit) && !earlier.has(visit));
    return isOwn ? [visit, ...renamed] : renamed;
  };
  return [...new Set(visits.flatMap(labelsOf).map((label) => later.get(label) ?? label))];
}

export class Reading {
  /** {files, subjects, name}; an example has its `url` too. */
  source;
  /** The service's last answer, and the mapping that it answered. */
  preview = null;
  sent = null;

  #chosen = new Map();
  #accepted = new Map();
  #inferred = {};
  #schedule = null;
  #renames; // those in force when the visits were last listed
  #refilled = new Set(); // paths that the user emptied, and that the last reading filled
  #newcomers = new Newcomers();
  #turn = 0; // counts edits and readings, so that a late answer is dropped
  #onEdit;

  constructor(source, onEdit) {
    this.source = source;
    this.#onEdit = onEdit;
    adopt(source.mapping ?? {}, this.#declared(), this.#chosen);
    this.#renames = source.mapping?.rename_visits;
    if (source.mapping?.follow_up) this.#chosen.set(KIND, "follow_up");
  }

  /**
   * The same trial from other files: with its table of subjects, say, or corrected. Every choice
   * stays, even those for a table that is taken away. Visits that were only proposed do not.
   */
  replaceSource(source) {
    this.#forget(["visits"], false);
    this.source = source;
    this.#schedule = null;
    this.abandon();
  }

  abandon() {
    this.#turn++;
  }

  get fields() {
    const onEdit = (field) => {
      this.abandon();
      this.#accepted.delete(field.path);
      this.#refilled.delete(field.path);
      if (field.path === "arm") this.#armEdited();
      this.#newcomers.note(field);
      this.#forget(field.clears ?? [], true);
      this.#forget(field.outdates ?? [], false);
      this.#onEdit(field);
    };
    const fields = bind(this.#declared(), { root: "/mapping", choices: this.#chosen, onEdit });
    return fields.map((field) => ({ ...field, advice: this.#adviceOn(field) }));
  }

  /** Whether the last reading differs from what the user asked for in a way that they must see. */
  get hasNews() {
    return this.fields.some(({ advice }) => advice?.isNews);
  }

  /** The user's own names, which a message may quote. */
  get names() {
    const { columns, subject_columns: others } = this.preview ?? {};
    return [...(columns ?? []), ...(others ?? [])].map(({ name }) => name);
  }

  /** Whether the fields hold a proposal that answers a question. */
  get isProposal() {
    return Boolean(this.preview?.problem?.hints?.mapping);
  }

  /** Takes what is on the screen, any proposal included, as the user's answer. */
  acceptScreen() {
    this.#refilled.clear();
    for (const field of this.fields) {
      this.#newcomers.note(field);
      const isProxy = field.path === "arm" && field.value === false;
      const isOffered = this.isProposal && !isProxy && !field.isSent && field.value !== undefined;
      if (isOffered) this.#accepted.set(field.path, field.value);
    }
  }

  /** Reads the files. Resolves to false if the user has changed something meanwhile. */
  async read() {
    this.#followRenames();
    const mapping = requestOf(this.fields).mapping ?? {};
    if (valueOf(this.#chosen.get(KIND)) === "follow_up") mapping.follow_up ??= {};
    const turn = ++this.#turn;
    const preview = await upload("/v1/datasets/preview", this.source, mapping);
    const schedule = await this.#scheduleOf(preview, mapping);
    if (turn !== this.#turn) return false;
    [this.preview, this.sent, this.#schedule] = [preview, mapping, schedule];
    // An inferred decimal mark is not shown: once confirmed, it would pass for the user's answer.
    this.#inferred = withoutNulls({ ...preview.mapping, decimal: null });
    // Where the user left a field empty and the service filled it, the screen must say so.
    for (const [path, choice] of this.#chosen) {
      if (!preview.description || valueOf(choice) !== undefined) continue;
      this.#chosen.delete(path);
      if (getAt(this.#inferred, path) !== undefined) this.#refilled.add(path);
    }
    return true;
  }

  /** The list of visits holds their new names, so a visit that is renamed must stay in it. */
  #followRenames() {
    const field = (name) => this.fields.find(({ path }) => path === name);
    const [renames, visits] = [field("rename_visits"), field("visits")];
    if (!renames || renames.mistake) return;
    const now = renames.isSent ? renames.value : undefined;
    if (isSame(now, this.#renames)) return;
    const column = this.preview?.columns.find(({ name }) => name === field("visit").value);
    const labels = (column?.labels ?? []).map(({ label }) => label);
    const follow = (names) => renamedVisits(names, this.#renames, now, labels);
    if (visits.isChosen && visits.value) this.#chosen.set("visits", follow(visits.value));
    this.#newcomers.rename("visits", follow);
    this.#renames = now;
  }

  /**
   * A long file's visits in time order: those to offer, and those that the service would keep. It
   * only tells when it is not given them, so a choice of visits may cost a second reading.
   */
  async #scheduleOf(preview, { visits, ...others }) {
    if (preview.mapping?.layout !== "long" || preview.mapping.follow_up) return null;
    if (visits && this.#schedule) return this.#schedule;
    const free = visits ? await upload("/v1/datasets/preview", this.source, others) : preview;
    const kept = free.mapping?.visits ?? undefined;
    const isAsked = free.problem?.errors.some(({ pointer }) => pointer === "/mapping/visits");
    if (!isAsked) return kept && { kept, offered: kept };
    const { labels } = free.columns.find(({ name }) => name === free.mapping.visit) ?? {};
    const renames = new Map(Object.entries(others.rename_visits ?? {}));
    const all = (labels ?? []).map(({ label }) => renames.get(label) ?? label);
    return { kept, offered: [...new Set([...(kept ?? []), ...all])] };
  }

  /** A mapping says "the arm is from the table of subjects" among the settings of that table. */
  #armEdited() {
    const isFromSubjects = valueOf(this.#chosen.get("arm")) === false;
    this.#forget([OVERRIDES_ARM], true);
    if (!isFromSubjects) return;
    this.#chosen.delete("arm");
    this.#chosen.set(OVERRIDES_ARM, true);
  }

  #forget(paths, evenIfChosen) {
    const layers = evenIfChosen ? [this.#accepted, this.#chosen] : [this.#accepted];
    for (const path of paths) {
      takeAt(this.#inferred, path);
      for (const layer of layers)
        for (const own of layer.keys()) if (isWithin(own, path)) layer.delete(own);
    }
    if (paths.includes("visits")) this.#schedule = null;
  }

  #declared() {
    const inferredAt = (path) => {
      if (path === "arm" && this.source.subjects && value(OVERRIDES_ARM)) return false;
      if (path === KIND) return this.#inferred.follow_up ? "follow_up" : "visits";
      return path === "visits" && this.#schedule
        ? this.#schedule.kept
        : getAt(this.#inferred, path);
    };
    const value = (path) =>
      this.#chosen.has(path)
        ? valueOf(this.#chosen.get(path))
        : (this.#accepted.get(path) ?? inferredAt(path));
    const fields = mappingFields({
      columns: this.preview?.columns,
      subjectColumns: this.preview?.subject_columns,
      sheets: this.preview?.sheets,
      hasSubjects: Boolean(this.source.subjects),
      mayBeFollowUp: this.preview?.problem?.errors.some(({ code }) => code === "follow_up_file"),
      nFiles: this.source.files.length,
      schedule: this.#schedule?.offered,
      value,
    });
    const source = this.isProposal ? "Proposed" : "Inferred";
    return fields.map((field) => ({
      ...field,
      proposed: this.#accepted.get(field.path),
      inferred: inferredAt(field.path),
      source:
        !this.#accepted.has(field.path) &&
        !(field.path === "arm" && value("arm") === false) &&
        source,
    }));
  }

  #adviceOn(field) {
    const text = "This cannot be left empty for this file, so it was inferred again. Check it.";
    if (this.#refilled.has(field.path)) return { isNews: true, text };
    return this.#newcomers.adviceOn(field) ?? this.#otherProposal(field);
  }

  /** A proposal never replaces a choice, but is offered beside it. */
  #otherProposal(field) {
    const value = this.isProposal && field.path ? getAt(this.#inferred, field.path) : undefined;
    const isNew = value !== undefined && !isSame(value, getAt(this.sent ?? {}, field.path));
    if (!isNew || isSame(value, field.value)) return null;
    const text = `Proposed: ${wordsOf({ ...field, value })}.`;
    return { text, label: "Use the proposal", onclick: () => field.choose(value) };
  }
}
