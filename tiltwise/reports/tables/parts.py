"""What several tables share."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import TypeVar

from tiltwise.reports.exports import Column, Row, Section, Table
from tiltwise.reports.numbers import spread_out
from tiltwise.reports.study import Study

_T = TypeVar("_T")
_MOST_ALPHAS = 21


def left(heading: str) -> Column:
    return Column(heading=heading, align="left")


def right(*headings: str, group: str | None = None) -> list[Column]:
    return [Column(heading=heading, group=group) for heading in headings]


def row(*cells: str, strong: bool = False) -> Row:
    return Row(cells=list(cells), strong=strong)


def section(heading: str | None, rows: Iterable[Row]) -> Section:
    return Section(heading=heading, rows=list(rows))


def with_interval(study: Study, heading: str) -> str:
    return f"{heading} ({study.level} CI)" if study.has_intervals else heading


def in_blocks(items: Sequence[_T], most: int) -> list[Sequence[_T]]:
    """Blocks of nearly equal size, each narrow enough for a page."""
    size = -(-len(items) // -(-len(items) // most)) if items else 1
    return [items[first : first + size] for first in range(0, len(items), size)]


def shown_alphas(study: Study, most: int = _MOST_ALPHAS) -> list[int]:
    return spread_out(len(study.result.alphas), most, study.zero)


def alpha_notes(study: Study, most: int = _MOST_ALPHAS) -> list[str]:
    shown, total = len(shown_alphas(study, most)), len(study.result.alphas)
    if shown == total:
        return []
    return [f"{shown} of the {total} values of {study.alpha} are shown; result.csv has them all."]


def spans_of(table: Table) -> list[tuple[str | None, int]]:
    """The headings above the columns, with how many each covers. Empty if there are none."""
    groups = [column.group for column in table.columns]
    return [(group, len(list(run))) for group, run in groupby(groups)] if any(groups) else []
