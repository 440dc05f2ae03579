"""Datasets: one sent as JSON, and the description of any."""

from collections.abc import Collection
from typing import Annotated, Literal

from pydantic import FailFast, Field

from tiltwise.base import Label, Notice, Request, Response
from tiltwise.data.events import UNSPECIFIED, EventsDescription
from tiltwise.data.mapping import ColumnSummary, Mapping, Scale, TableRead, VisitLabel
from tiltwise.data.outcomes.follow_up import FollowUpCreate, FollowUpDescription
from tiltwise.data.outcomes.kinds import Outcome as Outcome
from tiltwise.data.survival import SurvivalDescription
from tiltwise.problems import Problem

PatternKind = Literal["complete", "monotone", "never_seen", "non_monotone"]


class Event(Request):
    """A subject's intercurrent event."""

    visit: VisitLabel = Field(description="The first visit that it affects, by name.")
    reason: Label | None = Field(default=None, description=f"Default: `{UNSPECIFIED}`.")


class ArmCreate(Request):
    """One arm's records. Every list has an entry for each subject, and null is missing."""

    name: Label
    outcomes: list[Annotated[list[float | None], FailFast()]] | None = Field(
        default=None,
        min_length=1,
        fail_fast=True,
        description="Indexed [subject][visit]. Required, unless `follow_up` is given.",
    )
    subjects: list[Label] | None = Field(
        default=None, fail_fast=True, description="Ids, unique in the trial."
    )
    survival: list[float | None] | None = Field(
        default=None, fail_fast=True, description="Time survived."
    )
    covariates: dict[Label, Annotated[list[float | str | None], FailFast()]] | None = Field(
        default=None, description="By name: numbers, or labels for a category."
    )
    events: list[Event | None] | None = Field(
        default=None, fail_fast=True, description="Intercurrent events. Null is none."
    )
    follow_up: FollowUpCreate | None = None

    @property
    def n(self) -> int:
        return len(self.follow_up.time if self.follow_up else self.outcomes or ())


class DatasetCreate(Request):
    """A trial's outcomes, by arm."""

    name: Label | None = None
    visits: list[Label] | None = Field(
        default=None,
        min_length=1,
        fail_fast=True,
        description="In time order. Default: v1, v2 and so on.",
    )
    arms: list[ArmCreate] = Field(min_length=1, fail_fast=True)
    duration: float | None = Field(
        default=None,
        gt=0,
        description="For describing survival: a time up to this one is a death.",
    )
    scale: Scale | None = None


class VisitSummary(Response):
    """One row of an arm's per-visit table."""

    visit: str
    on_study: int = Field(description="Subjects seen at this visit or a later one.")
    observed: int = Field(description="Subjects seen at this visit.")
    last_seen: int = Field(description="Subjects seen at this visit and at no later one.")
    missing_on_study: int = Field(description="Subjects missing here but seen later.")
    mean: float | None = Field(description="Of the observed values.")
    sd: float | None = Field(description="Of the observed values, with divisor n - 1.")


class Pattern(Response):
    """The subjects who attended the same visits."""

    pattern: str = Field(description="A character for each visit: 1 observed, 0 missing.")
    kind: PatternKind
    count: int


class MissedVisits(Response):
    missed: int = Field(description="Number of visits missed.")
    count: int


class Missingness(Response):
    """An arm's subjects by attendance. The four groups add up to its size.

    With follow-up, `monotone` and `never_seen` are those who ended early, and there are no cells.
    """

    complete: int = Field(description="Seen at every visit.")
    monotone: int = Field(description="Seen at every visit until they left for good.")
    never_seen: int
    non_monotone: int = Field(description="Seen again after a missed visit.")
    non_monotone_by_missed: list[MissedVisits]
    missing_cells: int = Field(description="Subject-by-visit cells without a value.")
    distinct_patterns: int


class ArmDescription(Response):
    name: str
    n: int
    observed: list[int] = Field(description="By visit.")
    mean: list[float | None] = Field(description="Of the observed values, by visit.")
    per_visit: list[VisitSummary]
    missingness: Missingness
    patterns: list[Pattern] = Field(description="Commonest first; the first 2,000 at most.")


class CovariateDescription(Response):
    name: str
    type: Literal["numeric", "category"]
    missing: int = Field(description="Subjects without a value, in all arms.")
    levels: list[str] | None = Field(
        default=None, description="A category's labels, if its file declares their order."
    )


class BaselineColumn(Response):
    """A column of the file that is, or is named as, the outcome's baseline."""

    name: str
    visit: str | None = Field(description="The visit that holds its values, if one does.")
    declared: bool = Field(description="The mapping names it as the baseline or as a covariate.")


class UploadedFile(Response):
    """A file that the dataset was read from."""

    name: str = Field(description="Without its folder.")
    sha256: str = Field(description="Of its bytes.")
    role: Literal["outcomes", "subjects"]


class DatasetDescription(Response):
    """The data as understood."""

    sha256: str = Field(description="Equal data give equal digests, in whatever form they came.")
    outcome: Outcome
    visits: list[str] = Field(description="Empty for a time to an event or a count.")
    arms: list[ArmDescription]
    covariates: list[CovariateDescription]
    survival: SurvivalDescription | None = Field(default=None, description="With survival times.")
    events: EventsDescription | None = Field(default=None, description="If the data list events.")
    follow_up: FollowUpDescription | None = Field(
        default=None, description="For a time to an event or a count."
    )
    scale: Scale | None = Field(default=None, description="If one was declared.")
    baseline_column: BaselineColumn | None = None
    warnings: list[Notice]
    mapping: Mapping | None = Field(
        default=None, description="For a file: the mapping used, with all that was inferred."
    )
    source: TableRead | None = Field(default=None, description="For a file: its rows and filters.")
    subjects_source: TableRead | None = Field(default=None, description="The same for `subjects`.")
    files: list[UploadedFile] = Field(
        default_factory=list, description="Empty for a JSON body or a data frame."
    )

    def share_unseen(self, arms: Collection[str], visit: str | None = None) -> float:
        """Of these arms' outcomes, at all visits or at one, or else of their follow-up time."""
        if self.follow_up is not None:
            followed = [arm for arm in self.follow_up.arms if arm.name in arms]
            unseen = sum(arm.time_unseen for arm in followed)
            return unseen / (unseen + sum(arm.time_followed for arm in followed))
        places = range(len(self.visits)) if visit is None else [self.visits.index(visit)]
        chosen = [arm for arm in self.arms if arm.name in arms]
        missing = sum(arm.n - arm.observed[place] for arm in chosen for place in places)
        return missing / (len(places) * sum(arm.n for arm in chosen))


class DatasetPreview(Response):
    """What an upload would give. Nothing is stored."""

    columns: list[ColumnSummary] = Field(default_factory=list)
    subject_columns: list[ColumnSummary] | None = Field(
        default=None, description="Those of the `subjects` file."
    )
    sheets: list[str] | None = Field(default=None, description="Those of a workbook.")
    mapping: Mapping | None = Field(
        default=None, description="The mapping used or, beside a problem, a proposal to check."
    )
    description: DatasetDescription | None = None
    problem: Problem | None = Field(default=None, description="Why an upload would be refused.")
