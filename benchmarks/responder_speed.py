"""CPU time of whole responder analyses, from the request's checks to the result.

python -m benchmarks.responder_speed

The trial is the simulated reference of 320 subjects with a baseline and four visits, and then ten
copies of it. The twin is timed at two small numbers of imputations, and extrapolated to 1,000.
"""

import resource
import statistics
import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.support.responder_references import simulated
from benchmarks.support.trials import analyse, resolve
from benchmarks.twins import responder as twin
from tiltwise.methods.responder.cohort import Cohort
from tiltwise.methods.responder.stats.tipping import TippingTable
from tiltwise.methods.responder.targets import analysis_of
from tiltwise.methods.responder.tipping import tables_of

RESPONDER = {"type": "responder", "at_most": 1}
SETTINGS = {
    "method": "responder",
    "control": "control",
    "better": "lower",
    "baseline": "y0",
    "strata": ["stratum"],
    "covariates": ["age"],
    "estimands": [RESPONDER],
    "seed": 1,
}


def seconds(work, repeats=1):
    def once():
        began = time.process_time()
        work()
        return time.process_time() - began

    return statistics.median(once() for _ in range(repeats))


def twin_grid(cohort, n_imputations):
    arms, rng = [cohort.subjects.arm == arm for arm in (0, 1)], np.random.default_rng(1)
    given = cohort.subjects.usable, cohort.covariates
    levels = [twin.impute(*given, own, 4, cohort.analysis.grid, n_imputations, rng) for own in arms]
    return twin.grid(*(own <= 1 for own in levels), *(cohort.subjects.strata[own] for own in arms))


def our_tables(cohort):
    _, responders = analysis_of(cohort, cohort.analysis.estimands[0])
    return tables_of(TippingTable(responders, cohort.covariates, 1, 0.95), cohort.names)


def twin_table(cohort):
    arms = [cohort.subjects.arm == arm for arm in (0, 1)]
    responses = np.where(cohort.subjects.missing, np.nan, cohort.subjects.known <= 1)
    return twin.counts_table(
        *(each[own] for each in (responses, cohort.subjects.strata) for own in arms)
    )


def main():
    trial = simulated("graded")[0]
    large = replace(trial, arms=tuple(a.take(np.tile(np.arange(a.n), 10)) for a in trial.arms))
    analyse(trial, **SETTINGS, imputations=2)
    times = []
    for own in (trial, large):
        cohort = Cohort(resolve(own, **SETTINGS), own)
        whole = seconds(lambda own=own: analyse(own, **SETTINGS), 3)
        table = seconds(lambda cohort=cohort: our_tables(cohort), 3)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{own.n:,} subjects: {whole:.2f} s, tables {table:.3f} s; {peak:.0f} MB")
        times.append((whole, table))
    print(f"Ten times the subjects cost {times[1][0] / times[0][0]:.1f} times as much.")
    cohort = Cohort(resolve(trial, **SETTINGS), trial)
    few, more = (seconds(lambda n=n: twin_grid(cohort, n)) for n in (5, 35))
    slow, slow_table = few + (more - few) * 995 / 30, seconds(lambda: twin_table(cohort))
    print(f"Twin: {slow:.0f} s, {slow / times[0][0]:.0f} times as long.")
    print(f"Twin's table: {slow_table:.3f} s, {slow_table / times[0][1]:.0f} times as long.")
    for estimand in ({"type": "win"}, {"type": "shift"}, RESPONDER | {"analysis": "standardised"}):
        taken = seconds(lambda one=estimand: analyse(trial, **SETTINGS | {"estimands": [one]}))
        print(f"{estimand}: {taken:.1f} s")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
