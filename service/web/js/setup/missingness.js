// A dataset's description: who attended which visits, arm by arm.

import { disclosure, h, legendEntry, scrolling, svg, warningList } from "../common/dom.js";
import { armName, count, counted, decimalsFor, fixed, percent } from "../common/format.js";
import { followUpSummary } from "./follow-up.js";

const GROUPS = [
  ["complete", "Seen at every visit"],
  ["monotone", "Left for good, with no gap"],
  ["non_monotone", "Came back after a gap"],
  ["never_seen", "Never seen"],
];

/** `warningView(warning)` draws one of its warnings. */
export function missingness(description, warningView) {
  const warnings = warningList(description.warnings, warningView);
  if (description.follow_up) return [warnings, followUpSummary(description)];
  const legend = h(
    "ul",
    { class: "legend" },
    legendEntry("observed", "Observed"),
    legendEntry("gap", "Missed, but seen later"),
    legendEntry(
      "gone",
      description.survival ? "Not seen again, deaths included" : "Not seen again",
    ),
  );
  return [
    warnings,
    h(
      "div",
      { class: "arms" },
      description.arms.map((arm) => armPanel(arm, description)),
    ),
    legend,
    disclosure(
      "Observed values by visit",
      scrolling("Observed values by visit", byVisit(description)),
    ),
  ];
}

function armPanel(arm, { visits, survival, events }) {
  const share = arm.missingness.missing_cells / (arm.n * visits.length);
  const facts = GROUPS.map(([key, label]) => [label, arm.missingness[key]]);
  const fates = survival?.arms.find((each) => each.name === arm.name);
  if (fates) {
    const complete = fates.patterns.find(({ pattern }) => !pattern.includes("0"))?.count ?? 0;
    facts.push(["Of all, died", fates.deaths]);
    facts.push(["Of all, survived but missed a visit", fates.survivors - complete]);
  }
  for (const { reason, count: n } of events?.arms.find(({ name }) => name === arm.name).reasons ??
    [])
    facts.push([`Event: ${reason}`, n]);
  const fact = ([label, number]) => [
    h("dt", null, label),
    h("dd", null, count(number)),
    h("dd", { class: "hint" }, percent(number / arm.n)),
  ];
  return h(
    "div",
    { class: "arm" },
    h("h3", null, armName(arm.name)),
    h(
      "p",
      { class: "hint" },
      `${counted(arm.n, "subject")}, ${percent(share)} of outcomes missing`,
    ),
    patternPlot(arm, visits),
    h(
      "div",
      { class: "ends hint" },
      h("span", null, visits[0]),
      visits.length > 1 && h("span", null, visits.at(-1)),
    ),
    h("dl", { class: "facts" }, facts.map(fact)),
  );
}

/** A band for each pattern, as high as its subjects are many; the longest followed on top. */
function patternPlot(arm, visits) {
  const lastSeen = ({ pattern }) => pattern.lastIndexOf("1");
  const patterns = arm.patterns.toSorted(
    (a, b) => lastSeen(b) - lastSeen(a) || b.pattern.localeCompare(a.pattern),
  );
  const paths = { observed: "", gap: "", gone: "" };
  let top = 0;
  for (const { pattern, count: height } of patterns) {
    for (const run of pattern.matchAll(/(1+)|(0+$)|0+/g)) {
      const width = run[0].length;
      paths[run[1] ? "observed" : run[2] ? "gone" : "gap"] +=
        `M${run.index} ${top}h${width}v${height}h${-width}z`;
    }
    top += height;
  }
  const rules =
    visits.length <= 60 &&
    visits
      .slice(1)
      .map((_, k) => `M${k + 1} 0V${top}`)
      .join("");
  const label = `Attendance in ${arm.name}: a row for each subject, a column for each visit`;
  return [
    svg(
      "svg",
      {
        class: "patterns",
        viewBox: `0 0 ${visits.length} ${top}`,
        preserveAspectRatio: "none",
        role: "img",
        "aria-label": label,
      },
      Object.entries(paths).map(([kind, d]) => svg("path", { class: kind, d })),
      rules && svg("path", { class: "rules", d: rules }),
    ),
    top < arm.n &&
      h(
        "p",
        { class: "hint" },
        `${counted(arm.n - top, "subject")} with rare patterns are not drawn.`,
      ),
  ];
}

function byVisit({ arms, visits, outcome }) {
  const decimals = decimalsFor(arms.flatMap((arm) => arm.mean));
  const isBinary = outcome === "binary";
  const cells = (arm, k) => [
    h("td", null, `${count(arm.observed[k])} (${percent(arm.observed[k] / arm.n)})`),
    h("td", null, isBinary ? percent(arm.mean[k]) : fixed(arm.mean[k], decimals)),
  ];
  const heading = (text, attributes) => h("th", { scope: "col", ...attributes }, text);
  return h(
    "table",
    null,
    h(
      "thead",
      null,
      h(
        "tr",
        null,
        heading("Visit", { rowspan: 2, class: "left" }),
        arms.map((arm) => heading(arm.name, { colspan: 2, class: "group" })),
      ),
      h(
        "tr",
        null,
        arms.map(() => [heading("Observed"), heading(isBinary ? "Outcome 1" : "Mean")]),
      ),
    ),
    h(
      "tbody",
      null,
      visits.map((visit, k) =>
        h(
          "tr",
          null,
          h("th", { scope: "row", class: "left" }, visit),
          arms.map((arm) => cells(arm, k)),
        ),
      ),
    ),
  );
}
