"""CPU time and memory of `time_to_event` and `counts`, for a whole result on a 21 x 21 grid.

python -m benchmarks.losses_speed
"""

import resource
import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.truths.losses import Design
from benchmarks.twins import losses as twin
from tiltwise.analysis.adapter import run_in_process
from tiltwise.analysis.unions import ANALYSIS
from tiltwise.limits import Limits
from tiltwise.losses.subjects import subjects_of


def seconds(work, repeats=1):
    def once():
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(repeats))


def case(kind, n, **settings):
    """Times have 1,000 possible values, as days do in a trial of three years."""
    design = Design(n=n // 2, rate=0.8 if kind == "event" else 1.8, effect=-0.4, unit=0.1)
    trial = design.trial(np.random.default_rng(1), kind)
    settings |= {"method": "time_to_event" if kind == "event" else "counts", "control": "control"}
    settings |= {"better": "lower", "covariates": ["age"], "seed": 1, "compare_strategies": []}
    return ANALYSIS.validate_python(settings).resolve(trial, Limits()), trial


def report(kind):
    small, alphas = case(kind, 500), np.array([0.0, 1.0])
    own = subjects_of(*small)
    if kind == "event":
        slow = twin.Times(own)
        twins = 441 * seconds(lambda: slow.estimate(twin.cox, alphas))
    else:
        slow = twin.Counts(own)
        twins = 441 * seconds(lambda: slow.estimate(alphas))
    exact = seconds(lambda: run_in_process(*small), repeats=3)
    print(f"{kind}: 500 subjects, exact: {exact:.2f} s. The twin's estimates: {twins:.0f} s")
    imputed = case(kind, 500, inference="imputation", imputations=100)
    print(
        f"{kind}: 500 subjects, 100 imputations: {seconds(lambda: run_in_process(*imputed)):.1f} s"
    )
    large = case(kind, 20_000)
    print(f"{kind}: 20,000 subjects, exact: {seconds(lambda: run_in_process(*large)):.1f} s")


if __name__ == "__main__":
    with threadpool_limits(1):
        report("event")
        report("count")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")
