"""The ways in which a file is refused."""

import json
from typing import Any

from tiltwise.problems import Refusal


class Unreadable(Refusal):
    """The bytes are not a table."""

    def __init__(self, pointer: str, code: str, detail: str) -> None:
        super().__init__(pointer, code, detail, kind="unreadable-file")


class MappingNeeded(Refusal):
    """The table can be read in more than one way, or not in the way that the mapping says."""

    def __init__(
        self, field: str, code: str, detail: str, *, hints: dict[str, Any] | None = None
    ) -> None:
        super().__init__(f"/mapping/{field}", code, detail, kind="mapping-needed", hints=hints)


class InvalidData(Refusal):
    """The table contradicts itself, or holds something that is not a trial's data."""

    def __init__(self, pointer: str, code: str, detail: str) -> None:
        super().__init__(pointer, code, detail, kind="invalid-data")


def ask(field: str, code: str, detail: str, **proposal: Any) -> MappingNeeded:
    """A question about one field, with the fields of the mapping that would answer it."""
    return MappingNeeded(field, code, detail, hints={"mapping": proposal})


def setting(field: str, value: object) -> str:
    """A field of the mapping as it is written in JSON. The page makes a button of each."""
    return f'"{field}": {json.dumps(value, ensure_ascii=False)}'
