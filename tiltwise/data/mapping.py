"""How to read a file as a trial, and what reading it did."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tiltwise.base import MAX_LABEL_LENGTH, Label, Request, Response

_MAX_ENTRIES = 2000
# The share of a step by which a value may miss it, as a third does that was saved as 0.333.
STEP_TOLERANCE = 0.02

FileFormat = Literal[
    "csv", "excel", "sas_transport", "sas", "stata", "spss", "parquet", "dataset_json", "json"
]


def _number_as_text(value: object) -> object:
    return repr(value).removesuffix(".0") if type(value) is float else value


def _encodable(text: str) -> str:
    if not text.isascii() and any("\ud800" <= character <= "\udfff" for character in text):
        raise ValueError("must not hold lone surrogates")
    return text


Text = Annotated[str, Field(max_length=MAX_LABEL_LENGTH), AfterValidator(_encodable)]
# What a cell may hold. A number matches however it is written: 2, 2.0 and "2" are one code.
Code = bool | int | float | Text
VisitLabel = Annotated[Label, BeforeValidator(_number_as_text)]
# One column, or several that only together tell subjects apart, such as a centre and a number.
IdColumns = Label | Annotated[list[Label], Field(min_length=1, max_length=10)]
PlannedEnd = Annotated[float, Field(gt=0, le=1e9)] | Text
Where = Annotated[
    dict[Label, Code | Annotated[list[Code | None], Field(max_length=_MAX_ENTRIES)] | None],
    Field(
        max_length=100,
        description="Keep the rows where each column has this value, or one of these. "
        "Null stands for a blank.",
    ),
]


def as_list(columns: str | list[str] | None) -> list[str]:
    return [columns] if isinstance(columns, str) else columns or []


class Events(Request):
    """The columns of intercurrent events, in the data or in the subjects file. Blank is none."""

    visit: Label | None = Field(
        default=None,
        description="Names each subject's first affected visit. Default: the visit after the last "
        "observed one, for each subject who has a reason.",
    )
    reason: Label | None = Field(
        default=None, description="A reason, or a yes/no flag. Default: `unspecified`."
    )
    no_event: list[Code] | None = Field(
        default=None,
        max_length=_MAX_ENTRIES,
        description="The labels in `reason` or `flags` that mean no event. Default: such as N, 0, "
        "Completed and Ongoing.",
    )
    date: Label | None = Field(
        default=None,
        description="In place of `visit`: the column of each event's date or study day, such as "
        "TRTEDT. It affects the visits after that day.",
    )
    grace: float | None = Field(
        default=None, ge=0, description="With `date`: further days in which a visit is unaffected."
    )
    visit_date: Label | None = Field(
        default=None,
        description="With `date`, in a long file: the column of each visit's date or study day.",
    )
    visit_days: dict[VisitLabel, float] | None = Field(
        default=None,
        max_length=_MAX_ENTRIES,
        description="With `date`: each visit's planned study day, for where it has no date.",
    )
    start: Label | None = Field(
        default=None, description="With `date`: the column of the dates that are day 1."
    )
    flags: dict[VisitLabel, Label] | None = Field(
        default=None,
        min_length=1,
        max_length=_MAX_ENTRIES,
        description="In place of `visit`: each visit to the column of its flag or reason. The "
        "first that marks an event is the first affected.",
    )

    def names(self) -> list[str]:
        """Every column that it names."""
        return [*self.columns().values(), *(self.flags or {}).values()]

    def columns(self) -> dict[str, str]:
        """By each field that names one column."""
        fields = ("visit", "reason", "date", "visit_date", "start")
        return {field: name for field in fields if (name := getattr(self, field))}


class Dichotomize(Request):
    """The outcome is 1 where the value meets every bound given, else 0. Missing stays missing."""

    at_most: float | None = None
    below: float | None = None
    at_least: float | None = None
    above: float | None = None


class Scale(Request):
    """The values that the outcome can take. Each part is optional."""

    lowest: float | None = None
    highest: float | None = None
    step: float | None = Field(
        default=None,
        gt=0,
        description="Such as 1 for whole numbers. Steps count from `lowest`, or else from "
        "`highest`, or else from 0.",
    )

    @property
    def origin(self) -> float:
        """A value on the scale, from which the steps count."""
        return next((end for end in (self.lowest, self.highest) if end is not None), 0.0)

    @model_validator(mode="after")
    def _ends_fit(self) -> Self:
        if self.lowest is None or self.highest is None:
            return self
        if self.lowest >= self.highest:
            raise ValueError("'lowest' must be below 'highest'")
        steps = (self.highest - self.lowest) / (self.step or 1)
        if self.step and STEP_TOLERANCE < steps % 1 < 1 - STEP_TOLERANCE:
            raise ValueError("'highest' must be a whole number of steps above 'lowest'")
        return self


class FollowUpColumns(Request):
    """A time to an event or a count of events, in place of visits. A column may be in the subjects
    file. Give one of `event`, `censored`, `count` and `event_time`, and the planned end.
    """

    time: Label | None = Field(default=None, description="The column of time followed.")
    event: Label | None = Field(default=None, description="A column in which 1 is an event.")
    censored: Label | None = Field(
        default=None, description="Or one like CNSR: 0 is an event, and 1 or more is censoring."
    )
    count: Label | None = Field(default=None, description="Or the column of numbers of events.")
    event_time: Label | None = Field(
        default=None, description="Or, in a file with a row for each event, the column of times."
    )
    planned: PlannedEnd | Annotated[list[PlannedEnd], Field(min_length=1, max_length=10)] | None = (
        Field(
            default=None,
            description="When follow-up was to end: a column, or a fixed duration in the unit of "
            "`time`. Of several, and `cutoff`, the earliest counts.",
        )
    )
    cutoff: Label | None = Field(
        default=None, description="The data's cut-off: a date such as 2024-06-30, or a column."
    )
    start: Label | None = Field(
        default=None, description="With `cutoff`: the column of dates that are day 1, as STARTDT."
    )
    reason: Label | None = Field(default=None, description="The column of why follow-up ended.")
    treatment_stopped: Label | None = Field(
        default=None, description="The column of times at which treatment stopped, if it did."
    )

    @property
    def planned_columns(self) -> list[str]:
        return [end for end in self._planned_ends() if isinstance(end, str)]

    @property
    def duration(self) -> float | None:
        """The shortest fixed duration in `planned`."""
        return min((end for end in self._planned_ends() if isinstance(end, float)), default=None)

    def _planned_ends(self) -> list[float | str | None]:
        return [*self.planned] if isinstance(self.planned, list) else [self.planned]

    def names(self) -> list[str]:
        """The columns that it names, and `cutoff` even if that is a date."""
        others = [value for field, value in self if field != "planned" and value]
        return [*others, *self.planned_columns]


class FileOptions(Request):
    """How a file's bytes become a table."""

    sheet: Annotated[int, Field(ge=1)] | Text | None = Field(
        default=None, description="A workbook's sheet, by name or by number from 1."
    )
    header_row: int | None = Field(
        default=None, ge=0, description="The row of column names, from 1, or 0 if there is none."
    )
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    encoding: Label | None = Field(default=None, description="Such as cp1250 or shift_jis.")
    formula_zeros: Literal["missing", "observed"] | None = Field(
        default=None,
        description="In a workbook: what a formula's 0 is, if it comes from empty cells or was "
        "never calculated.",
    )


