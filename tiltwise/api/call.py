"""What a call of `analyze` asks for, wherever it is to run."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from tiltwise.analysis.results import BaseResult
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.analysis.workload import check_workload
from tiltwise.api.arguments import analysis_of, plain
from tiltwise.api.covariates import mapping_with_covariates
from tiltwise.api.dataset import Dataset, dataset_of, read_quietly, warn_about
from tiltwise.api.description import narrowed
from tiltwise.api.errors import naming_fields
from tiltwise.base import Label, Request
from tiltwise.bodies import validated
from tiltwise.data.carried import carried_warnings
from tiltwise.limits import Limits
from tiltwise.problems import ProblemError, Refusal
from tiltwise.reports.study import Study


class JobFields(Request):
    """What belongs to a job and not to its analysis. A service sets limits of its own on these."""

    label: Label | None = None
    metadata: dict[Label, str] | None = None
    callback_url: str | None = None
    reuse: str | None = None


@dataclass(frozen=True)
class Call:
    dataset: Dataset
    analysis: BaseAnalysis
    job: JobFields

    @property
    def body(self) -> dict[str, Any]:
        """That of `POST /v1/jobs`, but for the dataset."""
        analysis = self.analysis.model_dump(mode="json", exclude_unset=True)
        return {"analysis": analysis, **self.job.model_dump(exclude_none=True)}

    def resolved(self) -> BaseAnalysis:
        """The analysis with its defaults, after the checks that a service would make of it."""
        limits = Limits()
        analysis = self.analysis.resolve(self.dataset.trial, limits)
        carried_warnings(self.dataset.description, analysis)
        trial = analysis.select(self.dataset.trial)
        work, total = analysis.whole_workload(trial), analysis.n_draws(trial)
        check_workload(work, total, limits, draws_pointer=analysis.draws_pointer)
        return analysis

    def check_needs_no_service(self) -> None:
        for name in ("callback_url", "reuse"):
            if getattr(self.job, name) is not None:
                detail = "Only a service can do this. Use tiltwise.Client."
                raise Refusal(f"/{name}", "not_applicable", detail)

    def study(
        self, result: BaseResult, job_id: str | None = None, finished_at: datetime | None = None
    ) -> Study:
        dataset = self.dataset
        description = narrowed(dataset.description, result.settings.select(dataset.trial))
        return Study(
            result,
            description,
            dataset.name,
            job_id,
            finished_at,
            dataset.trial,
            job_label=self.job.label,
            metadata=self.job.metadata or {},
        )


def job_and_analysis(settings: Mapping[str, Any]) -> tuple[JobFields, BaseAnalysis]:
    of_job = {key: settings[key] for key in JobFields.model_fields if key in settings}
    job = validated(JobFields, plain(of_job, ""))
    return job, analysis_of({key: settings[key] for key in settings if key not in of_job})


def call_of(
    data: Any, mapping: Any, subjects: Any, name: str | None, settings: Mapping[str, Any]
) -> Call:
    with naming_fields():
        job, analysis = job_and_analysis(settings)
        if isinstance(data, Dataset):
            return Call(dataset_of(data, mapping, subjects, name), analysis, job)
        named = analysis.model_dump(include={"covariates", "subgroups", "strata"})
        dataset = read_for(named, data, plain(mapping, "/mapping"), subjects, name)
    warn_about(dataset)
    return Call(dataset, analysis, job)


def read_for(
    settings: dict[str, Any], data: Any, mapping: Any, subjects: Any, name: str | None
) -> Dataset:
    """Read the data, with the covariates and subgroups that an analysis's settings name."""
    try:
        dataset = read_quietly(data, mapping, subjects, name)
        if not (wider := mapping_with_covariates(mapping, settings, dataset.description)):
            return dataset
    except ProblemError as error:
        if not (wider := mapping_with_covariates(mapping, settings, error.problem)):
            raise
    return read_quietly(data, wider, subjects, name)
