"""What a replicate costs under each of the six other binary benchmarks.

python -m benchmarks.binary_benchmarks [NAME ...]
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import itertools
import sys
import time
import tracemalloc

import numpy as np

from benchmarks.truths.binary import chain
from tiltwise.methods.binary.stats.benchmarks import BENCHMARKS, Subjects, estimate, warm
from tiltwise.methods.binary.stats.estimands import Linear

SEED = 2007
# Subjects, visits, alphas and memory.
SIZES = [(100, 6, 21, 3), (250, 24, 1, 3), (250, 24, 21, 3), (250, 24, 21, 6), (2000, 24, 21, 3)]
SIZES += [(250, 100, 21, 3)]


def replicate(name, records, alphas, rng, memory):
    arm, every = Subjects(rng.choice(records, len(records))), np.ones(records.shape[1])
    options = {"memory": memory, "control": 0, "rngs": rng.spawn(1), "trait": True}
    estimate(name, [arm], np.outer(alphas, every), [Linear(every)], **options)


def speed(names):
    print("benchmark, subjects, visits, alphas, memory: a replicate's ms and MB (forecasts)")
    warm()
    for name, (n, n_visits, n_alphas, memory) in itertools.product(names, SIZES):
        rng = np.random.default_rng(SEED)
        records, alphas = chain(n_visits, level=-2.2).draw(n, rng), np.linspace(-5, 5, n_alphas)
        start, n_runs = time.process_time(), 0
        while time.process_time() - start < 0.15:
            replicate(name, records, alphas if n_alphas > 1 else [0], rng, memory)
            n_runs += 1
        seconds = (time.process_time() - start) / n_runs
        tracemalloc.start()
        replicate(name, records, alphas[:3], rng, memory)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        size, benchmark = (n, n_visits, n_alphas, memory), BENCHMARKS[name]
        print(
            f"{name:18}{size!s:20}{1e3 * seconds:8.1f} ({1e3 * benchmark.seconds(*size):.1f})"
            f"{peak / 1e6:8.1f} ({benchmark.memory_bytes(*size) / 1e6:.1f})"
        )


if __name__ == "__main__":
    speed(sys.argv[1:] or BENCHMARKS)
