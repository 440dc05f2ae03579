"""Coverage of the binary estimators and benchmarks in two-arm trials. Seeded and resumable.

    python -m benchmarks.binary_estimators_coverage simulate --numbers $(seq 0 16) $(seq 18 2 40)
    python -m benchmarks.binary_estimators_coverage report --csv docs/binary-estimators-coverage.csv

Each simulated trial goes through the whole analysis, with a bootstrap of its own.
docs/binary-estimators.md, "Evidence", describes the designs.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import json
import time
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from benchmarks.binary_sequential_coverage import Design, load
from benchmarks.support.binary_coverage_report import report
from benchmarks.support.trials import SHARED, read_wide, resolve
from benchmarks.truths import binary_benchmarks, binary_courses
from benchmarks.truths.binary import fitted_to
from benchmarks.truths.binary_hidden import HiddenTruth, relapsing
from tiltwise.analysis.provenance import provenance_of
from tiltwise.methods.binary import METHOD
from tiltwise.methods.binary.stats.benchmarks import BENCHMARKS
from tiltwise.methods.binary.stats.records import as_records
from tiltwise.methods.binary.steps.translate import estimands_of

SIZES = (1000, 250, 80)
# The 38th of 39 distances makes a 95% interval, as the 950th of a job's 1,000 does.
REPLICATES, RANK = 39, 38


@dataclass(frozen=True)
class TwoArms(Design):
    """is_new : no estimator or rule was tuned on its truth."""

    benchmark: str = "robins"
    is_new: bool = False

    def analysis(self, trial, number, estimator):
        settings = self.settings(trial, number) | {"estimator": estimator}
        if self.benchmark == "past_only":
            settings["estimands"].pop()
        more = {"covariates": list(self.covariates) or None, "benchmark": self.benchmark}
        return resolve(trial, **settings, **more, bootstrap={"replicates": REPLICATES})

    @cached_property
    def true_values(self):
        """(n_estimands, 3): the control, the other arm and their difference."""
        estimands = estimands_of(self.analysis(self.trial(0), 0, "sequential"))
        (alpha,) = self.alphas
        return with_difference([[t.value(e, alpha) for t in self.truths] for e in estimands])


def with_difference(by_arm):
    """The last axis has the two arms."""
    return np.concatenate([by_arm, np.diff(by_arm)], axis=-1)


def ctn0051(n_visits):
    arms = read_wide(SHARED / "data/ctn0051.csv", n_visits).arms
    return [fitted_to(as_records(a.outcomes), 3, 0.0, share_visits=n_visits > 12) for a in arms]


def classes(k):
    shares, levels = (0.3, 0.4, 0.3), np.array([2.2, -0.3, -2.8])
    return [
        HiddenTruth(k, shares, levels, miss_last=0.6, stay_gone=3.0),
        HiddenTruth(k, shares, levels + 0.5, miss_last=0.0, stay_gone=2.6),
    ]


def rare(k):
    levels, more = np.array([-3.5, -0.5]), {"trend": -1.0, "alpha": 1.0, "miss_last": 0.8}
    return [HiddenTruth(k, (0.85, 0.15), levels + shift, **more) for shift in (0.5, 0)]


def confounded(k):
    more = {"stay_gone": 2.0, "covariate_effects": (1.2, -0.5)}
    return [HiddenTruth(k, (0.5, 0.5), np.add((1, -1), shift), **more) for shift in (0, 0.5)]


def designs():
    """Those made from a real trial are left out when it is not beside the checkout."""

    def course(kind, alpha):
        return lambda k: [kind(k, 0.0, alpha, 3.0), kind(k, 0.5, alpha, 2.2)]

    def disengaging(k):
        return [binary_courses.disengaging(k, *arm) for arm in ((0.06, 0.09), (0.12, 0.05))]

    def under(name):
        return lambda k: binary_benchmarks.trial(name, k, -1.0, binary_benchmarks.class_outcomes)

    def leaving(k):
        return [binary_courses.leaving_at_random(k, shift) for shift in (0, 0.5)]

    rows = [
        ("drifting", course(binary_courses.drifting, -1.0), 16, -1, {"is_new": True}),
        ("spells", course(binary_courses.spells, 0.0), 14, 0, {"is_new": True}),
        ("disengaging", disengaging, 10, 0, {"is_new": True}),
        ("lasting classes", classes, 20, 0, {}),
        ("relapsing", lambda k: [relapsing(k), relapsing(k, (0.01, 0.03, 0.06))], 10, 1, {}),
        ("rare", rare, 8, 1, {}),
        ("covariates", confounded, 8, 0, {"covariates": ("score", "site")}),
        ("leaving at random", leaving, 24, 0, {"benchmark": "mar"}),
    ]
    if (SHARED / "data").exists():
        rows[:0] = [(f"CTN-0051, {k} weeks", ctn0051, k, 0, {}) for k in (12, 24)]
    rows += [(f"classes, {name}", under(name), 8, -1, {"benchmark": name}) for name in BENCHMARKS]
    return [
        TwoArms(f"{name}; {n}", shared, n, n_visits, (float(alpha),), **more)
        for name, make, n_visits, alpha, more in rows
        for shared in [cache(make)]
        for n in SIZES
    ]


def run(design, trial, number, estimator):
    """A job's result at the true alpha. Arrays are (n_estimands, 3), after any of replicates."""
    analysis = design.analysis(trial, number, estimator)
    # Without the further alphas of a coarse grid, which change no estimate or interval.
    steps = METHOD.steps
    fit = steps.fit(analysis, trial)
    draws = steps.replicate(analysis, trial, fit, range(REPLICATES))
    result = steps.summarise(analysis, trial, fit, draws, provenance_of(trial)).result
    at = result.alphas.index(design.alphas[0])

    def column(name):
        return np.array(
            [
                [*(getattr(a, name)[at] for a in e.arms), getattr(e.comparisons[0], name)[at][at]]
                for e in result.estimands
            ],
            dtype=float,
        )

    found = {name: column(name) for name in ("estimate", "lower", "upper", "se")}
    found["replicates"] = with_difference(draws["estimate"][..., at].swapaxes(1, 2))
    found["warnings"] = sorted({warning.code for warning in result.warnings})
    if both := result.estimands[0].estimators and [e.estimators for e in result.estimands]:
        zero = result.alphas.index(0)
        gaps = [[*(a.gap_in_se[zero] for a in e.arms), e.comparisons[0].gap_in_se] for e in both]
        found["gap_in_se"] = np.array(gaps, dtype=float)
    return found


