// One job: its progress until it ends, and then its result.

import { asProblem, find, get, post } from "../common/api.js";
import { commandsForStored, curlPanel } from "../common/curl.js";
import { alert, button, disclosure, fill, h } from "../common/dom.js";
import { count, counted, duration, moment } from "../common/format.js";
import { loadMethods, methodNamed } from "../common/methods.js";
import { withoutNulls } from "../form/values.js";
import { reworded } from "../form/messages.js";
import { filters } from "../setup/mapping-kinds.js";
import { settledMapping, summary } from "../setup/summary.js";
import { chosenIn, moreDraws } from "./again.js";
import { describedBy, nameOf, settingsOf } from "./analysed.js";
import { explorer } from "./explore.js";
import { downloadButton, figureViewer, fileList } from "./exports.js";
import { Numbering } from "./numbering.js";
import { ownFigures } from "./own-figures.js";
import { RegionEditor } from "./plausible.js";
import { tableList } from "./tables.js";

const RETRY_MILLISECONDS = 2000;
const DATASET_IS_GONE = "Its dataset is no longer stored. To run it again, choose the file again.";

/** `edit(job)` returns to the form. `signal` aborts when the user leaves this view. */
export async function showJob(view, id, { signal, edit }) {
  const body = h("div", null, h("p", { class: "waiting", role: "status" }, "Loading…"));
  const [actions, errors] = [h("div", { class: "actions" }), h("div")];
  fill(view, body);
  try {
    const [stored, words] = [`/v1/jobs/${id}`, `/v1/jobs/${id}/words`].map((path) =>
      get(path, signal),
    );
    let [job, told] = await Promise.all([stored, words, loadMethods()]);
    const dataset = job.links.dataset && (await find(job.links.dataset, signal));
    const data = dataset ?? describedBy(job);
    const fields = settingsOf(job, data);
    const plain = (text) => reworded(text, wording(data, fields)).text;
    const title = h("h1", { tabindex: -1 }, nameOf(job), job.label && `: ${job.label}`);
    const header = h("header", { class: "job" }, h("div", null, title, facts(job, data)), actions);
    const analysed = card("What was analysed", summary(nameOf(job), data, fields));
    fill(view, header, errors, body);
    title.focus();
    document.title = `${title.textContent} – Tiltwise`;
    if (job.study_id) actions.append(h("a", { href: `#/studies/${job.study_id}` }, "Its study"));
    if (dataset) actions.append(editButton(job, edit, errors));
    if (!job.finished_at) job = await follow(job, told.words.draw, body, signal);
    const gone = !dataset && h("p", { class: "hint" }, DATASET_IS_GONE);
    if (job.status !== "succeeded") return void fill(body, ending(job, plain), gone, analysed);
    const offered = (path) => fields.some((field) => field.path === path);
    const numbering = new Numbering();
    actions.append(...reportButtons(job, errors, numbering));
    await showResult(job, body, signal, {
      dataset,
      told,
      offered,
      plain,
      analysed,
      gone,
      numbering,
    });
  } catch (error) {
    fill(body, alert(asProblem(error).message));
  }
}

const card = (title, ...children) =>
  h("section", { class: "card", "aria-label": title }, h("h2", null, title), children);

/** What `reworded` needs to put the form's labels in place of the settings' names. */
const wording = ({ mapping, visits, arms }, fields) => ({
  fields: [...fields, ...settledMapping(mapping)],
  names: [...visits, ...arms.map((arm) => arm.name)],
});

function facts({ analysis, created_at: createdAt }, { mapping }) {
  const parts = [
    methodNamed(analysis.method).title,
    mapping?.where && filters.words(mapping.where),
    analysis.visits?.length && counted(analysis.visits.length, "visit"),
    analysis.better && `${analysis.better} is better`,
    `seed ${analysis.seed}`,
    moment(createdAt),
  ];
  return h("p", { class: "hint" }, parts.filter(Boolean).join(" · "));
}

function editButton(job, edit, errors) {
  const onclick = () => edit(job).catch((problem) => fill(errors, alert(problem.message)));
  return button("Change the settings", onclick);
}

function reportButtons(job, errors, numbering) {
  const file = (name) => numbering.applyTo({ name, href: `${job.links.self}/${name}` });
  return [
    downloadButton(job, "Download the report", file("report.html"), errors, { class: "primary" }),
    downloadButton(job, "Download it for Word", file("report.docx"), errors),
  ];
}

