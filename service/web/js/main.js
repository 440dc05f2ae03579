// Shows the view that the address names: #/ to set up, #/jobs and #/jobs/ID.

import { askForKey, onKeyChange } from "./common/key.js";
import { showHistory } from "./result/history.js";
import { showJob } from "./result/job.js";
import { Setup } from "./setup/setup.js";

const setupView = document.getElementById("setup");
const otherView = document.getElementById("view");
const setup = new Setup();
let leaving = new AbortController();

function route() {
  leaving.abort();
  leaving = new AbortController();
  const [, isJobs, jobId] = location.hash.match(/^#\/(jobs)(?:\/([\w-]+))?$/) ?? [];
  setupView.hidden = Boolean(isJobs);
  otherView.hidden = !isJobs;
  document.getElementById("to-setup").ariaCurrent = isJobs ? null : "page";
  document.getElementById("to-jobs").ariaCurrent = isJobs && !jobId ? "page" : null;
  document.title = "Tiltwise";

  // A view that was left may still be written to, so each gets an element of its own.
  const view = document.createElement("div");
  otherView.replaceChildren(view);
  window.scrollTo(0, 0);
  if (jobId) showJob(view, jobId, { signal: leaving.signal, edit: (job) => setup.edit(job) });
  else if (isJobs) showHistory(view, leaving.signal);
  else setup.show();
}

document.getElementById("key-button").addEventListener("click", () => askForKey());
onKeyChange((hadKey) => {
  if (hadKey) setup.clear(); // the trial was the former user's
  route();
});
window.addEventListener("hashchange", route);
route();
