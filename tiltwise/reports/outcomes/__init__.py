"""What reports say of the data. Each kind of outcome has a module, and all have one interface."""

import importlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Protocol, cast

from tiltwise.data.datasets import DatasetDescription
from tiltwise.reports.exports import Table

if TYPE_CHECKING:
    from tiltwise.reports.records.record import Statistic
    from tiltwise.reports.study import Study


class OutcomeReport(Protocol):
    def overview(self, dataset: DatasetDescription, name: str) -> Table:
        """A row for each arm, for a first look at a dataset."""

    def extent(self, study: "Study") -> str:
        """What follows "The analysis included 80 subjects", with no full stop."""

    def what_is_missing(self, study: "Study") -> str:
        """How much was not seen, for the first page."""

    def tables(self, study: "Study") -> Iterator[Table]: ...

    def records(self, study: "Study") -> Iterator["Statistic"]: ...


def outcome_report(dataset: DatasetDescription) -> OutcomeReport:
    """Found by the name of the kind, as a method's parts are: they build on their callers."""
    kind = "visits" if dataset.follow_up is None else "follow_up"
    return cast(OutcomeReport, importlib.import_module(f"{__name__}.{kind}"))
