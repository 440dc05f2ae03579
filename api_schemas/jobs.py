"""Jobs: an analysis of a dataset, run in the background."""

import unicodedata
from datetime import datetime
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import AfterValidator, Field

from api_schemas.methods import Analysis
from tiltwise.base import Label, Request, Response
from tiltwise.data.datasets import DatasetCreate
from tiltwise.problems import Problem

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Stage = Literal["fit", "bootstrap", "summary"]
Id = Annotated[str, Field(min_length=1, max_length=100)]
CallbackUrl = Annotated[str, Field(max_length=2000)]
Item = TypeVar("Item")
CallbackStatus = Literal["pending", "delivered", "failed"]


def _printable(text: str) -> str:
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in text):
        raise ValueError("must not hold control characters or lone surrogates")
    return text


_Text = Annotated[str, Field(max_length=500), AfterValidator(_printable)]
Metadata = Annotated[dict[Label, _Text], Field(max_length=20)]


class JobCreate(Request):
    """Give either `dataset_id` or `dataset`."""

    dataset_id: Id | None = None
    dataset: DatasetCreate | None = Field(default=None, description="Erased when the job ends.")
    analysis: Analysis
    reuse: Id | None = Field(
        default=None, description="A succeeded job whose replicates this one takes over."
    )
    label: Label | None = Field(default=None, description="Shown in exports. Lists filter by it.")
    metadata: Metadata | None = Field(default=None, description="Your own names and texts.")
    callback_url: CallbackUrl | None = Field(
        default=None,
        description="Gets a signed POST when the job ends. The operator must have listed its host.",
    )


class Progress(Response):
    done: int = Field(description="Replicates finished.")
    total: int = Field(description="Replicates asked for; 0 without a bootstrap.")
    eta_seconds: float | None = Field(description="Null once the job has ended.")
    stage: Stage | None = Field(description="Null unless the job is running.")


class Submission(Response):
    """Who submitted what."""

    submitted_by: str = Field(description="The API key's name; `local` without keys.")
    request_id: str
    dataset_name: str | None
    dataset_sha256: str
    version: str = Field(description="Of Tiltwise. The result names the libraries.")
    reuse: str | None
    reused_replicates: int
    analysis: dict[str, Any] | None = Field(default=None, description="As sent: no defaults.")
    mapping: dict[str, Any] | None = Field(default=None, description="The dataset's, if a file.")


class Callback(Response):
    url: str
    status: CallbackStatus = Field(description="Pending until it is delivered or given up.")
    attempts: int
    last_attempt_at: datetime | None
    error: str | None = Field(description="Why the last attempt failed.")


class EndedJob(Response):
    id: str
    status: Status
    dataset_id: str | None


class JobEvent(Response):
    """The body of a callback."""

    type: Literal["job.succeeded", "job.failed", "job.cancelled"]
    timestamp: datetime = Field(description="When the job ended.")
    data: EndedJob


class Links(Response):
    self: str
    cancel: str | None = Field(description="Until the job ends.")
    result: str | None = Field(description="Once the job has succeeded.")
    report: str | None = Field(description="Once the job has succeeded.")
    dataset: str | None = Field(description="Null for an inline dataset.")


class JobRead(Response):
    id: str
    status: Status
    progress: Progress
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None = Field(description="Null if it is kept until deleted.")
    error: Problem | None = Field(description="Why the job failed.")
    dataset_id: str | None
    analysis: dict[str, Any] = Field(description="With every default filled in, and the seed.")
    submission: Submission
    links: Links
    label: str | None = None
    metadata: dict[str, str] = Field(default_factory=dict)
    callback: Callback | None = Field(default=None, description="Null without a `callback_url`.")
    study_id: str | None = Field(default=None, description="If it is one of a study's analyses.")

    @property
    def has_ended(self) -> bool:
        return self.status not in ("queued", "running")


class Page(Response, Generic[Item]):
    """Part of a list, newest first."""

    items: list[Item]
    next_cursor: str | None = Field(description="Pass as `cursor` for more. Null at the end.")
