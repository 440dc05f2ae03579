"""The rows of result.csv that only one method has."""

from collections.abc import Iterator

from tiltwise.analysis.results import BaseResult
from tiltwise.reports.method_report import report_of


def lines(result: BaseResult) -> Iterator[str]:
    yield from report_of(result).records()
