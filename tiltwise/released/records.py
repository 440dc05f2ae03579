"""The rows of result.csv as lines of text, which is how releases 0.1.0 and 0.2.0 made them."""

from collections.abc import Iterator
from typing import Self

from pydantic import BaseModel

from tiltwise.analysis.results import BaseResult
from tiltwise.reports.method_report import report_of
from tiltwise.reports.outcomes.visits import pattern_row
from tiltwise.reports.records import common
from tiltwise.reports.records.record import About, Statistic, Value, line_of
from tiltwise.reports.study import Study


class _Line(str):
    """It has the fields of its row too, so a method that yields lines still gets its rows."""

    def __new__(cls, row: Statistic) -> Self:
        line = super().__new__(cls, "" if row.value is None else line_of(row))
        vars(line).update(about=row.about, name=row.name, value=row.value)
        return line


class Record(About):
    def line(self, statistic: str, value: Value) -> str:
        return _Line(self.row(statistic, value))

    def lines(self, source: BaseModel, names: str, *index: int) -> Iterator[str]:
        return map(_Line, self.rows(source, names, *index))


def common_lines(study: Study) -> Iterator[str]:
    return map(_Line, common.rows(study))


def own_lines(result: BaseResult) -> Iterator[str]:
    return map(_Line, report_of(result).records())


def pattern_line(topic: str, arm: str, pattern: str, count: int) -> str:
    return _Line(pattern_row(topic, arm, pattern, count))
