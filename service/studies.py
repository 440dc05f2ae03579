"""Checking every analysis of a study, and only then storing them all."""

from collections.abc import Sequence
from dataclasses import dataclass

from api_schemas.jobs import JobCreate
from api_schemas.studies import StudyAnalysisCreate, StudyCreate, StudyRead
from service.callbacks import checked_url
from service.ingest.json_body import body_digest
from service.settings import CallbackSettings
from service.submission import application_of, checked_job
from storage.connection import new_id
from storage.jobs import NewJob
from storage.records import NamedJob, StudyRecord
from storage.store import Store
from tiltwise.bodies import load_json, validated
from tiltwise.limits import Limits
from tiltwise.plans.members import Layout
from tiltwise.problems import FieldError, OverLimit, Problem, ProblemError, Refusal

_REFUSED = 422


@dataclass(frozen=True)
class StudyDesk:
    """Takes one request of one key."""

    store: Store
    limits: Limits
    callbacks: CallbackSettings
    owner: str
    request_id: str
    idempotency_key: str | None

    def submit(self, body: bytes) -> StudyRead:
        """The new study, or the one that this request has already made."""
        data = load_json(body, self.limits)
        request, sha256 = validated(StudyCreate, data), body_digest(data)
        if repeated := self.store.studies.repeated(self.owner, self.idempotency_key, sha256):
            return repeated
        self._check_as_a_whole(request)
        id = new_id()
        jobs = self._jobs(request.analyses, id, sha256)
        record = StudyRecord(
            id=id,
            title=request.title,
            analyses=[
                NamedJob(name=each.name, job_id=job.record.id)
                for each, job in zip(request.analyses, jobs, strict=True)
            ],
            layout=Layout(**request.model_dump(include=set(Layout.model_fields))),
            request_sha256=sha256,
            callback_url=request.callback_url,
        )
        return self.store.studies.submit(
            self.owner,
            record,
            jobs,
            idempotency_key=self.idempotency_key,
            max_active=self.limits.max_active_jobs,
        )

    def _check_as_a_whole(self, request: StudyCreate) -> None:
        if len(request.analyses) > (most := self.limits.max_active_jobs):  # waiting cannot help
            detail = f"At most {most:,} jobs may be queued or running, and each analysis is one."
            raise OverLimit("/analyses", "max_active_jobs", detail)
        names = [each.name for each in request.analyses]
        for index, name in enumerate(names):
            if name in names[:index]:
                detail = f"Another analysis is named '{name}'. Give each a name of its own."
                raise Refusal(f"/analyses/{index}/name", "repeated_name", detail)
        if request.callback_url is not None:
            checked_url(request.callback_url, self.callbacks)

    def _jobs(self, analyses: Sequence[StudyAnalysisCreate], id: str, sha256: str) -> list[NewJob]:
        """A refusal names every analysis at fault, so that one correction is enough."""
        jobs, problems = [], []
        for index, each in enumerate(analyses):
            try:
                jobs.append(self._job(each, id, sha256))
            except ProblemError as error:
                if error.problem.status != _REFUSED:
                    raise
                problems.append(_located(error.problem, index, each.name))
        if problems:
            detail = " ".join(each.detail for each in problems)
            errors = [error for each in problems for error in each.errors]
            whole = problems[0].model_copy(update={"detail": detail, "errors": errors})
            raise ProblemError.of(whole)
        return jobs

    def _job(self, asked: StudyAnalysisCreate, study_id: str, sha256: str) -> NewJob:
        if asked.callback_url is not None:
            checked_url(asked.callback_url, self.callbacks)
        request = JobCreate(
            dataset_id=asked.dataset_id,
            analysis=asked.analysis,
            reuse=asked.reuse,
            label=asked.label or asked.name,
            metadata=asked.metadata,
            callback_url=asked.callback_url,
        )
        application = application_of(request, sha256, self.store, self.owner)
        return checked_job(
            application, self.store, self.limits, self.owner, self.request_id, study_id
        )


def _located(problem: Problem, index: int, name: str) -> Problem:
    """A job's problem, as that of one analysis in a study's request."""
    errors = problem.errors or [FieldError(pointer="", code="invalid", detail=problem.detail)]
    moved = [
        each.model_copy(update={"pointer": f"/analyses/{index}{each.pointer}"}) for each in errors
    ]
    return problem.model_copy(update={"detail": f"'{name}': {problem.detail}", "errors": moved})
