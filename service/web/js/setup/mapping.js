// The fields in which the user confirms or corrects how a file is read.
//
// Beside what form/fields.js lists, a field here may have
//   rereads   true if the other fields' options depend on it, so that the file is read again;
//   clears    paths that make no sense once it changes, even if chosen;
//   outdates  paths that must be inferred again once it changes, unless chosen;
//   watches   true for a list whose user is told of names that are offered only later;
//   term      its name in the summary, if not its label.

import { REST } from "../form/fields.js";
import { equations, named } from "../form/kinds.js";
import { parseNumber } from "../form/values.js";
import {
  filters,
  idColumns,
  labelValues,
  missingCodes,
  plannedEnd,
  threshold,
} from "./mapping-kinds.js";

export const MAPPING_GROUPS = {
  columns: {},
  followUp: { title: "Follow-up" },
  subjects: { title: "The table of subjects", isFolded: true },
  codes: { title: "Filters and codes", isFolded: true },
  scale: { title: "The outcome’s scale", isFolded: true },
  others: { title: "Covariates, events and survival", isFolded: true },
  file: { title: "How the file is read", isFolded: true },
  json: { title: "More, as JSON", isFolded: true },
};

/** The path of a field that is no part of a mapping: whether it has `follow_up`, or visits. */
export const KIND = "kind";
export const OVERRIDES_ARM = "subjects/overrides_arm";

const KINDS = [
  ["visits", "Values at visits", "A score, or yes and no"],
  ["follow_up", "Events during follow-up", "A time to an event, or a count"],
];
const LAYOUTS = [
  ["wide", "Wide", "A row for each subject"],
  ["long", "Long", "A row for each subject and visit"],
];
const DELIMITERS = [
  [",", "Comma"],
  [";", "Semicolon"],
  ["\t", "Tab"],
  ["|", "Vertical bar"],
  [" ", "Space"],
];
const COLUMNS = ["layout", "subject", "arm", "visit", "value", "visits", "rename_visits"];

const inGroup = (group, when, fields) =>
  fields.map((field) => ({ group, ...field, when: when && (field.when ?? true) }));

const choice = (path, label, unset, options, more) => ({
  path,
  label,
  kind: "select",
  options: [[undefined, unset], ...options],
  ...more,
});

function column(path, label, unset, columns, more) {
  const labelOf = ({ name, description }) => (description ? `${name}: ${description}` : name);
  const options = columns.map((each) => [each.name, labelOf(each)]);
  return choice(path, label, unset, [...options, ...(more?.orElse ?? [])], more);
}

function namesBesideKeys(columns, value) {
  const keys = [value("subject"), value("arm")].flat();
  return [...new Set(columns.map(({ name }) => name))].filter((name) => !keys.includes(name));
}

function columnFields({ columns, subjectColumns, schedule, value, hasVisits, isLong }) {
  const [noArm, ofSubjects] = subjectColumns
    ? ["Default", [[false, "From the table of subjects"]]]
    : ["None: each file is an arm", []];
  const ofVisits = { rereads: true, clears: ["visits", "rename_visits"] };
  const visits = isLong
    ? {
        label: "Visits, in time order",
        names: schedule ?? [],
        canAdd: "Add a visit that has no rows",
        hint: !schedule && "They are listed once the other fields are confirmed.",
      }
    : {
        label: "Outcome columns, in time order",
        names: namesBesideKeys(columns, value),
        allNames: columns.map(({ name }) => name),
      };
  return [
    {
      path: KIND,
      label: "Kind of outcome",
      kind: "radios",
      options: KINDS,
      isWide: true,
      isLocal: true,
      rereads: true,
    },
    {
      path: "layout",
      label: "Layout",
      kind: "radios",
      options: LAYOUTS,
      when: hasVisits,
      isWide: true,
      ...ofVisits,
    },
    column("subject", "Subject id", "None", columns, { kind: idColumns }),
    column("arm", "Arm", noArm, columns, { orElse: ofSubjects }),
    {
      path: "arm_names",
      label: "Arm names",
      kind: "list",
      when: !value("arm") && value("arm") !== false,
      hint: "Without an arm column: one for each file, with semicolons between.",
    },
    column("visit", "Visit", "Choose…", columns, { when: isLong, ...ofVisits }),
    column("value", "Outcome", "Choose…", columns, { when: isLong }),
    column("baseline", "Baseline column", "None", [...columns, ...(subjectColumns ?? [])], {
      orElse: [[false, "No column is the baseline"]],
      hint: "It becomes the first visit.",
      when: hasVisits,
    }),
    {
      path: "visits",
      kind: "picker",
      needsOne: true,
      canMove: true,
      canCut: "those",
      watches: true,
      when: hasVisits,
      ...visits,
    },
  ];
}

