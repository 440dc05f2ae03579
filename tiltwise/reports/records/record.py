"""One statistic as a tidy row, and how a CSV file writes it."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

from pydantic import BaseModel

Value = float | str | None


@dataclass(frozen=True)
class About:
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

    def but(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def row(self, statistic: str, value: Value) -> "Statistic":
        return Statistic(self, statistic, value)

    def rows(self, source: BaseModel, names: str, *index: int) -> Iterator["Statistic"]:
        """These fields of a part of the result, each at `index` if it is a curve or a grid."""
        for name in names.split():
            value = getattr(source, name)
            for place in () if value is None else index:
                value = value[place]
            yield Statistic(self, name, value)

    @cached_property
    def written(self) -> str:
        """Its cells of a CSV file, which many rows share."""
        return ",".join(cell(getattr(self, each.name)) for each in fields(self))


class Statistic(NamedTuple):
    """One tidy row. A value of None is undefined, and is left out of a file."""

    about: About
    name: str
    value: Value


COLUMNS = ("method", *(each.name for each in fields(About)), "statistic", "value", "text")


def values_of(row: Statistic) -> list[Value]:
    """The columns after `method`, for a frame. None stands wherever a file has an empty cell."""
    about = (getattr(row.about, each.name) for each in fields(About))
    number, text = (None, row.value) if isinstance(row.value, str) else (row.value, None)
    return [_defined(value) for value in (*about, row.name, number, text)]


def _defined(value: Value) -> Value:
    if value is None or isinstance(value, str):
        return value or None
    return float(value) + 0.0 if math.isfinite(value) else None


def line_of(row: Statistic) -> str:
    """The columns after `method`. A number goes under `value`, and words under `text`."""
    ending = f",{cell(row.value)}" if isinstance(row.value, str) else f"{cell(row.value)},"
    return f"{row.about.written},{row.name},{ending}"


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


def byte_order_mark(texts: Sequence[str]) -> str:
    """Excel reads UTF-8 only after a byte order mark. A file of ASCII is better without one."""
    return "" if all(map(str.isascii, texts)) else "\N{BYTE ORDER MARK}"
