"""`tiltwise.Client`: the same `analyze`, run by a service, and studies of many analyses."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from pydantic import BaseModel, ConfigDict, TypeAdapter

from tiltwise.api.call import Call, call_of
from tiltwise.api.dataset import Dataset
from tiltwise.api.errors import ClientError, ServiceError, naming_fields
from tiltwise.api.http import BaseClient, Json
from tiltwise.api.progress import ProgressLine
from tiltwise.api.result import Result
from tiltwise.plans.members import STUDY_FILES
from tiltwise.problems import Problem


class Stored(BaseModel):
    """A dataset, job or study on a service. The rest of its JSON is kept, as attributes."""

    model_config = ConfigDict(extra="allow")

    id: str


class Job(Stored):
    status: str
    error: Problem | None
    progress: dict[str, Any]
    finished_at: datetime | None


class StoredStudy(Stored):
    """Each of its `analyses` has a `name`, a `job_id`, a `status` and an `error`."""

    status: str
    error: Problem | None
    analyses: list[dict[str, Any]]
    links: dict[str, Any]
    finished_at: datetime | None


class _Studies(BaseModel):
    items: list[StoredStudy]
    next_cursor: str | None


_STUDY, _STUDIES = TypeAdapter(StoredStudy), TypeAdapter(_Studies)


class Client(BaseClient[Stored, Job]):
    """A service at `url`. The key defaults to the environment variable TILTWISE_API_KEY."""

    _dataset, _job = TypeAdapter(Stored), TypeAdapter(Job)

    def __init__(self, url: str, api_key: str | None = None, *, patience: float = 120) -> None:
        self._address = url, api_key or os.environ.get("TILTWISE_API_KEY")
        super().__init__(*self._address, patience=patience)

    def analyze(
        self,
        data: Any,
        *,
        mapping: Mapping[str, Any] | None = None,
        subjects: Any = None,
        name: str | None = None,
        progress: bool = True,
        **settings: Any,
    ) -> Result:
        """As `tiltwise.analyze`, with a job's `label`, `metadata`, `callback_url` and `reuse` too.

        The dataset and the job stay on the service. An interruption cancels the job, and a dataset
        that led to no result is deleted.
        """
        call = call_of(data, mapping, subjects, name, settings)
        with naming_fields(), self.stored(call.dataset) as dataset, ProgressLine(progress) as line:
            body = {"dataset_id": dataset.id, **call.body}
            job = self.submit_and_wait(body, lambda now: show_progress(line, now))
        return self.result_of(job, call)

    @contextmanager
    def stored(self, dataset: Dataset) -> Iterator[Stored]:
        """Upload what `tiltwise.read` read. It is deleted again if the block fails."""
        sent = dataset.upload
        mapping = sent.mapping.model_dump(mode="json", exclude_unset=True)
        stored = self.upload(sent.files, mapping=mapping, subjects=sent.subjects, name=dataset.name)
        try:
            yield stored
        except BaseException:
            with suppress(ClientError):
                self.delete_dataset(stored)
            raise

    def result_of(self, job: Job, call: Call) -> Result:
        """The result of the job that answered this call."""

        def replicates() -> bytes:
            with Client(*self._address, patience=self.patience) as again:  # this one may be closed
                return again.fetch(f"/v1/jobs/{job.id}/replicates.csv")

        study = call.study(self.result(job), job.id, job.finished_at)
        return Result(study, call.dataset, replicates)

    def submit_study(
        self, analyses: Sequence[Json], *, idempotency_key: str | None = None, **fields: Any
    ) -> StoredStudy:
        """Queue every analysis, or else none. Each has a `name`, a `dataset_id` and an `analysis`.

        fields : the `title`, the report's numbering and `form`, and a `callback_url`.
        """
        with naming_fields():
            body = {"analyses": list(analyses), **fields}
            return self._create("/v1/studies", _STUDY, body, idempotency_key)

    def study(self, id: str) -> StoredStudy:
        return self._ask(_STUDY, "GET", _study_path(id))

    def studies(self) -> Iterator[StoredStudy]:
        """Newest first."""
        query: dict[str, str] = {}
        while True:
            page = self._ask(_STUDIES, "GET", "/v1/studies", params=query)
            yield from page.items
            if page.next_cursor is None:
                return
            query = {"cursor": page.next_cursor}

    def wait_for_study(self, study: StoredStudy, *, check: bool = True) -> StoredStudy:
        """The study once it has ended. With `check`, it raises unless every analysis succeeded."""
        while study.finished_at is None:
            study = self._ask(_STUDY, "GET", _study_path(study.id), params={"wait": 30})
        if check and study.error:
            raise ServiceError(study.error)
        if check and study.status != "succeeded":
            raise ClientError(f"Study {study.id} was {study.status}.")
        return study

    def save_study(
        self, study: StoredStudy, folder: str | os.PathLike[str], **layout: str | int
    ) -> Path:
        """Write the report, in its three formats, and the manifest of a study that has ended.

        layout : `form`, `table_prefix` and so on, in place of those that it was submitted with.
        """
        path, query = _study_path(study.id), urlencode(layout)
        with naming_fields():
            files = {name: self.fetch(f"{path}/{name}?{query}") for name in STUDY_FILES}
        target = Path(folder).expanduser()
        target.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (target / name).write_bytes(content)
        return target

    def cancel_study(self, study: StoredStudy) -> StoredStudy:
        """Analyses that have already ended keep their results."""
        return self._ask(_STUDY, "POST", f"{_study_path(study.id)}/cancel")

    def delete_study(self, study: StoredStudy) -> None:
        """Stop it if it is running, and erase it with its jobs. Their datasets stay."""
        self._send("DELETE", _study_path(study.id), timeout=10)


def _study_path(id: str) -> str:
    return f"/v1/studies/{quote(id, safe='')}"


def show_progress(line: ProgressLine, job: Job) -> None:
    if job.status in ("queued", "running"):
        line.show(*(job.progress[name] for name in ("stage", "done", "total", "eta_seconds")))
