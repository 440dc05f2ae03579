"""The `replicate` and `summarise` that every method's `steps` once had of its own."""

from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.registry import method_named
from tiltwise.analysis.results import Provenance
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.analysis.steps import Summary
from tiltwise.data.trial import Trial


def replicate(analysis: BaseAnalysis, trial: Trial, fit: Arrays, numbers: range) -> Arrays:
    return method_named(analysis.method).steps.replicate(analysis, trial, fit, numbers)


def summarise(
    analysis: BaseAnalysis, trial: Trial, fit: Arrays, replicates: Arrays, provenance: Provenance
) -> Summary:
    steps = method_named(analysis.method).steps
    return steps.summarise(analysis, trial, fit, replicates, provenance)