function followUpFields({ all, value }) {
  const outcomes = [
    ["event", "Flag of the event", "1 is an event."],
    ["censored", "Flag of being censored", "As in CNSR, 0 is an event."],
    ["count", "Number of events", "For a count."],
    ["event_time", "Time of each event", "For a count, in a file with a row for each event."],
  ];
  const has = (name) => value(`follow_up/${name}`) !== undefined;
  const own = (name, label, more) => column(`follow_up/${name}`, label, "None", all, more);
  return [
    column("follow_up/time", "Time followed", "Choose…", all),
    ...outcomes.map(([name, label, hint]) =>
      own(name, label, { hint, when: has(name) || !outcomes.some(([other]) => has(other)) }),
    ),
    column("follow_up/planned", "Planned end of follow-up", "No column", all, {
      kind: plannedEnd,
      hint: "In the unit of the time followed. Of several ends, the earliest counts.",
    }),
    {
      path: "follow_up/cutoff",
      label: "Cut-off of the data",
      kind: "text",
      hint: "A date such as 2024-06-30, or a column’s name.",
    },
    own("start", "Date of day 1", {
      when: has("cutoff") || has("start"),
      hint: "Such as STARTDT.",
    }),
    own("reason", "Why follow-up ended", { hint: "The analysis says which reasons are losses." }),
    own("treatment_stopped", "Time at which treatment stopped"),
  ];
}

function scaleFields({ hasVisits }) {
  const part = (name, label, hint) => ({
    path: `scale/${name}`,
    label,
    kind: "number",
    hint,
    when: hasVisits,
  });
  const meanings = [
    ["score", "Scores"],
    ["change", "Changes from baseline"],
  ];
  const fields = [
    choice("value_is", "The outcomes are", "Not stated", meanings, {
      hint: "A baseline column is added back to changes.",
    }),
    part("lowest", "Lowest value of the scale"),
    part("highest", "Highest value of the scale"),
    part("step", "Step of the scale", "1 for whole numbers."),
  ];
  return fields.map((field) => ({ ...field, opensGroup: true }));
}

function subjectFields({ subjectColumns }) {
  const columns = subjectColumns ?? [];
  const opensGroup = true;
  return [
    column("subjects/subject", "Its subject id", "Choose…", columns, {
      kind: idColumns,
      term: "Id in the table of subjects",
      opensGroup,
    }),
    column("subjects/arm", "Its arm", "Choose…", columns, {
      opensGroup,
      term: "Arm in the table of subjects",
    }),
    choice(OVERRIDES_ARM, "The data’s own column of arms", "Must agree with it", [
      [true, "Is ignored"],
    ]),
    {
      path: "subjects/where",
      label: "Keep only subjects where",
      kind: filters,
      columns,
      accumulates: true,
    },
  ];
}

function codeFields({ columns, hasVisits, isLong }) {
  const fields = [
    {
      path: "where",
      label: "Keep only rows where",
      kind: filters,
      columns,
      rereads: isLong,
      outdates: isLong ? ["visits"] : [],
    },
    {
      path: "missing",
      label: "Codes for a missing value",
      kind: missingCodes,
      hint: "Such as 88, 99, UNK. Empty cells and NA need none.",
    },
    {
      path: "values",
      label: "Labels as numbers",
      kind: labelValues,
      example: "negative = 1; positive = 0",
      hint: "Such as negative = 1; positive = 0; (blank) = missing",
    },
    {
      path: "rename_visits",
      label: "Visits to rename",
      kind: equations(String),
      example: "Wk 4 = Week 4",
      hint: "Such as Wk 4 = Week 4",
      when: isLong,
      outdates: ["visits"],
    },
  ];
  return [
    ...fields.map((field) => ({ ...field, accumulates: true, opensGroup: true })),
    { path: "dichotomize", label: "Make the outcome binary", kind: threshold, when: hasVisits },
    column("baseline_flag", "Flag of baseline rows", "None", columns, {
      when: isLong,
      hint: "Such as ABLFL. These rows need no analysis flag.",
      opensGroup: true,
      outdates: ["visits"],
    }),
  ];
}

/** An event is placed by its visit, its flags or its date. The other dates matter only with that. */
function eventFields({ all, value, isLong }) {
  const [hasReason, hasDate] = ["reason", "date"].map((name) => Boolean(value(`events/${name}`)));
  const ofDate = (field) => ({ ...field, when: hasDate && (field.when ?? true) });
  return [
    column("events/reason", "Reason for an event", "None", all, {
      hint: "Of an intercurrent event. Blank for a subject without one.",
    }),
    {
      path: "events/no_event",
      label: "Reasons that mean no event",
      kind: "list",
      when: hasReason || Boolean(value("events/flags")),
      accumulates: true,
      hint: "Such as Completed.",
    },
    column("events/visit", "First visit that the event affects", "None", all, {
      hint: "With only a reason, it is the visit after the last one observed.",
    }),
    {
      path: "events/flags",
      label: "Or the column of flags at each visit",
      term: "Flags of the event",
      kind: equations((name) => name),
      when: !isLong,
      example: "week4 = ice4; week8 = ice8",
      hint: "Such as week4 = ice4; week8 = ice8",
      accumulates: true,
    },
    column("events/date", "Or the date of the event", "None", all, {
      hint: "A date or a study day, such as TRTEDT.",
      term: "Date of the event",
    }),
    ...[
      column("events/visit_date", "Date of each visit", "None", all, { when: isLong }),
      column("events/start", "Date of day 1", "None", all),
      {
        path: "events/visit_days",
        label: "Planned day of each visit",
        kind: equations(parseNumber),
        example: "Week 4 = 29; Week 8 = 57",
        hint: "Such as Week 4 = 29; Week 8 = 57",
        accumulates: true,
      },
      { path: "events/grace", label: "Days of grace after the event", kind: "number" },
    ].map(ofDate),
  ];
}

