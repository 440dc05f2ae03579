// The steps from a file to a queued job. Each is drawn from the one state, a Reading and a Plan,
// after every change. The file is only previewed until the analysis is run.

import { Problem, asProblem, find, get, post, upload } from "../common/api.js";
import { commandsForFiles, commandsForStored, curlPanel } from "../common/curl.js";
import { fill, h } from "../common/dom.js";
import { loadMethods } from "../common/methods.js";
import { patch } from "../common/patch.js";
import { requestOf } from "../form/fields.js";
import { formView, message, showFirstError, withoutErrorsOf } from "../form/view.js";
import { ANALYSIS_GROUPS } from "./analysis.js";
import { MAPPING_GROUPS } from "./mapping.js";
import { missingness } from "./missingness.js";
import { Plan } from "./plan.js";
import { Reading } from "./reading.js";
import { SourcePicker } from "./source.js";
import { rowsRead, settledMapping, summary } from "./summary.js";

const REREAD_AFTER_MILLISECONDS = 250;
const CHECK_THE_PROPOSAL =
  "The file can be read in more than one way, so these fields are only a proposal. " +
  "Check what is marked, then confirm.";

const step = (name) => document.getElementById(`${name}-step`);
const bodyOf = (name) => step(name).querySelector(".body");

function goTo(name) {
  step(name).querySelector("h2").focus({ preventScroll: true });
  step(name).scrollIntoView({ block: "start" });
}

