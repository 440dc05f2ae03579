"""How the workers and the library find a method's steps, and run them."""

from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.provenance import provenance_of
from tiltwise.analysis.registry import all_methods, method_named
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.analysis.steps import Adapter, Summary
from tiltwise.data.trial import Trial

__all__ = ["Adapter", "Arrays", "Summary", "adapter_for", "methods", "run_in_process"]


def methods() -> list[str]:
    return list(all_methods())


def adapter_for(method: str) -> Adapter:
    from tiltwise.analysis.refining import RefinedSteps
    from tiltwise.analysis.shared_steps import SharedSteps  # it loads SciPy

    return SharedSteps(RefinedSteps(method_named(method).steps))


def run_in_process(analysis: BaseAnalysis, dataset: Trial) -> Summary:
    """Take a resolved analysis through all three steps here, with the numbers a job would give."""
    adapter, trial = adapter_for(analysis.method), analysis.select(dataset)
    fit = adapter.fit(analysis, trial)
    numbers = range(analysis.n_draws(trial))
    replicates = adapter.replicate(analysis, trial, fit, numbers) if numbers else {}
    return adapter.summarise(analysis, trial, fit, replicates, provenance_of(dataset))
