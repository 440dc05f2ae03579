"""The steps of the binary method. Each goes to the estimator that the analysis names."""

from tiltwise.analysis.adapter import Arrays, Summary
from tiltwise.analysis.results import Provenance
from tiltwise.data.trial import Trial
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.steps import fitting, sequential_fitting, sequential_summary, summary

__all__ = ["fit", "replicate", "summarise", "warm"]


def warm() -> None:
    fitting.warm()
    sequential_fitting.warm()


def fit(analysis: BinaryAnalysis, trial: Trial) -> Arrays:
    step = sequential_fitting.fit if analysis.is_sequential else fitting.fit
    return step(analysis, trial)


def replicate(analysis: BinaryAnalysis, trial: Trial, fit: Arrays, numbers: range) -> Arrays:
    step = sequential_fitting.replicate if analysis.is_sequential else fitting.replicate
    return step(analysis, trial, fit, numbers)


def summarise(
    analysis: BinaryAnalysis, trial: Trial, fit: Arrays, replicates: Arrays, provenance: Provenance
) -> Summary:
    step = sequential_summary.summarise if analysis.is_sequential else summary.summarise
    return step(analysis, trial, fit, replicates, provenance)
