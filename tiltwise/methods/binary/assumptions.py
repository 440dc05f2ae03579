"""Which benchmark assumptions a trial and an estimand allow."""

import numpy as np

from tiltwise.data.trial import Trial
from tiltwise.methods.binary.stats.benchmarks import BENCHMARKS


def identifies_responders(benchmark: str) -> bool:
    return benchmark not in BENCHMARKS or BENCHMARKS[benchmark].identifies_responders


def obstacle_to(name: str, trial: Trial) -> str | None:
    """Why this trial cannot be analysed under a benchmark, if it cannot."""
    if (benchmark := BENCHMARKS.get(name)) is None:
        return None
    if benchmark.needs_control and len(trial.arms) < 2:
        return f"The benchmark '{benchmark.label}' needs a control and another arm."
    for arm in trial.arms if benchmark.min_completers else ():
        n_completers = np.count_nonzero(~np.isnan(arm.outcomes).any(axis=1))
        if n_completers < benchmark.min_completers:
            return (
                f"The benchmark '{benchmark.label}' needs {benchmark.min_completers} subjects in "
                f"each arm who were seen at every visit, and arm '{arm.name}' has {n_completers}."
            )
    return None