function ending({ status, error }, plain) {
  if (status === "cancelled")
    return h("p", { class: "notice", role: "status" }, "This job was cancelled.");
  const details = new Set([error.detail, ...error.errors.map((each) => each.detail)]);
  return alert(`This job failed. ${plain([...details].join(" "))}`);
}

function progressWords({ status, progress: { stage, done, total, eta_seconds: eta } }, noun) {
  if (status === "queued") return "Waiting for a worker…";
  if (stage === "summary") return "Computing the intervals…";
  if (stage === "fit" && !done) return "Fitting the model…";
  return `${count(done)} of ${counted(total, noun)}${eta ? `, about ${duration(eta)} left` : ""}`;
}

/** Resolves to the job once it has ended. It outlasts a restart of the service. */
async function follow(start, noun, body, signal) {
  let job = start;
  const bar = h("progress", { "aria-label": "Progress" });
  const [words, errors] = [h("p"), h("div")];
  const cancel = () =>
    post(start.links.cancel).catch((problem) => fill(errors, alert(problem.message)));
  const hint = h(
    "span",
    { class: "hint" },
    "You may leave: the job goes on, under “Earlier jobs”.",
  );
  fill(
    body,
    h(
      "section",
      { class: "card running" },
      words,
      bar,
      h("div", { class: "actions" }, button("Cancel the job", cancel), hint),
      errors,
    ),
  );
  words.textContent = progressWords(job, noun);
  while (!job.finished_at) {
    if (job.progress.done) bar.value = job.progress.done / job.progress.total;
    try {
      job = await get(`${job.links.self}?wait=0.7`, signal);
      words.textContent = progressWords(job, noun);
    } catch (problem) {
      if (signal.aborted || !problem.mayPass) throw problem;
      words.textContent = "The service does not answer. Trying again…";
      await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
    }
  }
  return job;
}

/** A card that is filled when `loading` resolves, so that the result need not wait for it. */
function laterCard(title, loading, render) {
  const body = h("div", null, h("p", { class: "waiting" }, "Loading…"));
  loading.then(
    (value) => fill(body, render(value)),
    (problem) => fill(body, alert(problem.message)),
  );
  return card(title, body);
}

async function showResult(job, body, signal, parts) {
  const { dataset, told, offered, plain, analysed, gone, numbering } = parts;
  const result = { ...(await get(job.links.result, signal)), words: told.words };
  const exports = get(`${job.links.self}/exports`, signal);
  const settings = withoutNulls(job.analysis);
  const asJson = {
    name: "result.json",
    title: "The whole result, unrounded",
    href: job.links.result,
  };
  // A result of version 0.1.0 does not carry its dataset's warnings.
  const messages = [...(dataset?.warnings ?? []), ...result.warnings].map(({ message }) => message);
  const warnings = [...new Set(messages)].map((message) => ({ message: plain(message) }));
  const filesOf = ({ files, figures, data_files: records = [] }) => [
    figureViewer(job, figures, result.estimands, signal),
    fileList(job, [
      ...files.map((file) => numbering.applyTo(file)),
      asJson,
      ...(dataset ? records : []),
    ]),
    numbering.element,
  ];
  const again = [
    moreDraws(job, told, offered),
    curlPanel(() => commandsForStored(job.dataset_id, { analysis: job.analysis })).element,
  ];
  fill(
    body,
    explorer(result, {
      warnings,
      region: dataset && new RegionEditor(job, told.words),
      figures: ownFigures(
        job,
        exports.then(({ figures }) => figures),
        signal,
      ),
      chosen: chosenIn(job.id),
    }),
    analysed,
    laterCard("Tables", get(`${job.links.self}/tables`, signal), ({ tables }) => tableList(tables)),
    laterCard("Figures and files", exports, filesOf),
    card(
      "Repeat or extend",
      gone || again,
      disclosure("Every setting used", h("pre", { tabindex: 0 }, settingsText(settings))),
    ),
  );
}

function settingsText(settings) {
  const lines = Object.entries(settings).map(
    ([name, value]) => `  "${name}": ${JSON.stringify(value)}`,
  );
  return `{\n${lines.join(",\n")}\n}`;
}