class SubjectsMapping(FileOptions):
    """How to read the table of subjects, which says who was randomized."""

    subject: IdColumns | None = Field(default=None, description="The column or columns of ids.")
    arm: Label | None = Field(default=None, description="The column of arms.")
    where: Where | None = None
    overrides_arm: bool | None = Field(
        default=None, description="The data's own column of arms is neither read nor compared."
    )


class Mapping(FileOptions):
    """How to read a file. What is left out or null is inferred if only one reading is possible."""

    layout: Literal["wide", "long"] | None = Field(
        default=None, description="A row for each subject, or for each subject and visit."
    )
    subject: IdColumns | None = Field(
        default=None, description="The column of ids, or several, such as a centre and a number."
    )
    arm: Label | None = Field(default=None, description="The column of arms.")
    arm_names: list[Label] | None = Field(
        default=None,
        min_length=1,
        max_length=_MAX_ENTRIES,
        description="For files without an arm column: the arm that each file holds.",
    )
    visit: Label | None = Field(default=None, description="Long layout: the column of visits.")
    value: Label | None = Field(default=None, description="Long layout: the column of outcomes.")
    visits: list[VisitLabel] | None = Field(
        default=None,
        min_length=1,
        description="In time order: the outcome columns (wide), or the visits to keep (long).",
    )
    rename_visits: dict[Label, VisitLabel] | None = Field(
        default=None,
        max_length=_MAX_ENTRIES,
        description="Long layout: a visit's label in the file to the name it has in `visits`.",
    )
    where: Where | None = None
    missing: list[Code] | None = Field(
        default=None,
        max_length=_MAX_ENTRIES,
        description="Further codes for a missing value. Numbers apply to outcomes only. "
        "An empty list declares that no number is such a code.",
    )
    values: dict[Text, float | None] | None = Field(
        default=None,
        max_length=_MAX_ENTRIES,
        description="Outcome labels to numbers. In the long layout, the empty label stands for a "
        "blank in a row that was measured.",
    )
    dichotomize: Dichotomize | None = None
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    survival: Label | None = Field(default=None, description="The column of survival times.")
    duration: float | None = Field(
        default=None,
        gt=0,
        description="For describing survival: a time up to this one is a death.",
    )
    covariates: list[Label] | None = None
    categorical: list[Label] | None = Field(
        default=None,
        description="The covariates whose numbers are only labels, such as a site.",
    )
    empty_rows: Literal["skip", "subjects"] | None = Field(
        default=None, description="In a file without ids: what a row of empty cells is."
    )
    subjects: SubjectsMapping | None = None
    baseline: Label | Literal[False] | None = Field(
        default=None,
        description="A column that becomes the first visit, named `baseline`. False declares that "
        "no column is the baseline.",
    )
    baseline_flag: Label | None = Field(
        default=None,
        description="ADaM: a flag such as ABLFL. Its rows are kept even if they lack the analysis "
        "flag that `where` names.",
    )
    events: Events | None = None
    died: Label | Literal[False] | None = Field(
        default=None,
        description="The column that flags deaths, beside `survival`. False declares that the "
        "times alone say who died.",
    )
    censored: Label | None = Field(
        default=None, description="Or the column that flags who did not die, such as CNSR."
    )
    pool_files: bool | None = Field(
        default=None, description="The files are parts of one trial, and not one for each arm."
    )
    value_is: Literal["score", "change"] | None = Field(
        default=None,
        description="Whether the outcomes are scores, or changes from baseline. With `change` and "
        "`baseline`, the baseline is added back.",
    )
    scale: Scale | None = None
    continuous: list[Label] | None = Field(
        default=None,
        description="The covariates whose numbers are amounts, even if they look like codes or "
        "the file declares them as text.",
    )
    follow_up: FollowUpColumns | None = None

    def subject_level(self) -> list[str]:
        """The columns, other than the arm, that have one value for each subject."""
        events = self.events or Events()
        names = (self.baseline, self.survival, self.died, self.censored, *(self.covariates or ()))
        followed = self.follow_up.names() if self.follow_up else []
        return [name for name in (*names, *events.names(), *followed) if name]


class FilterCount(Response):
    """One reason for which rows were left out. Filters apply in the order listed."""

    filter: str = Field(description="Such as `where`, `visits`, `subjects` or `empty_rows`.")
    column: str | None
    removed: int = Field(description="Rows that this filter removed and no earlier one had.")


class TableRead(Response):
    """What became of a table's rows."""

    format: FileFormat
    sheet: str | None
    encoding: str | None
    delimiter: str | None
    rows: int = Field(description="Below the header.")
    rows_kept: int
    filters: list[FilterCount]


class LabelCount(Response):
    label: str
    count: int


class ColumnSummary(Response):
    """Enough about a column to choose its part in a mapping."""

    name: str
    description: str | None = Field(description="Its label in a SAS, Stata, SPSS or CDISC file.")
    type: Literal["numeric", "text", "empty"]
    declared: Literal["text", "category"] | None = Field(
        default=None, description="By a format that has types. Such a covariate is a category."
    )
    missing: int
    distinct: int
    labels: list[LabelCount] | None = Field(description="In natural order. Null beyond 100.")
