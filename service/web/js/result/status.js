// A job's status as a badge, with how far it has come.

import { h } from "../common/dom.js";

export function statusBadge({ status, progress: { done, total } }) {
  const share = status === "running" && total ? ` ${Math.floor((100 * done) / total)}%` : "";
  return h("span", { class: `badge ${status}` }, status + share);
}
