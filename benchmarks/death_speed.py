"""CPU time and memory of one bootstrap replicate of the death method, beside the slow twin.

    python -m benchmarks.death_speed

The trial is abc.csv, as it is and with ten copies of each patient, at 11 alphas. Without that file
a simulated trial of about its size is used. Each row runs in a process of its own, on one thread.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import multiprocessing
import resource
import sys
import time
import tracemalloc
from dataclasses import replace

import numpy as np

from benchmarks.support.death_references import reference
from benchmarks.support.trials import SHARED, resolve
from benchmarks.truths.death import World
from benchmarks.twins import death as twin
from tiltwise.data.trial import Trial
from tiltwise.methods.death import steps as death
from tiltwise.methods.death.steps.setup import set_up

HAS_ABC = (SHARED / "data/abc.csv").exists()
MODELS = {
    "normal, no bounds": {"bounds": None},
    "normal, bounds": {"bounds": [0, 100]},
    "kernel, bounds": {"bounds": [0, 100], "residuals": "kernel"},
}
TWIN_AXIS = np.linspace(-4, 4, 81)  # about as many points as our own grid


def trial_and_settings(copies):
    if HAS_ABC:
        trial, settings = reference("abc").trial, reference("abc").settings
    else:
        world = World(bounds=(0, 100))
        trial = world.trial(94, np.random.default_rng(0))
        settings = world.settings | {"visits": ["y0", "y2", "y3"], "seed": 1}
        settings["endpoint"] = {"y3": 1}
    arms = tuple(
        replace(
            arm,
            outcomes=np.tile(arm.outcomes, (copies, 1)),
            survival=np.tile(arm.survival, copies),
            covariates={name: np.tile(values, copies) for name, values in arm.covariates.items()},
            subjects=None,
        )
        for arm in trial.arms
    )
    grid = {"from": -0.25, "to": 0.25, "step": 0.05}
    return Trial(trial.visits, arms), settings | {"alphas": grid, "bootstrap": {"replicates": 1000}}


def measure(copies, model, imputations, slow):
    """Milliseconds measured and forecast, and megabytes allocated and held by the process."""
    dataset, settings = trial_and_settings(copies)
    analysis = resolve(dataset, **settings | MODELS[model], imputations=imputations)
    trial = analysis.select(dataset)
    setup, streams = set_up(analysis, trial), np.random.default_rng(0).spawn(2)

    def run(count):
        if not slow:
            return death.replicate(analysis, trial, {}, range(count))
        arms, levels = setup.patients, analysis.quantiles
        return [twin.replicate(arms, setup.plan, levels, TWIN_AXIS, streams) for _ in range(count)]

    death.warm()
    count = max(1, (5 if slow else 200) // copies)
    start = time.process_time()
    run(count)
    milliseconds = 1000 * (time.process_time() - start) / count
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    resident /= 2**20 if sys.platform == "darwin" else 2**10
    tracemalloc.start()
    run(1)
    allocated = tracemalloc.get_traced_memory()[1] / 2**20
    forecast = "" if slow else f"{1000 * analysis.workload(trial).replicate_seconds:.1f}"
    return f"{milliseconds:.1f} | {forecast} | {allocated:.1f} | {resident:.0f}"


def main():
    print("abc.csv" if HAS_ABC else "A simulated trial, since abc.csv was not found")
    print("| size | model | imputations | code | ms | forecast | MB allocated | MB resident |")
    print("|---" * 8 + "|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for copies in (1, 10):
            rows = [(model, count, False) for model in MODELS for count in (10, 100)]
            for model, imputations, slow in [*rows, ("normal, bounds", 10, True)]:
                figures = pool.apply(measure, (copies, model, imputations, slow))
                code = "twin" if slow else "ours"
                print(f"| x{copies} | {model} | {imputations} | {code} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
