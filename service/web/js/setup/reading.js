// How the chosen files are read. Three things are kept apart: what the user chose, the proposals
// that the user confirmed, and what the service inferred. Only the first two are ever sent, so an
// inference is made afresh when what it rested on changes.

import { upload } from "../common/api.js";
import { adopt, bind, requestOf, wordsOf } from "../form/fields.js";
import { getAt, isSame, isWithin, takeAt, valueOf, withoutNulls } from "../form/values.js";
import { mappingFields } from "./mapping.js";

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
  #turn = 0; // counts edits and readings, so that a late answer is dropped
  #onEdit;

  constructor(source, onEdit) {
    this.source = source;
    this.#onEdit = onEdit;
    adopt(source.mapping ?? {}, this.#declared(), this.#chosen);
  }

  /** The same trial from other files: with its table of subjects, say, or corrected. */
  replaceSource(source) {
    if (source.subjects?.name !== this.source.subjects?.name) this.#forget(["subjects"], true);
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
      this.#forget(field.clears ?? [], true);
      this.#forget(field.outdates ?? [], false);
      this.#onEdit(field);
    };
    const fields = bind(this.#declared(), { root: "/mapping", choices: this.#chosen, onEdit });
    return fields.map((field) => ({ ...field, advice: this.#otherProposal(field) }));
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

  /** Takes the proposal on the screen as the user's answer. */
  acceptProposal() {
    if (!this.isProposal) return;
    for (const field of this.fields) {
      const isOffered = !field.isSent && field.value !== undefined;
      if (isOffered) this.#accepted.set(field.path, field.value);
    }
  }

  /** Reads the files. Resolves to false if the user has changed something meanwhile. */
  async read() {
    const mapping = requestOf(this.fields).mapping ?? {};
    const turn = ++this.#turn;
    const preview = await upload("/v1/datasets/preview", this.source, mapping);
    const schedule = await this.#scheduleOf(preview, mapping);
    if (turn !== this.#turn) return false;
    [this.preview, this.sent, this.#schedule] = [preview, mapping, schedule];
    // An inferred decimal mark is not shown: once confirmed, it would pass for the user's answer.
    this.#inferred = withoutNulls({ ...preview.mapping, decimal: null });
    // Where the user left a field empty and the service filled it, the screen must say so.
    for (const [path, choice] of this.#chosen) {
      if (preview.description && valueOf(choice) === undefined) this.#chosen.delete(path);
    }
    return true;
  }

  /**
   * A long file's visits in time order: those to offer, and those that the service would keep. It
   * only tells when it is not given them, so a choice of visits may cost a second reading.
   */
  async #scheduleOf(preview, { visits, ...others }) {
    if (preview.mapping?.layout !== "long") return null;
    if (visits && this.#schedule) return this.#schedule;
    const free = visits ? await upload("/v1/datasets/preview", this.source, others) : preview;
    const kept = free.mapping?.visits ?? undefined;
    const isAsked = free.problem?.errors.some(({ pointer }) => pointer === "/mapping/visits");
    if (!isAsked) return kept && { kept, offered: kept };
    const { labels } = free.columns.find(({ name }) => name === free.mapping.visit) ?? {};
    const all = (labels ?? []).map(({ label }) => label);
    return { kept, offered: [...new Set([...(kept ?? []), ...all])] };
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
    const inferredAt = (path) =>
      path === "visits" && this.#schedule ? this.#schedule.kept : getAt(this.#inferred, path);
    const value = (path) =>
      this.#chosen.has(path)
        ? valueOf(this.#chosen.get(path))
        : (this.#accepted.get(path) ?? inferredAt(path));
    const fields = mappingFields({
      columns: this.preview?.columns,
      subjectColumns: this.preview?.subject_columns,
      sheets: this.preview?.sheets,
      hasSubjects: Boolean(this.source.subjects),
      nFiles: this.source.files.length,
      schedule: this.#schedule?.offered,
      value,
    });
    const source = this.isProposal ? "Proposed" : "Inferred";
    return fields.map((field) => ({
      ...field,
      proposed: this.#accepted.get(field.path),
      inferred: inferredAt(field.path),
      source: !this.#accepted.has(field.path) && source,
    }));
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
