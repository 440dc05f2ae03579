"""Stored datasets."""

import json
from datetime import UTC, datetime
from functools import partial
from typing import Any

from api_schemas.datasets import DatasetRead
from api_schemas.jobs import Page
from storage.connection import Connection, NotFound, is_id, new_id, time_of
from storage.formats import FORMAT, pack_trial, unpack_trial
from tiltwise.data.datasets import DatasetDescription
from tiltwise.data.trial import Trial
from tiltwise.problems import ProblemError


class Datasets:
    """Every method raises `NotFound` for a dataset that the owner does not have."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def add(
        self, owner: str, trial: Trial, description: DatasetDescription, **fields: Any
    ) -> DatasetRead:
        """`fields` are those of `DatasetRead` beyond the description, the id and the times."""
        draft = DatasetRead(
            **dict(description) | fields, id=new_id(), created_at=datetime.now(UTC), expires_at=None
        )
        record = draft.model_dump_json(exclude={"created_at", "expires_at"})
        packed = pack_trial(trial)
        write = partial(
            self._connection.run,
            "add_dataset",
            record,
            packed,
            id=draft.id,
            format=FORMAT,
            retention=self._connection.retention,
        )
        self._connection.room.admit(owner, len(packed) + len(record), write)
        return self.get(owner, draft.id)

    def get(self, owner: str, id: str) -> DatasetRead:
        stored = self._connection.read(owner, "dataset", id, "record", "created", "expires")
        times = {"created_at": time_of(stored["created"]), "expires_at": time_of(stored["expires"])}
        return DatasetRead.model_validate(json.loads(stored["record"]) | times)

    def trial(self, owner: str | None, id: str) -> Trial:
        return unpack_trial(self._connection.read(owner, "dataset", id, "trial")["trial"])

    def page(self, owner: str, cursor: str | None, limit: int) -> Page[DatasetRead]:
        items, next_cursor = self._connection.page(owner, "dataset", cursor, limit, self.get)
        return Page[DatasetRead](items=items, next_cursor=next_cursor)

    def delete(self, owner: str, id: str) -> None:
        outcome = is_id(id) and self._connection.run("delete_dataset", id=id, owner=owner)
        if outcome == b"in_use":
            raise ProblemError(
                409,
                "dataset-in-use",
                "A job that has not ended reads this dataset. Cancel the job or wait for it.",
            )
        if outcome != b"ok":
            raise NotFound("dataset")