function otherFields(context) {
  const { all, value, hasVisits } = context;
  const covariates = value("covariates") ?? [];
  const hasSurvival = hasVisits && Boolean(value("survival"));
  const fields = [
    {
      path: "covariates",
      label: "Baseline covariates",
      kind: "picker",
      names: namesBesideKeys(all, value),
      accumulates: true,
      hint: "These can then be adjusted for, or define subgroups.",
    },
    {
      path: "categorical",
      label: "Covariates whose numbers are only labels",
      kind: "picker",
      names: covariates,
      when: covariates.length > 0,
      accumulates: true,
      hint: "Such as a site.",
    },
    {
      path: "continuous",
      label: "Covariates whose numbers are amounts",
      kind: "picker",
      names: covariates,
      when: covariates.length > 0,
      accumulates: true,
      hint: "Only needed where they look like codes.",
    },
    ...inGroup("others", hasVisits, eventFields(context)),
    column("survival", "Survival time", "None", all, { when: hasVisits }),
    {
      path: "duration",
      label: "Study duration",
      kind: "number",
      when: hasSurvival,
      hint: "A time up to this one is a death.",
    },
    column("died", "Flag of death", "None", all, {
      when: hasSurvival,
      orElse: [[false, "No column is such a flag"]],
    }),
    column("censored", "Flag of censoring", "None", all, { when: hasSurvival }),
  ];
  return fields.map((field) => ({ ...field, opensGroup: true }));
}

const FROM_THE_FILE = "From the file";

/** How bytes become a table. The table of subjects has these too, under "subjects/". */
function tableFields(prefix, of) {
  const zeros = [
    ["missing", "Are missing values"],
    ["observed", "Are observed zeros"],
  ];
  const fields = [
    {
      path: "header_row",
      label: "Row of column names",
      kind: "number",
      hint: "0 if there is none.",
    },
    choice("delimiter", "Delimiter", FROM_THE_FILE, DELIMITERS),
    { path: "encoding", label: "Encoding", kind: "text", hint: "Such as cp1250 or shift_jis." },
    choice("formula_zeros", "Formulas stored as 0", FROM_THE_FILE, zeros),
  ];
  return fields.map((field) => ({ ...field, path: prefix + field.path, label: field.label + of }));
}

function fileFields({ nFiles, hasSubjects }) {
  const ofSubjects = [
    { path: "subjects/sheet", label: "Sheet of the subjects", kind: "text" },
    ...tableFields("subjects/", ", for the subjects"),
  ];
  return [
    ...tableFields("", ""),
    choice("decimal", "Decimal mark", FROM_THE_FILE, [
      [".", "Point"],
      [",", "Comma"],
    ]),
    choice("empty_rows", "Empty rows, in a file without ids", FROM_THE_FILE, [
      ["skip", "Are not subjects"],
      ["subjects", "Are subjects never seen"],
    ]),
    choice("pool_files", "Files that each have arms", "Choose…", [[true, "Are one trial"]], {
      when: nFiles > 1,
    }),
    ...inGroup("file", hasSubjects, ofSubjects),
  ];
}

/**
 * `value(path)` is what a field shows. `columns` is null before the first reading, and `schedule`
 * holds a long file's visits in time order, once they are known.
 */
export function mappingFields({ columns, sheets, ...rest }) {
  const both = [...(rest.subjectColumns ?? []), ...(columns ?? [])];
  const all = [...new Map(both.map((each) => [each.name, each])).values()];
  const hasVisits = rest.value(KIND) !== "follow_up";
  const isLong = hasVisits && rest.value("layout") !== "wide";
  const context = { columns: columns ?? [], all, hasVisits, isLong, ...rest };
  const isTable = !columns || columns.length > 0;
  const sheet = choice("sheet", "Sheet", "Choose…", named(sheets ?? []), {
    when: sheets?.length > 1 || context.value("sheet") !== undefined,
    rereads: true,
    clears: COLUMNS,
  });
  const hint = "Any part of a mapping that has no field above.";
  return [
    ...inGroup("columns", true, [sheet]),
    ...inGroup("columns", isTable, columnFields(context)),
    ...inGroup("followUp", isTable && !hasVisits, followUpFields(context)),
    ...inGroup("subjects", context.hasSubjects, subjectFields(context)),
    ...inGroup("codes", isTable, codeFields(context)),
    ...inGroup(
      "scale",
      isTable && (hasVisits || Boolean(rest.mayBeFollowUp)),
      scaleFields(context),
    ),
    ...inGroup("others", isTable, otherFields(context)),
    ...inGroup("file", true, fileFields(context)),
    { path: REST, group: "json", label: "Further mapping", kind: "json", hint, isWide: true },
  ];
}
