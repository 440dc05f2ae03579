// Studies, earlier jobs and stored datasets, newest first. The lists keep themselves up to date.

import { asProblem, get, remove } from "../common/api.js";
import { alert, button, disclosure, fill, h, scrolling } from "../common/dom.js";
import { count, moment } from "../common/format.js";
import { allMethods, loadMethods, methodNamed } from "../common/methods.js";
import { patch } from "../common/patch.js";
import { bind } from "../form/fields.js";
import { named } from "../form/kinds.js";
import { fieldView } from "../form/view.js";
import { summaryLines } from "../setup/summary.js";
import { describedBy, nameOf, settingsOf } from "./analysed.js";
import { statusBadge } from "./status.js";
import { endedWords } from "./study.js";

const PAGE_SIZE = 25;
const REFRESH_MILLISECONDS = 2000;
const MOST_DIFFERENCES = 4;
const STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"];

/** For each job, how it differs from the run most like it on a file of the same name. */
function differences() {
  const known = new Map();
  const linesOf = (job) => {
    if (!known.has(job.id)) {
      const data = describedBy(job);
      const lines = summaryLines(nameOf(job), data, settingsOf(job, data)).flat();
      known.set(job.id, new Map(lines.filter(([label]) => !/^(Seed|Label)/.test(label))));
    }
    return known.get(job.id);
  };
  const between = (own, other) =>
    [...new Set([...own.keys(), ...other.keys()])]
      .filter((label) => own.get(label) !== other.get(label))
      .map((label) => `${label}: ${own.get(label) ?? "not set"}`);
  return (job, jobs) => {
    const isPeer = (other) =>
      nameOf(other) === nameOf(job) && other.analysis.method === job.analysis.method;
    const [differing = []] = jobs
      .filter(isPeer)
      .map((other) => between(linesOf(job), linesOf(other)))
      .filter((lines) => lines.length > 0)
      .sort((a, b) => a.length - b.length);
    const line = (text) => h("p", { class: "hint" }, text);
    const rest = differing.slice(MOST_DIFFERENCES);
    return [
      differing.slice(0, MOST_DIFFERENCES).map(line),
      rest.length > 0 && disclosure(`and ${rest.length} more`, rest.map(line)),
      line(`Seed: ${job.analysis.seed}`),
    ];
  };
}

const STUDIES = {
  title: "Studies",
  path: "/v1/studies",
  none: "There are no studies.",
  question: ({ title }) => `Delete the study “${title}”, with its jobs and their results?`,
  columns: {
    Study: ({ id, title }) => h("a", { href: `#/studies/${id}` }, title),
    Status: ({ status }) => h("span", { class: `badge ${status}` }, status),
    Analyses: endedWords,
    Submitted: (study) => moment(study.created_at),
  },
  filters: () => [],
};

const jobListing = (datasets) => ({
  title: "Jobs",
  path: "/v1/jobs",
  none: "There are no such jobs.",
  question: (job) => `Delete this job on “${nameOf(job)}”, with its result?`,
  columns: {
    Job: (job) => [
      h("a", { href: `#/jobs/${job.id}` }, job.label ?? nameOf(job)),
      h(
        "p",
        { class: "hint" },
        job.label && `${nameOf(job)} · `,
        methodNamed(job.analysis.method).title,
      ),
    ],
    Status: statusBadge,
    "What sets it apart": differences(),
    Submitted: (job) => moment(job.created_at),
  },
  filters: () => {
    const among = (options) => ({ kind: "select", options: [[undefined, "Any"], ...options] });
    const stored = datasets().map((each) => [
      each.id,
      `${each.name ?? "Unnamed"}, ${moment(each.created_at)}`,
    ]);
    return [
      { path: "status", label: "Status", ...among(named(STATUSES)) },
      { path: "method", label: "Method", ...among(allMethods().map((m) => [m.name, m.title])) },
      { path: "dataset_id", label: "Dataset", ...among(stored) },
      { path: "label", label: "Label", kind: "text", placeholder: "The whole label" },
    ];
  },
});

const DATASETS = {
  title: "Stored datasets",
  path: "/v1/datasets",
  none: "No dataset is stored.",
  question: ({ name }) => `Erase the records of “${name ?? "this dataset"}”? Results are kept.`,
  columns: {
    Dataset: ({ name }) => name ?? "Unnamed dataset",
    Subjects: ({ arms }) => count(arms.reduce((sum, arm) => sum + arm.n, 0)),
    Visits: ({ visits }) => (visits.length ? count(visits.length) : "None"),
    Stored: (dataset) => moment(dataset.created_at),
    Expires: (dataset) => (dataset.expires_at ? moment(dataset.expires_at) : "Never"),
  },
  filters: () => [],
};

