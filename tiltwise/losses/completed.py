"""The completed datasets, for an analysis of the user's own."""

from collections.abc import Iterator

import numpy as np

from tiltwise.analysis.registry import method_named
from tiltwise.data.design import pooled
from tiltwise.data.trial import Trial
from tiltwise.losses.settings import LossAnalysis
from tiltwise.reports.records.record import byte_order_mark, cell

_END = "\r\n"


def lines(analysis: LossAnalysis, dataset: Trial, numbers: range) -> Iterator[str]:
    """`numbers` count from 1."""
    steps = method_named(analysis.method).part("steps").Steps(analysis, analysis.select(dataset))
    trial, own = steps.trial, steps.subjects
    ids = [one for arm in trial.arms for one in arm.subjects or ()]
    columns = {
        "subject": np.array(ids or np.arange(1, len(own.arm) + 1)),
        "arm": np.array(trial.arm_names)[own.arm],
        **{f"covariate:{name}": pooled(trial, name) for name in trial.arms[0].covariates},
        "imputed": own.lost.astype(int),
    }
    header = [
        "imputation",
        *map(cell, columns),
        "time",
        "event" if trial.outcome != "count" else "count",
    ]
    subjects = zip(*(values.tolist() for values in columns.values()), strict=True)
    starts = [",".join(map(cell, subject)) for subject in subjects]
    yield byte_order_mark([*header, *starts]) + ",".join(header) + _END
    for number in numbers:
        times, events = steps.completed(number - 1)
        rows = zip(starts, times.tolist(), events.tolist(), strict=True)
        yield "".join(f"{number},{start},{time!r},{n:.0f}{_END}" for start, time, n in rows)
