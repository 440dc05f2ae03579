"""Stored jobs, as the API sees them."""

import hashlib
from collections.abc import Sequence
from typing import Any

from api_schemas.jobs import JobRead, Links, Page, Progress, Stage
from api_schemas.methods import RESULT, Result
from storage.broker import QUEUES, Broker
from storage.connection import Connection, NotFound, is_id, key, time_of
from storage.formats import FORMAT, pack_trial, unpack_series
from storage.records import FIT, JobRecord, Plan
from tiltwise.analysis.results import ReplicateSeries
from tiltwise.data.datasets import DatasetDescription
from tiltwise.data.trial import Trial
from tiltwise.problems import OverLimit, Problem, ProblemError, Refusal

_FIELDS = (
    *("record", "status", "error", "created", "started", "finished", "expires"),
    *("done", "fitted", "spent", "share"),
)


class Jobs:
    """Every method raises `NotFound` for a job that the owner does not have."""

    def __init__(self, connection: Connection, broker: Broker) -> None:
        self._connection = connection
        self._broker = broker

    def submit(
        self,
        record: JobRecord,
        description: DatasetDescription,
        inline: Trial | None,
        *,
        idempotency_key: str | None,
        max_active: int,
    ) -> JobRead:
        """Store the job in one atomic write, and then enqueue its fit."""
        owner, plan = record.submission.submitted_by, record.plan
        trial = b"" if inline is None else pack_trial(inline)
        self._connection.check_room(len(trial) + plan.stored_bytes)
        outcome = self._connection.run(
            "submit",
            record.model_dump_json(),
            description.model_dump_json(include=set(DatasetDescription.model_fields)),
            trial,
            id=record.id,
            owner=owner,
            format=FORMAT,
            dataset=record.dataset_id or "",
            reuse=record.submission.reuse or "",
            idempotency=_digest(idempotency_key),
            max_active=max_active,
            retention=self._connection.retention,
            queue=QUEUES[plan.lane],
            total=plan.total,
            reused=plan.reused,
            reuses_fit=plan.reuses_fit,
            size=plan.size,
        ).decode()
        if outcome == "ok":
            self._broker.send(QUEUES[plan.lane], record.id, [FIT])
            return self.get(owner, record.id)
        if outcome == "repeat":
            return self.get(
                owner, self.repeated(owner, idempotency_key, record.request_sha256) or ""
            )
        if outcome == "too_many":
            detail = f"At most {max_active:,} jobs may be queued or running. Wait for one to end."
            raise OverLimit("", "max_active_jobs", detail, status=429)
        raise Refusal(f"/{outcome}", "not_found", "It was deleted just now.")

    def repeated(self, owner: str, idempotency_key: str | None, request_sha256: str) -> str | None:
        """The job that this very request has already made, if any."""
        id = self._connection.redis.hget(key("idempotency", owner), _digest(idempotency_key))
        if id is None:
            return None
        if self.record(owner, id.decode()).request_sha256 != request_sha256:
            raise Refusal(
                "",
                "idempotency_key_reused",
                "This Idempotency-Key came before with another body. Give each job its own key.",
                kind="idempotency-key-reused",
            )
        return str(id.decode())

    def get(self, owner: str, id: str) -> JobRead:
        stored = self._connection.read(owner, "job", id, *_FIELDS)
        record = JobRecord.model_validate_json(stored["record"])
        status = stored["status"].decode()
        path = f"/v1/jobs/{id}"
        return JobRead(
            id=id,
            status=status,
            progress=_progress(record.plan, stored),
            created_at=time_of(stored["created"]),
            started_at=time_of(stored["started"]),
            finished_at=time_of(stored["finished"]),
            expires_at=time_of(stored["expires"]),
            error=stored["error"] and Problem.model_validate_json(stored["error"]),
            dataset_id=record.dataset_id,
            analysis=record.analysis,
            submission=record.submission,
            links=Links(
                self=path,
                cancel=None if stored["finished"] else f"{path}/cancel",
                result=f"{path}/result" if status == "succeeded" else None,
                report=f"{path}/report.html" if status == "succeeded" else None,
                dataset=record.dataset_id and f"/v1/datasets/{record.dataset_id}",
            ),
        )

    def record(self, owner: str | None, id: str) -> JobRecord:
        stored = self._connection.read(owner, "job", id, "record")
        return JobRecord.model_validate_json(stored["record"])

    def description(self, owner: str, id: str) -> DatasetDescription:
        """Of the arms and visits analysed. It is the job's own, and outlives the dataset."""
        stored = self._connection.read(owner, "job", id, "description")
        return DatasetDescription.model_validate_json(stored["description"])

    def result_json(self, owner: str, id: str) -> bytes:
        """Raises a 409 problem unless the job succeeded, as do `result` and `replicates`."""
        return self._output(owner, id, "result")

    def result(self, owner: str, id: str) -> Result:
        return RESULT.validate_json(self.result_json(owner, id))

    def replicates(self, owner: str, id: str) -> list[ReplicateSeries]:
        return unpack_series(self.series_bytes(owner, id))

    def series_bytes(self, owner: str, id: str) -> bytes:
        """The replicates as stored, for `formats.unpack_series` in another process."""
        return self._output(owner, id, "series")

    def page(self, owner: str, cursor: str | None, limit: int) -> Page[JobRead]:
        items, next_cursor = self._connection.page(owner, "job", cursor, limit, self.get)
        return Page[JobRead](items=items, next_cursor=next_cursor)

    def ended_among(self, ids: Sequence[str]) -> list[str]:
        active = self._connection.redis.smismember(key("active"), ids)
        return [id for id, is_active in zip(ids, active, strict=True) if not is_active]

    def cancel(self, owner: str, id: str) -> JobRead:
        """A job that has already ended is left as it is."""
        if is_id(id):
            self._connection.run("cancel", id=id, owner=owner)
        return self.get(owner, id)

    def delete(self, owner: str, id: str) -> None:
        if not is_id(id) or self._connection.run("delete_job", id=id, owner=owner) != b"ok":
            raise NotFound("job")

    def _output(self, owner: str, id: str, name: str) -> bytes:
        status = self._connection.read(owner, "job", id, "status")["status"].decode()
        if status in ("queued", "running"):
            raise ProblemError(409, "result-not-ready", f"The job is {status}. Ask again later.")
        if status != "succeeded":
            raise ProblemError(
                409, "no-result", f"There is no result: the job's status is {status}."
            )

        def piece(suffix: int | str) -> bytes:
            value = self._connection.redis.hget(key("job", id, "outputs"), f"{name}:{suffix}")
            if value is None:
                raise NotFound("job")  # deleted meanwhile
            return bytes(value)

        return b"".join(piece(index) for index in range(int(piece("pieces"))))


def _digest(idempotency_key: str | None) -> str:
    return hashlib.sha256(idempotency_key.encode()).hexdigest() if idempotency_key else ""


def _progress(plan: Plan, stored: dict[str, Any]) -> Progress:
    done = int(stored["done"])
    if stored["finished"]:
        return Progress(done=done, total=plan.total, eta_seconds=None, stage=None)
    computed = done - plan.reused
    pace = int(stored["spent"]) / 1000 / computed if computed else plan.replicate_seconds
    eta = (plan.total - done) * pace / int(stored["share"] or 1)
    stage: Stage = "bootstrap" if done < plan.total else "summary"
    if not stored["fitted"]:
        stage, eta = "fit", eta + plan.fit_seconds
    return Progress(
        done=done,
        total=plan.total,
        eta_seconds=round(eta, 1),
        stage=stage if stored["started"] else None,
    )