export async function showHistory(view, signal) {
  const title = h("h1", { tabindex: -1 }, "Earlier jobs");
  fill(view, title);
  title.focus();
  try {
    await loadMethods();
  } catch (error) {
    return view.append(alert(asProblem(error).message));
  }
  const datasets = new Listing(DATASETS, signal);
  const jobs = new Listing(
    jobListing(() => datasets.items ?? []),
    signal,
  );
  const studies = new Listing(STUDIES, signal);
  view.append(jobs.element, datasets.element);
  while (!signal.aborted) {
    if (!document.hidden) await Promise.all([datasets.load(), jobs.load(), studies.load()]);
    // The page cannot submit a study, so their list appears only once there is one.
    if (studies.items?.length && !studies.element.isConnected) title.after(studies.element);
    jobs.draw();
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MILLISECONDS));
  }
}

class Listing {
  element;
  items = null;

  #kind;
  #signal;
  #parts = { filters: h("div", { class: "fields filters" }), rows: h("tbody"), below: h("div") };
  #table;
  #choices = new Map();
  #failures = new Map(); // of Delete, by id
  #problem = null;
  #nPages = 1;
  #hasMore = false;
  #turn = 0;

  constructor(kind, signal) {
    [this.#kind, this.#signal] = [kind, signal];
    const { filters, rows, below } = this.#parts;
    const headings = Object.keys(kind.columns).map((name) => h("th", { scope: "col" }, name));
    const head = h("thead", null, h("tr", null, headings, h("td")));
    this.#table = scrolling(kind.title, h("table", { class: "listing" }, head, rows));
    const heading = h("h2", { tabindex: -1 }, kind.title);
    this.element = h("section", { class: "card" }, heading, filters, this.#table, below);
    this.draw();
  }

  get #filters() {
    const form = { root: "/filter", choices: this.#choices, onEdit: () => this.load() };
    return bind(this.#kind.filters(), form);
  }

  async load() {
    if (this.#problem?.status === 401) return; // or the key would be asked for again and again
    const turn = ++this.#turn;
    const chosen = this.#filters
      .filter(({ value }) => value)
      .map((each) => [each.path, each.value]);
    const items = [];
    let [cursor, problem] = [null, null];
    try {
      for (let n = 0; n === 0 || (cursor && n < this.#nPages); n++) {
        const query = [["limit", PAGE_SIZE], ...chosen, ...(cursor ? [["cursor", cursor]] : [])];
        const page = await get(`${this.#kind.path}?${new URLSearchParams(query)}`, this.#signal);
        items.push(...page.items);
        cursor = page.next_cursor;
      }
    } catch (error) {
      problem = asProblem(error);
    }
    if (turn !== this.#turn) return;
    if (!problem) [this.items, this.#hasMore] = [items, Boolean(cursor)];
    this.#problem = problem;
    this.draw();
  }

  draw() {
    const { filters, rows, below } = this.#parts;
    const showMore = () => {
      this.#nPages++;
      this.load();
    };
    this.#table.hidden = !this.items?.length;
    patch(
      filters,
      this.#filters.map((field) => fieldView(field)),
    );
    patch(
      rows,
      this.items?.map((item) => this.#row(item)),
    );
    patch(
      below,
      this.#problem && alert(this.#problem.message),
      this.items?.length === 0 && h("p", { class: "hint" }, this.#kind.none),
      this.#hasMore && button("Show more", showMore),
    );
  }

  #row(item) {
    const cells = Object.entries(this.#kind.columns).map(([name, cell]) =>
      h("td", { "data-heading": name }, cell(item, this.items)),
    );
    const eraser = button("Delete", () => this.#erase(item), { class: "plain" });
    const failure = this.#failures.has(item.id) && alert(this.#failures.get(item.id));
    return [
      h("tr", { "data-key": item.id }, cells, h("td", null, eraser)),
      failure && h("tr", { class: "failure" }, h("td", { colspan: cells.length + 1 }, failure)),
    ];
  }

  async #erase(item) {
    if (!confirm(this.#kind.question(item))) return;
    this.#failures.clear();
    try {
      await remove(`${this.#kind.path}/${item.id}`);
      this.element.querySelector("h2").focus({ preventScroll: true });
    } catch (error) {
      const { status, message } = asProblem(error);
      if (status !== 404) this.#failures.set(item.id, `It was not deleted. ${message}`);
    }
    await this.load();
    this.element.querySelector(".failure .alert")?.scrollIntoView({ block: "nearest" });
  }
}
