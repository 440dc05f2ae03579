"""Functions of the imputation method in release 0.2.0, over the code that has their place."""

from tiltwise.analysis import drawing
from tiltwise.analysis.settings import Workload
from tiltwise.analysis.strategy_names import named_among
from tiltwise.base import Notice
from tiltwise.methods.imputation import cost, words
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.names import STRATEGIES, Strategy
from tiltwise.methods.imputation.result import ImputationResult
from tiltwise.methods.imputation.steps import model_notices, notices


def assumption(result: ImputationResult) -> str:
    return words.benchmark(result.settings)


def workload_of(cohort: Cohort) -> Workload:
    return cost.workload(cohort.analysis, cohort.trial)


def prefixed(prefix: str, arrays: drawing.Arrays) -> drawing.Arrays:
    return drawing.prefixed(prefix, arrays)


def part_of(arrays: drawing.Arrays, prefix: str) -> drawing.Arrays:
    return drawing.part_of(arrays, prefix)


def about(cohort: Cohort, result: ImputationResult) -> list[Notice]:
    models = [*result.models, result.mmrm]
    return [
        *notices.about_data(cohort, result.filled),
        *model_notices.about_fits(result.settings, models, result.autocorrelation, result.arms),
        *notices.about_estimands(cohort, result.estimands),
    ]


def strategy_named(reason: str) -> Strategy | None:
    return named_among(STRATEGIES, reason)
