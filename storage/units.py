"""A job's units of work, as the workers see them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import NDArray

from storage.broker import Broker
from storage.connection import Connection, NotFound, key
from storage.formats import pack_arrays, pack_series, unpack_arrays, unpack_trial
from storage.records import FIT, JobRecord
from tiltwise.analysis.results import BaseResult, ReplicateSeries
from tiltwise.data.trial import Trial
from tiltwise.problems import Problem

_PIECE_BYTES = 2**20 - 64  # with its header, a piece just fills a block of Redis's allocator


@dataclass(frozen=True)
class Attempt:
    """One process's go at one unit of the job `id`."""

    id: str
    unit: str
    holder: str


class Units:
    """Every write is safe to repeat, and does nothing once the job has ended."""

    def __init__(self, connection: Connection, broker: Broker) -> None:
        self._connection = connection
        self._run = partial(broker.run, connection)
        self._lease = round(1000 * connection.settings.lease_seconds)

    def claim(self, attempt: Attempt) -> Literal["ok", "skip", "exhausted"]:
        """Skip a unit that is done, or that a live process holds. Neither counts as a start."""
        max_attempts = self._connection.settings.max_attempts
        outcome = self._run(
            "claim", **asdict(attempt), lease=self._lease, max_attempts=max_attempts
        )
        return cast(Literal["ok", "skip", "exhausted"], outcome.decode())

    def renew(self, attempt: Attempt) -> bool:
        """Extend the lease, and say whether the unit is still wanted."""
        return bool(self._run("renew", **asdict(attempt), lease=self._lease))

    def abandon(self, attempt: Attempt) -> None:
        """Free the unit if its holder's name starts with this attempt's."""
        self._run("abandon", **asdict(attempt))

    def commit(
        self,
        attempt: Attempt,
        environment: str,
        arrays: Mapping[str, NDArray[Any]],
        replicates: int = 0,
        seconds: float = 0,
    ) -> None:
        """Store the fit or a chunk, and enqueue what follows."""
        self._run(
            "commit",
            pack_arrays(arrays),
            **asdict(attempt),
            environment=environment,
            replicates=replicates,
            spent=round(1000 * seconds),
        )

    def succeed(self, id: str, result: BaseResult, series: list[ReplicateSeries]) -> None:
        self._put_output(id, "result", result.model_dump_json().encode())
        self._put_output(id, "series", pack_series(series))
        self._run("succeed", id=id)

    def _put_output(self, id: str, name: str, value: bytes) -> None:
        starts = range(0, len(value), _PIECE_BYTES)
        for index, start in enumerate(starts):
            piece = value[start : start + _PIECE_BYTES]
            self._run("put_output", piece, id=id, name=f"{name}:{index}")
        self._run("put_output", str(len(starts)), id=id, name=f"{name}:pieces")

    def fail(self, id: str, problem: Problem) -> None:
        self._run("fail", problem.model_dump_json(), id=id)

    def sweep(self) -> None:
        """Send again every unit whose message or process is lost. One caller per beat does it."""
        redis, beat = self._connection.redis, round(1000 * self._connection.settings.beat_seconds)
        if redis.set(key("sweeping"), 1, nx=True, px=max(1, beat // 2)):
            self._run("settle_ended")
            for id in map(bytes.decode, redis.smembers(key("active"))):
                self._run("sweep", id=id, grace=beat)

    def release_all(self) -> None:
        """For when every worker has been stopped: their units start again without penalty."""
        self._run("release_all")

    def trial(self, record: JobRecord) -> Trial:
        if record.dataset_id is None:
            return unpack_trial(self._part(record.id, "trial"))
        stored = self._connection.read(None, "dataset", record.dataset_id, "trial")
        return unpack_trial(stored["trial"])

    def fit(self, id: str) -> dict[str, NDArray[Any]]:
        return unpack_arrays(self._part(id, FIT))

    def environments(self, id: str) -> set[str]:
        """Where the fit and the chunks were computed, as their commits named it."""
        names = map(bytes.decode, self._connection.redis.hkeys(key("job", id, "parts")))
        return {name.removeprefix("on:") for name in names if name.startswith("on:")}

    def replicates(self, record: JobRecord) -> dict[str, NDArray[Any]]:
        """All of them, in order. A chunk taken over from another job may run past its place."""
        units = self._connection.redis.hkeys(key("job", record.id, "parts"))
        bounds = [*sorted(int(unit) for unit in units if unit.isdigit()), record.plan.total]
        if bounds[0] != 0:
            raise NotFound("job")
        pieces: dict[str, list[NDArray[Any]]] = {}
        for first, stop in pairwise(bounds):
            for name, values in unpack_arrays(self._part(record.id, str(first))).items():
                if len(values) < stop - first:
                    raise RuntimeError("a chunk holds too few replicates")
                pieces.setdefault(name, []).append(values[: stop - first])
        # Chunks taken over may hold further arrays, which this job's own chunks do without.
        whole = [name for name in pieces if len(pieces[name]) == len(bounds) - 1]
        return {name: np.concatenate(pieces.pop(name)) for name in whole}

    def _part(self, id: str, name: str) -> bytes:
        stored = self._connection.redis.hget(key("job", id, "parts"), name)
        if stored is None:
            raise NotFound("job")  # cancelled or deleted meanwhile
        return cast(bytes, stored)
