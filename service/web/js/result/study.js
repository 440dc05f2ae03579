// One study: the progress of its analyses until they have all ended, and then its documents.

import { asProblem, get, post } from "../common/api.js";
import { alert, button, chooser, fill, h, scrolling } from "../common/dom.js";
import { count, moment } from "../common/format.js";
import { loadMethods, methodNamed } from "../common/methods.js";
import { patch } from "../common/patch.js";
import { fileList } from "./exports.js";
import { Numbering } from "./numbering.js";
import { statusBadge } from "./status.js";

const RETRY_MILLISECONDS = 2000;
const FILES = {
  "report.docx": "The report of every analysis, to edit in Word",
  "report.html": "The same report, for a browser",
  "tables.rtf": "Its tables and methods, for a clinical study report",
  "manifest.json": "The inputs' digests, the settings and the seeds, for “tiltwise verify”",
};
const FORMS = [
  ["full", "Full"],
  ["short", "Short: first pages, main tables, warnings and methods"],
];

export const endedWords = ({ progress: { done, total } }) =>
  `${count(done)} of ${count(total)} ended`;

/** `signal` aborts when the user leaves this view. */
export async function showStudy(view, id, signal) {
  fill(view, h("p", { class: "waiting", role: "status" }, "Loading…"));
  const [state, rows] = [h("div"), h("tbody")];
  try {
    let [study] = await Promise.all([get(`/v1/studies/${id}`, signal), loadMethods()]);
    const title = h("h1", { tabindex: -1 }, study.title);
    const facts = h("p", { class: "hint" }, `Study · ${moment(study.created_at)}`);
    fill(view, h("header", { class: "job" }, h("div", null, title, facts)), state, analyses(rows));
    title.focus();
    document.title = `${study.title} – Tiltwise`;
    const draw = (now) => patch(rows, now.analyses.map(row));
    draw(study);
    if (!study.finished_at) study = await follow(study, state, draw, signal);
    fill(state, ending(study), study.links.report && documents(study));
  } catch (error) {
    fill(view, alert(asProblem(error).message));
  }
}

function analyses(rows) {
  const headings = ["Analysis", "Status"].map((name) => h("th", { scope: "col" }, name));
  const table = h("table", { class: "listing" }, h("thead", null, h("tr", null, headings)), rows);
  return h("section", { class: "card" }, h("h2", null, "Analyses"), scrolling("Analyses", table));
}

function row(analysis) {
  const hint = (text) => text && h("p", { class: "hint" }, text);
  const link = h("a", { href: `#/jobs/${analysis.job_id}` }, analysis.name);
  return h(
    "tr",
    { "data-key": analysis.job_id },
    h("td", { "data-heading": "Analysis" }, link, hint(methodNamed(analysis.method).title)),
    h("td", { "data-heading": "Status" }, statusBadge(analysis), hint(analysis.error?.detail)),
  );
}

/** Resolves to the study once it has ended. It outlasts a restart of the service. */
async function follow(start, state, draw, signal) {
  let study = start;
  const bar = h("progress", { "aria-label": "Progress", max: start.progress.total });
  const [words, errors] = [h("p", null, `Analyses: ${endedWords(start)}`), h("div")];
  const cancel = () =>
    post(start.links.cancel).catch((problem) => fill(errors, alert(problem.message)));
  const hint = h("span", { class: "hint" }, "Analyses that have ended keep their results.");
  const actions = h("div", { class: "actions" }, button("Cancel the study", cancel), hint);
  fill(state, h("section", { class: "card running" }, words, bar, actions, errors));
  while (!study.finished_at) {
    bar.value = study.progress.done;
    try {
      study = await get(`${study.links.self}?wait=1`, signal);
      words.textContent = `Analyses: ${endedWords(study)}`;
      draw(study);
    } catch (problem) {
      if (signal.aborted || !problem.mayPass) throw problem;
      words.textContent = "The service does not answer. Trying again…";
      await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
    }
  }
  return study;
}

function ending({ status, error }) {
  if (error) return alert(error.detail);
  const notice = h("p", { class: "notice", role: "status" }, "Some analyses were cancelled.");
  return status === "cancelled" && notice;
}

function documents(study) {
  let { form } = study.layout;
  const numbering = new Numbering(study.layout, () => ({ form }));
  const files = Object.entries(FILES).map(([name, title]) =>
    numbering.applyTo({ name, title, href: study.links.files[name] }),
  );
  return h(
    "section",
    { class: "card", "aria-label": "Documents" },
    h("h2", null, "Documents"),
    chooser("Form of the report", FORMS, (chosen) => (form = chosen), form),
    fileList(study, files),
    numbering.element,
  );
}
