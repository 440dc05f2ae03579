"""Jobs: an analysis of a dataset, run in the background."""

from datetime import datetime
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import Field

from api_schemas.methods import Analysis
from tiltwise.base import Request, Response
from tiltwise.data.datasets import DatasetCreate
from tiltwise.problems import Problem

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Stage = Literal["fit", "bootstrap", "summary"]
Id = Annotated[str, Field(min_length=1, max_length=100)]
Item = TypeVar("Item")


class JobCreate(Request):
    """Give either `dataset_id` or `dataset`."""

    dataset_id: Id | None = None
    dataset: DatasetCreate | None = Field(default=None, description="Erased when the job ends.")
    analysis: Analysis
    reuse: Id | None = Field(
        default=None, description="A succeeded job whose replicates this one takes over."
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

    @property
    def has_ended(self) -> bool:
        return self.status not in ("queued", "running")


class Page(Response, Generic[Item]):
    """Part of a list, newest first."""

    items: list[Item]
    next_cursor: str | None = Field(description="Pass as `cursor` for more. Null at the end.")
