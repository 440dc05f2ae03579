"""The steps of the binary method. Each goes to the estimator that the analysis names."""

from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.findings import Findings
from tiltwise.data.trial import Trial
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.steps import (
    cross_check,
    fitting,
    sequential_fitting,
    sequential_summary,
    summary,
)

__all__ = ["findings", "fit", "replicate", "warm"]

USUAL_WARM_UPS = (fitting.warm_full_model, cross_check.warm)


def warm() -> None:
    fitting.warm()
    sequential_fitting.warm()


def fit(analysis: BinaryAnalysis, trial: Trial) -> Arrays:
    step = sequential_fitting.fit if analysis.is_sequential else fitting.fit
    return step(analysis, trial)


def replicate(analysis: BinaryAnalysis, trial: Trial, fit: Arrays, numbers: range) -> Arrays:
    step = sequential_fitting.replicate if analysis.is_sequential else fitting.replicate
    return step(analysis, trial, fit, numbers)


def findings(analysis: BinaryAnalysis, trial: Trial, fit: Arrays, replicates: Arrays) -> Findings:
    step = sequential_summary.findings if analysis.is_sequential else summary.findings
    return step(analysis, trial, fit, replicates)
