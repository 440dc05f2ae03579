"""The completed datasets, for an analysis of the user's own. docs/imputation.md has the columns."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from tiltwise.data.design import pooled
from tiltwise.data.trial import Trial
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.result import ImputationResult
from tiltwise.methods.imputation.settings import ImputationAnalysis
from tiltwise.methods.imputation.words import later_visits
from tiltwise.reports.method_report import DataFile
from tiltwise.reports.records.record import byte_order_mark, cell

_END = "\r\n"


def file_of(result: ImputationResult) -> DataFile:
    settings = result.settings
    title = "The completed datasets, to be analysed one by one and pooled by Rubin's rules"
    if not settings.uses_rubin:
        title = "The dataset completed by conditional means: for estimates, not standard errors"
    rows_each = sum(arm.n for arm in result.arms) * len(later_visits(settings))
    lines = partial(_lines, settings)
    return DataFile("completed.csv", title, settings.imputations or 1, rows_each, lines)


def _lines(analysis: ImputationAnalysis, dataset: Trial, numbers: range) -> Iterator[str]:
    """`numbers` count from 1."""
    from tiltwise.methods.imputation.steps.fitting import completed_trials  # it loads Numba

    cohort = Cohort(analysis, analysis.select(dataset))
    about = _about_subjects(cohort)
    scenario = cohort.scenarios[0]
    missing = scenario.subjects.missing  # a stated value is marked as imputed
    multiples = scenario.analysed.delta_multiples(analysis.delta)
    names, *subjects = ([cell(value) for value in line] for line in about)
    header = ["imputation", *names, "visit", "imputed", "delta_multiple", "value"]
    starts = [
        ",".join([*subject, cell(visit), cell(int(missing[i, k])), cell(float(multiples[i, k]))])
        for i, subject in enumerate(subjects)
        for k, visit in enumerate(cohort.visits)
    ]
    yield byte_order_mark([*header, *starts]) + ",".join(header) + _END
    if not numbers:
        return
    observed = cohort.scores[:, -len(cohort.visits) :]
    with threadpool_limits(1):  # as in the analysis, so that sums keep the same order
        drawn = completed_trials(cohort, range(numbers.start - 1, numbers.stop - 1))
        for number, completed in zip(numbers, drawn, strict=True):
            scores = (
                np.where(missing, completed + cohort.origin[:, None], observed).ravel().tolist()
            )
            pairs = zip(starts, scores, strict=True)
            yield "".join(f"{number},{start},{score!r}{_END}" for start, score in pairs)


def _about_subjects(cohort: Cohort) -> list[tuple[str | float, ...]]:
    """The columns' names, and then each subject's values."""
    trial, has_event = cohort.trial, cohort.reasons != ""
    numbers = range(1, cohort.subjects.n + 1)
    ids = [one for arm in trial.arms for one in arm.subjects or ()]
    columns = {
        "subject": np.array(ids if len(ids) == len(numbers) else numbers),
        "arm": np.array(trial.arm_names)[cohort.subjects.arm],
        **({} if cohort.analysis.baseline is None else {"baseline": cohort.origin}),
        **{
            f"covariate:{name}": pooled(trial, name)
            for name in trial.arms[0].covariates
            if all(name in arm.covariates for arm in trial.arms)
        },
        "event_visit": np.array([*cohort.visits, ""])[cohort.subjects.event],
        "event_reason": cohort.reasons,
        "strategy": np.where(has_event, cohort.scenarios[0].chosen, ""),
    }
    return [tuple(columns), *zip(*(values.tolist() for values in columns.values()), strict=True)]
