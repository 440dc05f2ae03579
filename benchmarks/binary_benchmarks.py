"""The five other binary benchmarks: their bias and coverage, and their cost.

    python -m benchmarks.binary_benchmarks coverage [--trials N] [--replicates N] [--only NAME ...]
    python -m benchmarks.binary_benchmarks speed

docs/binary-benchmarks.md, "Evidence", describes the study.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import itertools
import time
import tracemalloc

import numpy as np

from benchmarks.truths import binary_benchmarks as truths
from benchmarks.truths.binary import chain
from benchmarks.twins import binary_benchmarks as twins
from tiltwise.methods.binary.stats.benchmarks import BENCHMARKS, Subjects, estimate, warm
from tiltwise.methods.binary.stats.estimands import Linear

SEED = 2007
N_SUBJECTS, N_VISITS, ALPHAS = 250, 10, np.array([-1.0, 0.0, 1.0])
OUTCOMES = {"chain": truths.chain_outcomes, "classes": truths.class_outcomes}
# Subjects, visits, alphas and memory.
SIZES = [(100, 6, 21, 3), (250, 24, 1, 3), (250, 24, 21, 3), (250, 24, 21, 6), (2000, 24, 21, 3)]
SIZES += [(250, 100, 21, 3)]


def totals(name, records, alphas, rng=None, memory=3):
    """The last arm's total at each alpha, and whether it converged. With `rng`, a replicate."""
    arms = [Subjects(r if rng is None else rng.choice(r, len(r))) for r in records]
    every = np.ones(records[0].shape[1])
    rngs = rng and rng.spawn(len(arms))
    *_, last = estimate(
        name, arms, np.outer(alphas, every), [Linear(every)], memory=memory, control=0, rngs=rngs
    )
    return last.values[0].mean(axis=1), last.converged.all()


def covered(errors, distances):
    """The share of symmetric 95% intervals that cover. distances : (n_trials, n_replicates, ...)

    Each trial has its own interval if it has 19 replicates or more, which is the fewest whose order
    statistics reach 95%. Otherwise all trials' replicates are pooled.
    """
    axis = 1 if distances.shape[1] >= 19 else (0, 1)
    return np.mean(np.abs(errors) <= np.quantile(distances, 0.95, axis, method="weibull"), axis=0)


def coverage(options):
    print(
        "| Benchmark | Outcomes | Missing | Bias | Standard error | Coverage, % | Not converged |"
    )
    for name, kind in itertools.product(options.only, options.outcomes):
        control, treated = truths.trial(name, N_VISITS, 0.0, OUTCOMES[kind])
        laws = [twins.identified(name, treated.table, alpha, control.table) for alpha in ALPHAS]
        true = np.array([twins.mean_of(Linear(np.ones(N_VISITS)), law) for law in laws])
        arms = [control, treated] if BENCHMARKS[name].needs_control else [treated]
        fits, missing = [], []
        for rng in np.random.default_rng(SEED).spawn(options.trials):
            records = [arm.draw(N_SUBJECTS, rng) for arm in arms]
            missing.append(np.mean(records[-1] == 2))
            fits += [totals(name, records, ALPHAS, r) for r in [None, *[rng] * options.replicates]]
        values, converged = map(np.array, zip(*fits, strict=True))
        values = values.reshape(options.trials, -1, len(ALPHAS))
        errors, distances = values[:, 0] - true, np.abs(values[:, 1:] - values[:, :1])
        cells = [f"`{name}`", kind, f"{np.mean(missing):.0%}"]
        cells += [", ".join(f"{x:.2f}" for x in row) for row in (errors.mean(0), errors.std(0))]
        cells += [", ".join(f"{100 * x:.1f}" for x in covered(errors, distances))]
        print("|", " | ".join(cells), "|", np.count_nonzero(~converged), "|", flush=True)


def speed(options):
    print("benchmark, subjects, visits, alphas, memory: a replicate's ms and MB (forecasts)")
    warm()
    for name, (n, n_visits, n_alphas, memory) in itertools.product(options.only, SIZES):
        rng = np.random.default_rng(SEED)
        records, alphas = [chain(n_visits, level=-2.2).draw(n, rng)], np.linspace(-5, 5, n_alphas)
        start, n_runs = time.process_time(), 0
        while time.process_time() - start < 0.15:
            totals(name, records, alphas if n_alphas > 1 else [0], rng, memory)
            n_runs += 1
        seconds = (time.process_time() - start) / n_runs
        tracemalloc.start()
        totals(name, records, alphas[:3], rng, memory)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        size, benchmark = (n, n_visits, n_alphas, memory), BENCHMARKS[name]
        print(
            f"{name:18}{size!s:20}{1e3 * seconds:8.1f} ({1e3 * benchmark.seconds(*size):.1f})"
            f"{peak / 1e6:8.1f} ({benchmark.memory_bytes(*size) / 1e6:.1f})"
        )


if __name__ == "__main__":
    studies = {"coverage": coverage, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--trials", type=int, default=600)
    parser.add_argument("--replicates", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=BENCHMARKS, default=list(BENCHMARKS))
    parser.add_argument("--outcomes", nargs="+", choices=OUTCOMES, default=list(OUTCOMES))
    arguments = parser.parse_args()
    studies[arguments.study](arguments)
