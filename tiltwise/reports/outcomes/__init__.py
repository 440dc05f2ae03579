"""What reports say of the data. Each kind of outcome has a module, and all have one interface."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Protocol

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
    """Loaded on first use, as a method's parts are: they build on the modules that call them."""
    from tiltwise.reports.outcomes import follow_up, visits

    if dataset.follow_up is not None:
        return follow_up
    return visits
