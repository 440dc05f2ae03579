"""What is fixed about a job or a study when it is submitted."""

from typing import Any, Literal

from pydantic import BaseModel

from api_schemas.jobs import Submission
from tiltwise.base import Notice
from tiltwise.plans.members import Layout

FIT, SUMMARY = "fit", "summary"  # the other units are chunks, named for their first replicate

VERSION_CHANGED = "version-changed"
# A job fails so when its worker is of another release. The same request is then run again.
UPGRADE_FAILURES = (VERSION_CHANGED, "newer-format")

Lane = Literal["quick", "bulk"]


class Plan(BaseModel):
    """Replicates `reused` to `total` are computed, in chunks of `size`. Seconds are estimates."""

    total: int
    reused: int
    reuses_fit: bool = False
    size: int
    fit_seconds: float
    replicate_seconds: float
    summary_seconds: float = 0
    stored_bytes: int
    lane: Lane

    def chunk(self, unit: str) -> range:
        first = int(unit)
        return range(first, min(first + self.size, self.total))


class JobRecord(BaseModel):
    id: str
    dataset_id: str | None
    analysis: dict[str, Any]
    submission: Submission
    request_sha256: str
    plan: Plan
    warnings: list[Notice] = []  # about the data, for the result
    label: str | None = None
    metadata: dict[str, str] = {}
    callback_url: str | None = None
    study_id: str | None = None


class NamedJob(BaseModel):
    name: str
    job_id: str


class StudyRecord(BaseModel):
    id: str
    title: str
    analyses: list[NamedJob]
    layout: Layout
    request_sha256: str
    callback_url: str | None = None
