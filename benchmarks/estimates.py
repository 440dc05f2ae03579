"""Estimated against real CPU time, memory and storage, over random requests of every method.

python -m benchmarks.estimates [--requests 25] [--first 0] [--verbose] [METHOD ...]

The fit and the summary are run whole, and one short chunk stands for the others. It exits with 1
if an estimate is out by more than a factor of 3. It needs Linux, to read the peak of memory.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import ctypes
import gc
import json
import re
import signal
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.support.random_requests import random_request
from service.planning import plan_job
from storage.formats import pack_arrays, pack_series
from storage.settings import StoreSettings
from tiltwise.analysis import workload
from tiltwise.analysis.adapter import adapter_for
from tiltwise.analysis.provenance import provenance_of
from tiltwise.analysis.registry import all_methods
from tiltwise.inference.errors import FitError
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit

MIB = 2**20
FACTOR = 3
# Less than this counts as this much: it decides no lane or limit, and is mostly overhead.
FLOORS = {"time": 0.25, "memory": 32 * MIB, "storage": MIB / 4}
CHUNK_SECONDS = 0.15
MOST_SECONDS, MOST_BYTES = 2, 1024 * MIB  # of what is run of one request, as estimated
PATIENCE_SECONDS = 15


@dataclass
class Cost:
    """Seconds of each step, the most bytes held by the fit or a chunk and by the summary."""

    fit: float = 0
    replicate: float = 0
    summary: float = 0
    unit_bytes: float = 0
    summary_bytes: float = 0
    stored_bytes: float = 0

    def totals(self, n_draws):
        return {
            "time": self.fit + n_draws * self.replicate + self.summary,
            "memory": max(self.unit_bytes, self.summary_bytes),
            "storage": self.stored_bytes,
        }

    def __str__(self):
        return (
            f"fit {self.fit:.3f} s, draw {1000 * self.replicate:.2f} ms, "
            f"summary {self.summary:.3f} s; fit or chunk {self.unit_bytes / MIB:.0f} MiB, "
            f"summary {self.summary_bytes / MIB:.0f} MiB, stored {self.stored_bytes / MIB:.2f} MiB"
        )


def affordable_request(method, number):
    """The request of this number, with its plan and estimated cost."""
    rng = np.random.default_rng(number)
    while True:
        trial, settings, analysis = random_request(method, rng)
        work, total = analysis.whole_workload(trial), analysis.n_draws(trial)
        try:
            plan = plan_job(work, total, 0, Limits(), StoreSettings(chunk_seconds=CHUNK_SECONDS))
        except OverLimit:
            continue
        seconds = plan.fit_seconds, plan.replicate_seconds, plan.summary_seconds
        held = work.memory_bytes, workload.summary_bytes(work, total)
        if sum(seconds) < MOST_SECONDS and max(held) < MOST_BYTES:
            return trial, settings, analysis, plan, Cost(*seconds, *held, plan.stored_bytes)


def _resident(field):
    return 1024 * int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1])


def measured(step):
    """What `step()` returns, its CPU seconds, and the most memory that it added."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # starts the peak afresh
    before, began = _resident("VmRSS"), time.process_time()
    value = step()
    return value, time.process_time() - began, _resident("VmHWM") - before


@contextmanager
def patience():
    def give_up(*_):
        raise TimeoutError(f"still running after {PATIENCE_SECONDS} CPU seconds")

    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, PATIENCE_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def real_cost(analysis, trial, plan):
    steps, cost, chunk = adapter_for(analysis.method), Cost(), {}
    fit, cost.fit, cost.unit_bytes = measured(lambda: steps.fit(analysis, trial))
    if n := min(plan.total, max(2, plan.size)):
        chunk, seconds, held = measured(lambda: steps.replicate(analysis, trial, fit, range(n)))
        cost.replicate, cost.unit_bytes = seconds / n, max(cost.unit_bytes, held)

    def summarise():
        draws = {name: array[np.arange(plan.total) % n] for name, array in chunk.items()}
        summary = steps.summarise(analysis, trial, fit, draws, provenance_of(trial))
        outputs = len(summary.result.model_dump_json().encode())
        outputs += len(pack_series(summary.replicates))
        return outputs + len(pack_arrays(fit)) + sum(array.nbytes for array in draws.values())

    cost.stored_bytes, cost.summary, cost.summary_bytes = measured(summarise)
    return cost


def ratios_of(real, estimate, n_draws):
    real, estimate = real.totals(n_draws), estimate.totals(n_draws)
    return {name: max(real[name], low) / max(estimate[name], low) for name, low in FLOORS.items()}


def is_close(ratios):
    return all(1 / FACTOR <= ratio <= FACTOR for ratio in ratios.values())


def try_request(method, number, is_verbose):
    """Real over estimated cost, or None if the data cannot support the analysis."""
    trial, settings, analysis, plan, estimate = affordable_request(method, number)
    try:
        for _ in range(2):  # the second time only if the first had to import something
            n_modules = len(sys.modules)
            with patience():
                real = real_cost(analysis, trial, plan)
            if len(sys.modules) == n_modules:
                break
        ratios = ratios_of(real, estimate, plan.total)
    except FitError:
        return None
    except TimeoutError as error:
        real, ratios = error, dict.fromkeys(FLOORS, 1.0) | {"time": np.inf}
    if is_verbose or not is_close(ratios):
        shown = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items())
        print(
            f"{'ok' if is_close(ratios) else 'MISS'} {method.name} {number}: {shown}\n"
            f"  {trial.arms[0].n} an arm, {len(trial.visits)} visits, {len(analysis.grid)} alphas, "
            f"{plan.total} draws, {json.dumps(settings | {'alphas': None})[:700]}\n"
            f"  estimated: {estimate}\n  real:      {real}",
            flush=True,
        )
    return ratios


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("methods", nargs="*", default=list(all_methods()))
    parser.add_argument("--requests", type=int, default=25, help="for each method")
    parser.add_argument("--first", type=int, default=0, help="the first request's number")
    parser.add_argument("--verbose", action="store_true", help="show the close ones too")
    options = parser.parse_args()
    numbers, n_missed = range(options.first, options.first + options.requests), 0
    for name in options.methods:
        adapter_for(name).warm()
        gc.freeze()  # as a worker does
        tried = (try_request(all_methods()[name], number, options.verbose) for number in numbers)
        rows = list(filter(None, tried))
        n_close = sum(map(is_close, rows))
        n_missed += len(rows) - n_close
        print(f"{name}: {n_close} of {len(rows)} within a factor of {FACTOR}. Real / estimated:")
        for kind in FLOORS if rows else ():
            ratios = [row[kind] for row in rows]
            low, median, high = np.quantile(ratios, [0, 0.5, 1], method="lower")
            print(f"  {kind:8} {low:.2f} to {high:.2f}, median {median:.2f}")
    return 1 if n_missed else 0


if __name__ == "__main__":
    sys.exit(main())
