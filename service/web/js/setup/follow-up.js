// A dataset of times to an event, or of counts: how much of the planned time was not seen, and why.

import { h, scrolling } from "../common/dom.js";
import { armName, count, percent, significant } from "../common/format.js";

export function followUpSummary({ follow_up: { arms, planned }, outcome }) {
  const ofSubjects = (number, arm) => `${count(number)} (${percent(number / arm.n)})`;
  const reasons = arms[0].reasons.map(({ reason }, k) => [
    reason && `Ended early: ${reason}`,
    (arm) => ofSubjects(arm.reasons[k].count, arm),
  ]);
  const stopped = arms[0].stopped_treatment !== null && "Stopped treatment";
  const facts = [
    ["Subjects", (arm) => count(arm.n)],
    [outcome === "count" && "Events", (arm) => count(arm.events)],
    ["Subjects with an event", (arm) => ofSubjects(arm.with_event, arm)],
    ["Median time followed", (arm) => significant(arm.median_followed, 4)],
    [stopped, (arm) => ofSubjects(arm.stopped_treatment, arm)],
    ["Ended before the planned end", (arm) => ofSubjects(arm.ended_early, arm)],
    ...reasons,
    ["Planned time not seen", (arm) => percent(arm.share_unseen)],
  ];
  const row = ([label, cell]) =>
    label &&
    h(
      "tr",
      null,
      h("th", { scope: "row", class: "left" }, label),
      arms.map((arm) => h("td", null, cell(arm))),
    );
  const headings = arms.map((arm) => h("th", { scope: "col" }, armName(arm.name)));
  const head = h("thead", null, h("tr", null, h("td"), headings));
  const ends = [...new Set(planned)].map((end) => significant(end, 6));
  return [
    scrolling("Follow-up by arm", h("table", null, head, h("tbody", null, facts.map(row)))),
    h(
      "p",
      { class: "hint" },
      `Follow-up was planned to end ${ends.length > 1 ? "between" : "at"} ${ends.join(" and ")}. `,
      "The analysis says which early ends count as losses.",
    ),
  ];
}