export class Setup {
  #picker = new SourcePicker(bodyOf("data"), (source, isSameTrial) =>
    source ? this.#open(source, isSameTrial) : this.clear(),
  );
  #curl = curlPanel(() => this.#commands());
  #reading = null; // null for a stored dataset
  #plan = null;
  #dataset = null; // {name, description, id}, once confirmed; it has an id once it is stored
  #example = null; // its analysis, until the data are read
  #problems = {}; // by step
  #busy = new Set(); // steps
  #timer = null; // set while the file waits to be read again
  #plotted = null; // the description that step 3 shows
  #resumes = false;

  constructor() {
    step("analysis").append(this.#curl.element);
  }

  show() {
    this.#picker.listExamples();
    if (this.#resumes) goTo("analysis");
    this.#resumes = false;
  }

  /** Forgets the trial and every choice. */
  clear() {
    this.#picker.clear();
    this.#start(null);
    this.#draw();
  }

  /** Returns to the form with a job's settings, and with its files if they are still open. */
  async edit(job) {
    if (!this.#reading || this.#dataset?.id !== job.dataset_id) {
      const description = await get(job.links.dataset);
      this.#start(null);
      this.#picker.showStored(description.name);
      this.#dataset = { name: description.name, description, id: description.id };
    }
    this.#startPlan();
    this.#plan.adoptJob(job, this.#dataset.description);
    this.#resumes = true;
    this.#draw();
    location.hash = "#/";
  }

  #start(source) {
    clearTimeout(this.#timer);
    this.#reading?.abandon();
    this.#reading = source && new Reading(source, (field) => this.#mappingEdited(field));
    this.#startPlan();
    this.#example = source?.analysis;
    this.#dataset = this.#timer = null;
  }

  #startPlan() {
    this.#problems = {};
    this.#busy.clear();
    this.#plan = new Plan((field) => {
      const isWhole = field.path === "method";
      this.#problems.analysis = isWhole ? null : withoutErrorsOf(field, this.#problems.analysis);
      this.#draw();
    });
  }

  async #open(source, isSameTrial) {
    if (isSameTrial && this.#reading) this.#reading.replaceSource(source);
    else this.#start(source);
    const reading = this.#reading;
    await this.#work("columns", () => this.#confirm());
    const problem = this.#problems.columns;
    if (reading !== this.#reading) return;
    // An option such as its encoding may yet make the file a table. Otherwise no field can help.
    const isFixable = problem?.errors.some(({ pointer }) => pointer.startsWith("/mapping"));
    if (problem && !isFixable && !reading.preview?.columns.length) {
      this.#picker.showError(problem.message);
      this.#problems.columns = null;
      reading.preview = null;
      this.#draw();
    } else goTo(step("columns").hidden ? "missing" : "columns");
  }

  #mappingEdited(field) {
    this.#dataset = null;
    this.#problems.columns = withoutErrorsOf(field, this.#problems.columns);
    clearTimeout(this.#timer);
    if (field.rereads || this.#timer) {
      // Half-made filters and the like are reported on confirming, not while they are being made.
      const reread = () => this.#read().catch(asProblem);
      this.#timer = setTimeout(() => reread().then(() => this.#draw()), REREAD_AFTER_MILLISECONDS);
    }
    this.#draw();
  }

  /** Resolves to the preview, or to null if the user has moved on meanwhile. */
  async #read() {
    clearTimeout(this.#timer);
    const reading = this.#reading;
    const [isCurrent] = await Promise.all([reading.read(), loadMethods()]);
    if (!isCurrent || reading !== this.#reading) return null;
    this.#timer = null;
    const { problem } = reading.preview;
    this.#problems.columns = problem && new Problem(problem);
    return reading.preview;
  }

  async #confirm() {
    this.#dataset = null;
    this.#draw();
    const { description } = (await this.#read()) ?? {};
    if (!description || this.#reading.hasNews) return;
    const { source, sent } = this.#reading;
    this.#dataset = { name: source.name, description, mapping: sent };
    this.#problems.analysis = null;
    if (this.#example) this.#plan.adoptExample(this.#example, description);
    this.#example = null;
  }

  /** Does a step's work with its button busy, and shows what that throws beside the fields. */
  async #work(name, work) {
    const plan = this.#plan;
    this.#problems[name] = null;
    this.#busy.add(name);
    this.#draw();
    try {
      await work();
    } catch (error) {
      if (plan === this.#plan) this.#problems[name] = asProblem(error);
    }
    if (plan === this.#plan) this.#busy.delete(name);
    this.#draw();
  }

  async #submit(name, work) {
    await this.#work(name, work);
    if (this.#problems[name]) showFirstError(bodyOf(name));
    else if (name === "columns" && this.#dataset) goTo("missing");
  }

  #draw() {
    const { preview } = this.#reading ?? {};
    const description = this.#dataset?.description;
    const isReading = Boolean(this.#reading) && this.#busy.has("columns");
    const needsNoMapping = preview?.description && !preview.columns.length; // a JSON dataset
    const hasForm = this.#reading && !needsNoMapping && (preview || this.#problems.columns);
    const waiting = h("p", { class: "waiting", role: "status" }, "Reading the file…");
    step("columns").hidden = !hasForm && !isReading;
    patch(bodyOf("columns"), hasForm ? this.#columnsForm() : isReading && waiting);

    step("missing").hidden = step("analysis").hidden = !description;
    if (description !== this.#plotted)
      fill(bodyOf("missing"), description && missingness(description, this.#warningView()));
    this.#plotted = description;
    patch(bodyOf("analysis"), description && this.#analysisForm());
    this.#curl.refresh();
  }

  /** How the service's messages about the mapping are reworded, and answered. */
  #mappingContext() {
    if (!this.#reading) return { fields: settledMapping(this.#dataset.description.mapping) };
    // A button answers one question. It does not confirm what was proposed for the others.
    const asked = this.#reading.isProposal ? this.#reading.preview.problem.errors : [];
    const onAnswer = (message) =>
      asked.some(({ detail }) => detail !== message)
        ? this.#work("columns", () => this.#read())
        : this.#submit("columns", () => this.#confirm());
    return { fields: this.#reading.fields, names: this.#reading.names, onAnswer };
  }

  #warningView() {
    const context = this.#mappingContext();
    return (warning) => message(warning.message, context);
  }

  #columnsForm() {
    const reading = this.#reading;
    const { source, subjects_source: subjects } = this.#dataset?.description ?? {};
    const isChanged = !this.#dataset && !this.#problems.columns && !this.#busy.has("columns");
    const notes = [
      rowsRead(source, "outcomes"),
      rowsRead(subjects, "subjects"),
      isChanged &&
        `${reading.hasNews ? "Check what is marked, and confirm" : "Confirm the changes"} to go on.`,
    ];
    const run = () => {
      reading.acceptScreen();
      this.#submit("columns", () => this.#confirm());
    };
    const context = this.#mappingContext();
    return [
      reading.isProposal && h("p", { class: "notice" }, CHECK_THE_PROPOSAL),
      formView({
        fields: context.fields,
        groups: MAPPING_GROUPS,
        problem: this.#problems.columns,
        context,
        submit: { label: "Confirm the columns", run, isBusy: this.#busy.has("columns") },
        beside: h(
          "div",
          { role: "status" },
          notes.map((note) => note && h("p", { class: "hint" }, note)),
        ),
      }),
    ];
  }

  #analysisForm() {
    const { name, description } = this.#dataset;
    const fields = this.#plan.fields(description);
    const mapping = this.#mappingContext();
    const names = [...description.visits, ...description.arms.map((arm) => arm.name)];
    const run = () => this.#submit("analysis", () => this.#run());
    return formView({
      fields,
      groups: ANALYSIS_GROUPS,
      problem: this.#problems.analysis,
      context: { ...mapping, fields: [...fields, ...mapping.fields], names },
      submit: { label: "Run the analysis", run, isBusy: this.#busy.has("analysis") },
      before: h(
        "section",
        { "aria-label": "What will be analysed" },
        h("h3", null, "What will be analysed"),
        summary(name, description, fields),
      ),
    });
  }

  #request() {
    return requestOf(this.#plan.fields(this.#dataset.description));
  }

  #commands() {
    if (!this.#dataset) return "";
    try {
      const { id, mapping } = this.#dataset;
      if (!this.#reading) return commandsForStored(id, this.#request());
      return commandsForFiles(this.#reading.source, mapping, this.#request());
    } catch (error) {
      asProblem(error);
      return "# A setting above cannot be read. “Run the analysis” will mark it.";
    }
  }

  async #run() {
    const [request, dataset, source] = [this.#request(), this.#dataset, this.#reading?.source];
    // A stored copy may have expired or been deleted while the files stayed open here.
    if (source && dataset.id && !(await find(`/v1/datasets/${dataset.id}`))) dataset.id = null;
    dataset.id ??= (await upload("/v1/datasets", source, dataset.mapping)).id;
    const job = await post("/v1/jobs", { dataset_id: dataset.id, ...request });
    location.hash = `#/jobs/${job.id}`;
  }
}
