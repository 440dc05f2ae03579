"""Stored studies. All that changes while one runs is read from its jobs."""

import json
from collections.abc import Sequence
from functools import partial

from api_schemas.jobs import JobRead, Page
from api_schemas.studies import StudyAnalysis, StudyLinks, StudyProgress, StudyRead
from storage.broker import Broker
from storage.connection import Connection, NotFound, is_id, key, time_of
from storage.formats import FORMAT
from storage.jobs import CALLBACK_FIELDS, Jobs, NewJob, callback_of, refusal_to_store
from storage.records import StudyRecord
from storage.repeats import earlier_answer, failed_by_upgrade, key_digest
from tiltwise.plans.members import STUDY_FILES
from tiltwise.problems import FieldError, Problem, ProblemError, listed

_FIELDS = ("record", "status", "created", "finished", "expires", *CALLBACK_FIELDS)


class Studies:
    """Every method raises `NotFound` for a study that the owner does not have."""

    def __init__(self, connection: Connection, broker: Broker, jobs: Jobs) -> None:
        self._connection, self._jobs = connection, jobs
        self._run = partial(broker.run, connection)

    def submit(
        self,
        owner: str,
        record: StudyRecord,
        jobs: Sequence[NewJob],
        *,
        idempotency_key: str | None,
        max_active: int,
    ) -> StudyRead:
        """Store the study and all its jobs in one atomic write, or else nothing."""
        retention = self._connection.retention
        values = [record.model_dump_json().encode()]
        n_bytes = len(values[0]) + sum(job.n_bytes for job in jobs)
        for job in jobs:
            own = {"owner": owner, "bytes": job.n_bytes, "retention": retention, "idempotency": ""}
            values += [json.dumps(job.arguments | own).encode(), *job.values[:2]]
        write = partial(
            self._run,
            "submit_study",
            *values,
            id=record.id,
            format=FORMAT,
            has_callback=record.callback_url is not None,
            idempotency=key_digest("study", idempotency_key),
            max_active=max_active,
            retention=retention,
        )
        while (outcome := self._connection.room.admit(owner, n_bytes, write)) == b"repeat":
            if repeated := self.repeated(owner, idempotency_key, record.request_sha256):
                return repeated
        if outcome != b"ok":
            raise refusal_to_store(outcome.decode(), max_active)
        return self.get(owner, record.id)

    def repeated(
        self, owner: str, idempotency_key: str | None, request_sha256: str
    ) -> StudyRead | None:
        """The study that this very request has already made, unless an upgrade made that fail."""
        id = earlier_answer(self._connection, owner, "study", idempotency_key, request_sha256)
        if id is None:
            return None
        study = self.get(owner, id)
        if study.has_ended and any(failed_by_upgrade(each.error) for each in study.analyses):
            self._run("forget_key", kind="study", id=id, owner=owner)
            return None
        return study

    def get(self, owner: str | None, id: str) -> StudyRead:
        stored = self._connection.read(owner, "study", id, *_FIELDS)
        record = StudyRecord.model_validate_json(stored["record"])
        try:
            jobs = [self._jobs.get(owner, each.job_id) for each in record.analyses]
        except NotFound:  # deleted meanwhile
            raise NotFound("study") from None
        analyses = [
            _analysis(each.name, job) for each, job in zip(record.analyses, jobs, strict=True)
        ]
        started = min((job.started_at for job in jobs if job.started_at), default=None)
        status = stored["status"].decode() if stored["status"] else None
        return StudyRead(
            id=id,
            title=record.title,
            status=status or ("running" if started else "queued"),
            progress=StudyProgress(done=sum(job.has_ended for job in jobs), total=len(jobs)),
            created_at=time_of(stored["created"]),
            started_at=started,
            finished_at=time_of(stored["finished"]),
            expires_at=time_of(stored["expires"]),
            error=_failure(analyses) if status == "failed" else None,
            analyses=analyses,
            layout=record.layout,
            callback=callback_of(record.callback_url, stored),
            links=_links(id, jobs, has_ended=status is not None),
        )

    def page(self, owner: str, cursor: str | None, limit: int) -> Page[StudyRead]:
        items, next_cursor = self._connection.page(owner, "study", cursor, limit, self.get)
        return Page[StudyRead](items=items, next_cursor=next_cursor)

    def unfinished_among(self, ids: Sequence[str]) -> list[str]:
        found = self._connection.redis.smismember(key("unfinished"), ids)
        return [id for id, is_unfinished in zip(ids, found, strict=True) if is_unfinished]

    def cancel(self, owner: str, id: str) -> StudyRead:
        """Analyses that have already ended are left as they are, and so is a study that has."""
        if is_id(id):
            self._run("cancel_study", id=id, owner=owner)
        return self.get(owner, id)

    def delete(self, owner: str, id: str) -> None:
        if not is_id(id) or self._run("delete_study", id=id, owner=owner) != b"ok":
            raise NotFound("study")


def _analysis(name: str, job: JobRead) -> StudyAnalysis:
    return StudyAnalysis(
        name=name,
        job_id=job.id,
        method=job.analysis["method"],
        dataset_id=job.dataset_id,
        status=job.status,
        progress=job.progress,
        error=job.error,
        links=job.links,
    )


def _failure(analyses: Sequence[StudyAnalysis]) -> Problem:
    """It has the HTTP status of the gravest failure."""
    failed = [(index, each.name, each.error) for index, each in enumerate(analyses) if each.error]
    errors = [
        FieldError(
            pointer=f"/analyses/{index}",
            code=error.type.rpartition(":")[2],
            detail=f"'{name}': {error.detail}",
        )
        for index, name, error in failed
    ]
    names = listed([name for _, name, _ in failed])
    detail = f"{len(failed)} of {len(analyses)} analyses failed: {names}."
    status = max(error.status for _, _, error in failed)
    return ProblemError(status, "analysis-failed", detail, errors=errors).problem


def _links(id: str, jobs: Sequence[JobRead], *, has_ended: bool) -> StudyLinks:
    path = f"/v1/studies/{id}"
    has_files = has_ended and any(job.status == "succeeded" for job in jobs)
    files = {name: f"{path}/{name}" for name in STUDY_FILES} if has_files else {}
    cancel = None if has_ended else f"{path}/cancel"
    return StudyLinks(self=path, cancel=cancel, report=files.get("report.html"), files=files)
