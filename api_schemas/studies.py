"""Studies: several analyses that are accepted together, and reported in one document."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from api_schemas.jobs import Callback, CallbackUrl, Id, Links, Metadata, Progress, Status
from api_schemas.methods import Analysis
from tiltwise.base import Label, Request, Response
from tiltwise.plans.members import MOST_ANALYSES, Layout
from tiltwise.problems import Problem


class StudyAnalysisCreate(Request):
    """A name, and the fields of a job on a stored dataset."""

    name: Label = Field(description="Its heading in the report. No two may be the same.")
    dataset_id: Id
    analysis: Analysis
    reuse: Id | None = None
    label: Label | None = Field(default=None, description="Its job's. Default: the name.")
    metadata: Metadata | None = None
    callback_url: CallbackUrl | None = Field(default=None, description="For this job alone.")


class StudyCreate(Request, Layout):
    """The numbering and the form are those of its documents, unless a download gives others."""

    title: Label = "Study"
    analyses: list[StudyAnalysisCreate] = Field(min_length=1, max_length=MOST_ANALYSES)
    callback_url: CallbackUrl | None = Field(
        default=None, description="Gets one signed POST when the last analysis has ended."
    )


class StudyAnalysis(Response):
    """The fields after `method` are its job's."""

    name: str
    job_id: str
    method: str
    dataset_id: str | None
    status: Status
    progress: Progress
    error: Problem | None
    links: Links


class StudyProgress(Response):
    done: int = Field(description="Analyses that have ended, however they did.")
    total: int


class StudyLinks(Response):
    self: str
    cancel: str | None = Field(description="Until the study ends.")
    report: str | None = Field(description="As HTML, once it has ended with at least one result.")
    files: dict[str, str] = Field(description="All four documents by name, from then on.")


class StudyRead(Response):
    id: str
    title: str
    status: Status = Field(description="`succeeded` only if every analysis did.")
    progress: StudyProgress
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None = Field(description="Null if it is kept until deleted.")
    error: Problem | None = Field(description="Names the analyses, if the study failed.")
    analyses: list[StudyAnalysis]
    layout: Layout
    callback: Callback | None = Field(description="Null without a `callback_url`.")
    links: StudyLinks

    @property
    def has_ended(self) -> bool:
        return self.finished_at is not None


class EndedStudy(Response):
    id: str
    status: Status


class StudyEvent(Response):
    """The body of a study's callback."""

    type: Literal["study.succeeded", "study.failed", "study.cancelled"]
    timestamp: datetime = Field(description="When the study ended.")
    data: EndedStudy
