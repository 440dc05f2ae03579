"""Stored jobs, as the API sees them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from api_schemas.jobs import Callback, JobRead, Links, Page, Progress, Stage
from api_schemas.methods import RESULT, Result
from storage.broker import QUEUES, Broker
from storage.connection import Connection, NotFound, is_id, key, time_of
from storage.formats import FORMAT, pack_trial, unpack_series
from storage.records import JobRecord, Plan
from storage.repeats import earlier_answer, failed_by_upgrade, key_digest
from tiltwise.analysis.results import ReplicateSeries
from tiltwise.data.datasets import DatasetDescription
from tiltwise.data.trial import Trial
from tiltwise.problems import OverLimit, Problem, ProblemError, Refusal

CALLBACK_FIELDS = ("callback", "callback_attempts", "callback_last", "callback_error")
_FIELDS = (
    *("record", "status", "error", "created", "started", "finished", "expires"),
    *("done", "fitted", "spent", "share"),
    *CALLBACK_FIELDS,
)
_FILTERED = {"status": "status", "dataset_id": "dataset", "label": "label", "method": "method"}


@dataclass(frozen=True)
class NewJob:
    """A job that has passed its checks, and is yet to be stored.

    inline : its records, if they came with the request.
    """

    record: JobRecord
    description: DatasetDescription
    inline: Trial | None

    @cached_property
    def values(self) -> list[bytes]:
        """The record, the description and the inline records, as they are stored."""
        described = set(DatasetDescription.model_fields)
        return [
            self.record.model_dump_json().encode(),
            self.description.model_dump_json(include=described).encode(),
            b"" if self.inline is None else pack_trial(self.inline),
        ]

    @property
    def n_bytes(self) -> int:
        """What it is expected to take once it has ended."""
        return sum(map(len, self.values)) + self.record.plan.stored_bytes

    @property
    def arguments(self) -> dict[str, Any]:
        """What the script must know of it, so as not to parse the record."""
        record, plan = self.record, self.record.plan
        return {
            "id": record.id,
            "format": FORMAT,
            "dataset": record.dataset_id or "",
            "method": record.analysis["method"],
            "label": record.label or "",
            "has_callback": record.callback_url is not None,
            "reuse": record.submission.reuse or "",
            "queue": QUEUES[plan.lane],
            **plan.model_dump(include={"total", "reused", "reuses_fit", "size"}),
        }


class Jobs:
    """Every method raises `NotFound` for a job that the owner does not have."""

    def __init__(self, connection: Connection, broker: Broker) -> None:
        self._connection = connection
        self._run = partial(broker.run, connection)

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
        owner, job = record.submission.submitted_by, NewJob(record, description, inline)
        write = partial(
            self._run,
            "submit",
            *job.values,
            **job.arguments,
            idempotency=key_digest("job", idempotency_key),
            max_active=max_active,
            retention=self._connection.retention,
        )
        while (outcome := self._connection.room.admit(owner, job.n_bytes, write)) == b"repeat":
            if repeated := self.repeated(owner, idempotency_key, record.request_sha256):
                return self.get(owner, repeated)
        if outcome != b"ok":
            raise refusal_to_store(outcome.decode(), max_active)
        return self.get(owner, record.id)

    def repeated(self, owner: str, idempotency_key: str | None, request_sha256: str) -> str | None:
        """The job that this very request has already made, unless an upgrade made that fail."""
        id = earlier_answer(self._connection, owner, "job", idempotency_key, request_sha256)
        if id and failed_by_upgrade(self.get(owner, id).error):
            self._run("forget_key", kind="job", id=id, owner=owner)
            return None
        return id

    def get(self, owner: str | None, id: str) -> JobRead:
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
            label=record.label,
            metadata=record.metadata,
            callback=callback_of(record.callback_url, stored),
            study_id=record.study_id,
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

    def result_pieces(self, owner: str, id: str) -> tuple[int, Iterator[bytes]]:
        """The length of `result_json`, and its pieces, each fetched only when it is asked for."""
        return self._pieces(owner, id, "result")

    def result(self, owner: str, id: str) -> Result:
        return RESULT.validate_json(self.result_json(owner, id))

    def replicates(self, owner: str, id: str) -> list[ReplicateSeries]:
        return unpack_series(self.series_bytes(owner, id))

    def series_bytes(self, owner: str, id: str) -> bytes:
        """The replicates as stored, for `formats.unpack_series` in another process."""
        return self._output(owner, id, "series")

    def page(
        self,
        owner: str,
        cursor: str | None,
        limit: int,
        filters: Mapping[str, Collection[str]] | None = None,
    ) -> Page[JobRead]:
        """filters : the values wanted of "status", "dataset_id", "label" or "method"."""
        choose = partial(self._matching, filters) if filters else None
        items, next_cursor = self._connection.page(owner, "job", cursor, limit, self.get, choose)
        return Page[JobRead](items=items, next_cursor=next_cursor)

    def ended_among(self, ids: Sequence[str]) -> list[str]:
        active = self._connection.redis.smismember(key("active"), ids)
        return [id for id, is_active in zip(ids, active, strict=True) if not is_active]

    def cancel(self, owner: str, id: str) -> JobRead:
        """A job that has already ended is left as it is."""
        if is_id(id):
            self._run("cancel", id=id, owner=owner)
        return self.get(owner, id)

    def delete(self, owner: str, id: str) -> None:
        outcome = is_id(id) and self._run("delete_job", id=id, owner=owner)
        if outcome == b"in_study":
            detail = "This job belongs to a study, whose report needs it. Delete the study."
            raise ProblemError(409, "job-in-study", detail)
        if outcome != b"ok":
            raise NotFound("job")

    def _output(self, owner: str, id: str, name: str) -> bytes:
        return b"".join(self._pieces(owner, id, name)[1])

    def _pieces(self, owner: str, id: str, name: str) -> tuple[int, Iterator[bytes]]:
        status = self._connection.read(owner, "job", id, "status")["status"].decode()
        if status in ("queued", "running"):
            raise ProblemError(409, "result-not-ready", f"The job is {status}. Ask again later.")
        if status != "succeeded":
            raise ProblemError(
                409, "no-result", f"There is no result: the job's status is {status}."
            )
        redis, outputs = self._connection.redis, key("job", id, "outputs")

        def piece(field: str) -> bytes:
            if (value := redis.hget(outputs, field)) is None:
                raise NotFound("job")  # deleted meanwhile
            return bytes(value)

        fields = [f"{name}:{index}" for index in range(int(piece(f"{name}:pieces")))]
        return sum(redis.hstrlen(outputs, field) for field in fields), map(piece, fields)

    def _matching(self, filters: Mapping[str, Collection[str]], ids: list[str]) -> list[str]:
        with self._connection.redis.pipeline(transaction=False) as pipeline:
            for id in ids:
                pipeline.hmget(key("job", id), *_FILTERED.values())
            rows = pipeline.execute()
        matching = []
        for id, row in zip(ids, rows, strict=True):
            job = {
                name: (value or b"").decode() for name, value in zip(_FILTERED, row, strict=True)
            }
            if "method" in filters and not job["method"]:  # format 1 has it only in the record
                with suppress(NotFound):
                    job["method"] = self.record(None, id).analysis["method"]
            if all(job[name] in wanted for name, wanted in filters.items()):
                matching.append(id)
        return matching


def refusal_to_store(outcome: str, max_active: int) -> Refusal:
    """`outcome` is the script's: "too_many", or the field that names something no longer there."""
    if outcome == "too_many":
        detail = f"At most {max_active:,} jobs may be queued or running. Wait for one to end."
        return OverLimit("", "max_active_jobs", detail, status=429)
    return Refusal(f"/{outcome}", "not_found", "It was deleted just now.")


def callback_of(url: str | None, stored: dict[str, Any]) -> Callback | None:
    """`stored` has the `CALLBACK_FIELDS` of a job or a study."""
    if not url:
        return None
    return Callback(
        url=url,
        status=stored["callback"].decode(),
        attempts=int(stored["callback_attempts"] or 0),
        last_attempt_at=time_of(stored["callback_last"]),
        error=(stored["callback_error"] or b"").decode() or None,
    )


def _progress(plan: Plan, stored: dict[str, Any]) -> Progress:
    done = int(stored["done"])
    if stored["finished"]:
        return Progress(done=done, total=plan.total, eta_seconds=None, stage=None)
    computed = done - plan.reused
    pace = int(stored["spent"]) / 1000 / computed if computed else plan.replicate_seconds
    eta = (plan.total - done) * pace / int(stored["share"] or 1) + plan.summary_seconds
    stage: Stage = "bootstrap" if done < plan.total else "summary"
    if not stored["fitted"]:
        stage, eta = "fit", eta + plan.fit_seconds
    return Progress(
        done=done,
        total=plan.total,
        eta_seconds=round(eta, 1),
        stage=stage if stored["started"] else None,
    )
