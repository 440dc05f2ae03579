"""`tiltwise.Client`: the same `analyze`, run by a service."""

import os
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, TypeAdapter

from tiltwise.api.arguments import analysis_of, plain
from tiltwise.api.dataset import Dataset, dataset_of
from tiltwise.api.description import narrowed
from tiltwise.api.errors import ClientError, naming_fields
from tiltwise.api.http import BaseClient
from tiltwise.api.progress import ProgressLine
from tiltwise.api.result import Result
from tiltwise.problems import Problem
from tiltwise.reports.study import Study

_OF_THE_JOB = ("label", "metadata", "callback_url", "reuse")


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
        with naming_fields():
            body = plain({key: settings.pop(key) for key in _OF_THE_JOB if key in settings}, "")
            body["analysis"] = analysis_of(settings).model_dump(mode="json", exclude_unset=True)
            dataset = dataset_of(data, mapping, subjects, name)
            stored = self.store(dataset)
            try:
                with ProgressLine(progress) as line:
                    body["dataset_id"] = stored.id
                    job = self.submit_and_wait(body, lambda job: show_progress(line, job))
            except BaseException:
                with suppress(ClientError):
                    self.delete_dataset(stored)
                raise
        return self.result_of(job, dataset)

    def store(self, dataset: Dataset) -> Stored:
        """Upload what `tiltwise.read` read, for the service to read in the same way."""
        sent = dataset.upload
        mapping = sent.mapping.model_dump(mode="json", exclude_unset=True)
        return self.upload(sent.files, mapping=mapping, subjects=sent.subjects, name=dataset.name)

    def result_of(self, job: Job, dataset: Dataset) -> Result:
        """The result of a job on this dataset that has succeeded."""
        result = self.result(job)
        description = narrowed(dataset.description, result.settings.select(dataset.trial))

        def replicates() -> bytes:
            with Client(*self._address, patience=self.patience) as again:  # this one may be closed
                return again.fetch(f"/v1/jobs/{job.id}/replicates.csv")

        study = Study(result, description, dataset.name, job.id, job.finished_at, dataset.trial)
        return Result(study, dataset, replicates)


def show_progress(line: ProgressLine, job: Job) -> None:
    if job.status in ("queued", "running"):
        line.show(*(job.progress[name] for name in ("stage", "done", "total", "eta_seconds")))
