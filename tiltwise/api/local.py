"""`tiltwise.analyze`: a job's three steps, on this machine and with no service."""

import importlib
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from tiltwise.analysis.adapter import Arrays, Summary, adapter_for
from tiltwise.analysis.provenance import provenance_of
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.api.call import Call, call_of
from tiltwise.api.cores import Team
from tiltwise.api.errors import naming_fields
from tiltwise.api.progress import ProgressLine, compiling_words
from tiltwise.api.result import Result
from tiltwise.data.carried import carried_warnings
from tiltwise.data.trial import Trial
from tiltwise.environment import find_cache, usable_cores
from tiltwise.problems import Refusal


def analyze(
    data: Any,
    *,
    mapping: Mapping[str, Any] | None = None,
    subjects: Any = None,
    name: str | None = None,
    workers: int | None = None,
    progress: bool = True,
    **settings: Any,
) -> Result:
    """Run an analysis here. It gives the numbers that a service would.

    data : what `read` gave, or anything that it takes, with its `mapping`, `subjects` and `name`.
    workers : processes to compute in. Default: one for each core. The numbers do not depend on it.
    progress : whether to show progress on standard error.
    settings : the fields of an analysis, such as `method`, `control`, `better` and `seed`.
        `replicates` is short for `bootstrap.replicates`, and `level` for `interval.level`.
        `margin` and `contrast` go to the primary estimand.
        A `label` and `metadata` appear in the exports, as a job's do.

    Raises `InputError`, which names the field at fault.
    """
    with naming_fields(), ProgressLine(progress) as line:
        if workers is not None and not (isinstance(workers, int) and workers >= 1):
            raise Refusal("/workers", "too_few", "Give a whole number, 1 or more.")
        return run(call_of(data, mapping, subjects, name, settings), workers, line)


def run(call: Call, workers: int | None, line: ProgressLine) -> Result:
    call.check_needs_no_service()
    analysis, dataset = call.resolved(), call.dataset
    summary = _steps(analysis, dataset.trial, workers or usable_cores(), line)
    summary = summary.with_warnings(carried_warnings(dataset.description, analysis))
    return Result(call.study(summary.result, None, datetime.now(UTC)), dataset, summary.replicates)


def _steps(analysis: BaseAnalysis, dataset: Trial, workers: int, line: ProgressLine) -> Summary:
    find_cache()
    trial = analysis.select(dataset)
    with Team(analysis, trial, workers) as team:  # first, so that its helpers load during the fit
        from tiltwise.analysis.warmup import on_compiling

        line.show("fit")
        adapter = adapter_for(analysis.method)
        importlib.import_module("scipy.linalg")  # the limit holds only for libraries now loaded
        notice = compiling_words(analysis.method)
        # One thread, as in a worker, so that sums keep the same order.
        with threadpool_limits(1), on_compiling(lambda: line.say(notice)):
            fit = _as_stored(adapter.fit(analysis, trial))
            replicates = _as_stored(team.replicate(adapter, fit, line))
            line.show("summary")
            return adapter.summarise(analysis, trial, fit, replicates, provenance_of(dataset))


def _as_stored(arrays: Arrays) -> Arrays:
    """In row-major order, as a job's storage returns them: the layout decides a sum's order."""
    return {name: np.asarray(array, order="C") for name, array in arrays.items()}
