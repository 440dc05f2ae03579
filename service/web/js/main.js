// Shows the view that the address names: #/ to set up, #/jobs, #/jobs/ID and #/studies/ID.

import { askForKey, onKeyChange } from "./common/key.js";
import { showHistory } from "./result/history.js";
import { showJob } from "./result/job.js";
import { showStudy } from "./result/study.js";
import { Setup } from "./setup/setup.js";

const setupView = document.getElementById("setup");
const otherView = document.getElementById("view");
const setup = new Setup();
let leaving = new AbortController();

function route() {
  leaving.abort();
  leaving = new AbortController();
  const [, list, id] = location.hash.match(/^#\/(jobs|studies)(?:\/([\w-]+))?$/) ?? [];
  setupView.hidden = Boolean(list);
  otherView.hidden = !list;
  document.getElementById("to-setup").ariaCurrent = list ? null : "page";
  document.getElementById("to-jobs").ariaCurrent = list && !id ? "page" : null;
  document.title = "Tiltwise";

  // A view that was left may still be written to, so each gets an element of its own.
  const view = document.createElement("div");
  otherView.replaceChildren(view);
  window.scrollTo(0, 0);
  const { signal } = leaving;
  if (!list) setup.show();
  else if (!id) showHistory(view, signal);
  else if (list === "studies") showStudy(view, id, signal);
  else showJob(view, id, { signal, edit: (job) => setup.edit(job) });
}

document.getElementById("key-button").addEventListener("click", () => askForKey());
onKeyChange((hadKey) => {
  if (hadKey) setup.clear(); // the trial was the former user's
  route();
});
window.addEventListener("hashchange", route);
route();
