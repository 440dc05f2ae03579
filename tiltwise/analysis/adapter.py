"""The three steps that every method takes, and how the tasks find them."""

from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import NDArray

from tiltwise.analysis.provenance import provenance_of
from tiltwise.analysis.registry import all_methods, method_named
from tiltwise.analysis.results import BaseResult, Provenance, ReplicateSeries
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.data.trial import Trial

# Plain numeric or unicode arrays by name: all that is stored between steps.
Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Summary:
    result: BaseResult
    replicates: list[ReplicateSeries]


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


def methods() -> list[str]:
    return list(all_methods())


def adapter_for(method: str) -> Adapter:
    from tiltwise.analysis.shared_steps import SharedSteps  # it loads SciPy

    return SharedSteps(method_named(method).steps)


def run_in_process(analysis: BaseAnalysis, dataset: Trial) -> Summary:
    """Take a resolved analysis through all three steps here, with the numbers a job would give."""
    adapter, trial = adapter_for(analysis.method), analysis.select(dataset)
    fit = adapter.fit(analysis, trial)
    numbers = range(analysis.n_draws(trial))
    replicates = adapter.replicate(analysis, trial, fit, numbers) if numbers else {}
    return adapter.summarise(analysis, trial, fit, replicates, provenance_of(dataset))
