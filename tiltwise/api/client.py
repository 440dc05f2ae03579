"""`tiltwise.Client`: the same `analyze`, run by a service."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, TypeAdapter

from tiltwise.api.call import Call, call_of
from tiltwise.api.dataset import Dataset
from tiltwise.api.errors import ClientError, naming_fields
from tiltwise.api.http import BaseClient
from tiltwise.api.progress import ProgressLine
from tiltwise.api.result import Result
from tiltwise.problems import Problem


class Stored(BaseModel):
    """A dataset or a job on a service. The rest of its JSON is kept, as further attributes."""

    model_config = ConfigDict(extra="allow")

    id: str


class Job(Stored):
    status: str
    error: Problem | None
    progress: dict[str, Any]
    finished_at: datetime | None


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


def show_progress(line: ProgressLine, job: Job) -> None:
    if job.status in ("queued", "running"):
        line.show(*(job.progress[name] for name in ("stage", "done", "total", "eta_seconds")))
