"""The completed datasets, for an analysis of the user's own. docs/imputation.md has the columns."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from tiltwise.data.trial import Trial
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.result import ImputationResult
from tiltwise.methods.imputation.settings import ImputationAnalysis
from tiltwise.methods.imputation.words import later_visits
from tiltwise.reports.method_report import DataFile
from tiltwise.reports.records.completed import about_subjects, lines_of


def file_of(result: ImputationResult) -> DataFile:
    settings = result.settings
    title = "The completed datasets, to be analysed one by one and pooled by Rubin's rules"
    if not settings.uses_rubin:
        title = "The dataset completed by conditional means: for estimates, not standard errors"
    rows_each = sum(arm.n for arm in result.arms) * len(later_visits(settings))
    lines = partial(_lines, settings)
    return DataFile("completed.csv", title, settings.imputations or 1, rows_each, lines)


def _lines(analysis: ImputationAnalysis, dataset: Trial, numbers: range) -> Iterator[str]:
    cohort = Cohort(analysis, analysis.select(dataset))
    scenario, visits = cohort.scenarios[0], cohort.visits
    baseline = {} if analysis.baseline is None else {"baseline": cohort.origin}
    by_subject = about_subjects(cohort.trial, **baseline) | {
        "event_visit": np.array([*visits, ""])[cohort.subjects.event],
        "event_reason": cohort.reasons,
        "strategy": np.where(cohort.reasons != "", scenario.chosen, ""),
    }
    fixed = {name: values.repeat(len(visits)) for name, values in by_subject.items()} | {
        "visit": np.tile(visits, cohort.subjects.n),
        "imputed": scenario.subjects.missing.ravel(),  # a stated value is marked as imputed
        "delta_multiple": scenario.analysed.delta_multiples(analysis.delta).astype(float).ravel(),
    }
    yield from lines_of(fixed, ["value"], numbers, _scores(cohort, numbers) if numbers else ())


def _scores(cohort: Cohort, numbers: range) -> Iterator[Iterator[str]]:
    """`numbers` count from 1."""
    from tiltwise.methods.imputation.steps.fitting import completed_trials  # it loads Numba

    missing = cohort.scenarios[0].subjects.missing
    observed = cohort.scores[:, -len(cohort.visits) :]
    with threadpool_limits(1):  # as in the analysis, so that sums keep the same order
        for completed in completed_trials(cohort, range(numbers.start - 1, numbers.stop - 1)):
            scores = np.where(missing, completed + cohort.origin[:, None], observed)
            yield map(repr, scores.ravel().tolist())
