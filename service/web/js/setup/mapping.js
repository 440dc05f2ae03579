// The fields in which the user confirms or corrects how a file is read.
//
// Beside what form/fields.js lists, a field here may have
//   rereads   true if the other fields' options depend on it, so that the file is read again;
//   clears    paths that make no sense once it changes, even if chosen;
//   outdates  paths that must be inferred again once it changes, unless chosen;
//   term      its name in the summary, if not its label.

import { REST } from "../form/fields.js";
import { equations, named } from "../form/kinds.js";
import { filters, idColumns, labelValues, missingCodes, threshold } from "./mapping-kinds.js";

export const MAPPING_GROUPS = {
  columns: {},
  subjects: { title: "The table of subjects", isFolded: true },
  codes: { title: "Filters and codes", isFolded: true },
  others: { title: "Covariates, events and survival", isFolded: true },
  file: { title: "How the file is read", isFolded: true },
  json: { title: "More, as JSON", isFolded: true },
};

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

function columnFields({ columns, subjectColumns, schedule, value }) {
  const isLong = value("layout") !== "wide";
  const noArm = subjectColumns ? "From the table of subjects" : "None: each file is an arm";
  const ofVisits = { rereads: true, clears: ["visits", "rename_visits"] };
  const visits = isLong
    ? {
        label: "Visits, in time order",
        names: schedule ?? [],
        canAdd: "Add a visit that has no rows",
        hint: !schedule && "They are listed once the other fields are confirmed.",
      }
    : { label: "Outcome columns, in time order", names: namesBesideKeys(columns, value) };
  return [
    {
      path: "layout",
      label: "Layout",
      kind: "radios",
      options: LAYOUTS,
      isWide: true,
      ...ofVisits,
    },
    column("subject", "Subject id", "None", columns, { kind: idColumns }),
    column("arm", "Arm", noArm, columns),
    {
      path: "arm_names",
      label: "Arm names",
      kind: "list",
      when: !value("arm"),
      hint: "Without an arm column: one for each file, with semicolons between.",
    },
    column("visit", "Visit", "Choose…", columns, { when: isLong, ...ofVisits }),
    column("value", "Outcome", "Choose…", columns, { when: isLong }),
    column("baseline", "Baseline column", "None", [...columns, ...(subjectColumns ?? [])], {
      orElse: [[false, "No column is the baseline"]],
      hint: "It becomes the first visit.",
    }),
    { path: "visits", kind: "picker", needsOne: true, canMove: true, canCut: "those", ...visits },
  ];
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
    { path: "subjects/where", label: "Keep only subjects where", kind: filters, columns },
  ];
}

function codeFields({ columns, value }) {
  const isLong = value("layout") !== "wide";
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
      hint: "Such as 2; UNK. Empty cells and NA need none.",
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
    { path: "dichotomize", label: "Make the outcome binary", kind: threshold },
    column("baseline_flag", "Flag of baseline rows", "None", columns, {
      when: isLong,
      hint: "Such as ABLFL. These rows need no analysis flag.",
      opensGroup: true,
      outdates: ["visits"],
    }),
  ];
}

function otherFields({ columns, subjectColumns, value }) {
  const all = [
    ...new Map([...(subjectColumns ?? []), ...columns].map((c) => [c.name, c])).values(),
  ];
  const covariates = value("covariates") ?? [];
  const hasSurvival = Boolean(value("survival"));
  const fields = [
    {
      path: "covariates",
      label: "Baseline covariates",
      kind: "picker",
      names: namesBesideKeys(all, value),
      hint: "These can then be adjusted for, or define subgroups.",
    },
    {
      path: "categorical",
      label: "Covariates whose numbers are only labels",
      kind: "picker",
      names: covariates,
      when: covariates.length > 0,
      hint: "Such as a site.",
    },
    column("events/reason", "Reason for an event", "None", all, {
      hint: "Of an intercurrent event. Blank for a subject without one.",
    }),
    column("events/visit", "First visit that the event affects", "None", all, {
      hint: "With only a reason, it is the visit after the last one observed.",
    }),
    column("survival", "Survival time", "None", all),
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
  const context = { columns: columns ?? [], ...rest };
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
    ...inGroup("subjects", context.hasSubjects, subjectFields(context)),
    ...inGroup("codes", isTable, codeFields(context)),
    ...inGroup("others", isTable, otherFields(context)),
    ...inGroup("file", true, fileFields(context)),
    { path: REST, group: "json", label: "Further mapping", kind: "json", hint, isWide: true },
  ];
}