def judged(found, truth, gap=0.0):
    """The errors of the estimate and its limits.

    A job interpolates its quantile, which with so few replicates gives only 93%. So the limits go
    out to the distance of the right rank, if they are not there already.
    """
    distances = np.sort(np.abs(found.pop("replicates") - found["estimate"]), axis=0)
    half, error = distances[RANK - 1] + np.abs(gap) / 2, found["estimate"] - truth
    found["lower"] = np.fmin(found.get("lower", np.nan) - truth, error - half)
    found["upper"] = np.fmax(found.get("upper", np.nan) - truth, error + half)
    found["estimate"] = error
    return {name: np.asarray(values).tolist() for name, values in found.items()}


def simulate(design, number):
    trial, truth, start = design.trial(number), design.true_values, time.process_time()
    sequential = run(design, trial, number, "sequential")
    if design.benchmark == "robins":
        combined = run(design, trial, number, "combined")
        # Each half of a combined replicate is the replicate that its estimator makes alone.
        likelihood = {n: 2 * combined[n] - sequential[n] for n in ("estimate", "replicates")}
        gap = likelihood["estimate"] - sequential["estimate"]
        found = {
            "sequential": judged(sequential, truth),
            "likelihood": judged(likelihood, truth),
            "combined": judged(combined, truth, gap),
        }
    else:
        found = {design.benchmark: judged(sequential, truth)}
    return {
        "design": design.name,
        "number": number,
        "new": design.is_new,
        "visits": design.n_visits,
        "alpha": design.alphas[0],
        "missing": np.mean([np.isnan(arm.outcomes).mean() for arm in trial.arms]),
        "seconds": time.process_time() - start,
        "estimators": found,
    }


def simulate_all(path, numbers):
    """All designs advance together, so a study that is cut short can still be reported."""
    done, every = {(one["design"], one["number"]) for one in load(path)}, designs()
    path.parent.mkdir(parents=True, exist_ok=True)
    # The fits with other memories take a fifth of the time, and change no estimate or interval.
    METHOD.settings.other_memories = lambda _: []
    for number in numbers:
        for design in (d for d in every if (d.name, number) not in done):
            line = json.dumps(simulate(design, number))
            with path.open("a") as file:
                file.write(line + "\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step", choices=["simulate", "report"])
    parser.add_argument("--log", type=Path, default=Path("tiltwise-data/binary-estimators.jsonl"))
    help = "of each design's trials, which seed them. Give each process its own."
    parser.add_argument("--numbers", type=int, nargs="+", default=range(25), help=help)
    parser.add_argument("--csv", type=Path, help="where to write every cell")
    options = parser.parse_args()
    if options.step == "simulate":
        simulate_all(options.log, options.numbers)
    else:
        report(load(options.log), options.csv)


if __name__ == "__main__":
    main()
