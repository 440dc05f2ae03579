"""The three steps of a job, as the workers and the library call them."""

from dataclasses import dataclass
from typing import Any, Protocol

from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.results import BaseResult, Provenance, ReplicateSeries
from tiltwise.base import Notice
from tiltwise.data.trial import Trial


@dataclass(frozen=True)
class Summary:
    result: BaseResult
    replicates: list[ReplicateSeries]

    def with_warnings(self, more: list[Notice]) -> "Summary":
        """A copy, with warnings that only the caller knows of, such as those about the file."""
        warnings = [*self.result.warnings, *more]
        return Summary(self.result.model_copy(update={"warnings": warnings}), self.replicates)


class Adapter(Protocol):
    """Each step takes a resolved analysis and the arms and visits that it selects.

    Steps are pure: the same arguments give the same numbers. They raise `FitError` where the data
    cannot support the analysis.
    """

    def warm(self) -> None:
        """Compile every kernel, or load it from the cache."""

    def fit(self, analysis: Any, trial: Trial) -> Arrays:
        """Estimates at every alpha and diagnostics. Small, since every chunk loads them."""

    def replicate(self, analysis: Any, trial: Trial, fit: Arrays, numbers: range) -> Arrays:
        """These draws, for all arms. The first axis of every array is the draw.

        A draw may be a bootstrap replicate, an imputation or a jackknife deletion.
        """

    def summarise(
        self, analysis: Any, trial: Trial, fit: Arrays, replicates: Arrays, provenance: Provenance
    ) -> Summary:
        """The result. `replicates` holds all of them in order, and is empty if there are none."""
