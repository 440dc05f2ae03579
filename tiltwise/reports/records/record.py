"""One row of result.csv."""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any

from pydantic import BaseModel

Value = float | str | None


@dataclass(frozen=True)
class Record:
    """What a statistic is about. Whatever does not apply is empty."""

    topic: str
    estimand: str | None = None
    assumption: str | None = None
    arm: str | None = None
    control: str | None = None
    alpha_control: float | None = None
    alpha_arm: float | None = None
    visit: str | None = None
    item: str | None = None

    def but(self, **changes: Any) -> "Record":
        return replace(self, **changes)

    @cached_property
    def _start(self) -> str:
        return ",".join(cell(getattr(self, each.name)) for each in fields(self))

    def line(self, statistic: str, value: Value) -> str:
        """A number goes under `value` and words under `text`. Null gives no line."""
        if value is None:
            return ""
        ending = f",{cell(value)}" if isinstance(value, str) else f"{cell(value)},"
        return f"{self._start},{statistic},{ending}"

    def lines(self, source: BaseModel, names: str, *index: int) -> Iterator[str]:
        """These fields of a part of the result, each at `index` if it is a curve or a grid."""
        for name in names.split():
            value = getattr(source, name)
            for place in () if value is None else index:
                value = value[place]
            yield self.line(name, value)


COLUMNS = ("method", *(each.name for each in fields(Record)), "statistic", "value", "text")


def cell(value: Value) -> str:
    if isinstance(value, float):
        return repr(value + 0.0) if math.isfinite(value) else ""
    if isinstance(value, str):
        return _text(value)
    return "" if value is None else str(int(value))


@lru_cache(maxsize=4096)
def _text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula.

    Quotes go round more than CSV asks for, since some spreadsheets split at semicolons.
    """
    visible = (
        c for c in unicodedata.normalize("NFKC", text) if unicodedata.category(c)[0] not in "CZ"
    )
    if next(visible, " ") in "=+-@":
        text = "'" + text
    return text if re.fullmatch(r"[\w.-]*", text) else '"' + text.replace('"', '""') + '"'
