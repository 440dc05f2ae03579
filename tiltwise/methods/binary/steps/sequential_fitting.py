"""The fit and the replicates of the sequential estimator and the other benchmarks.

Every array has an axis of arms, after that of replicates if any. The last axis of `assumed` has the
three simple fill-ins and then the benchmarks compared. See docs/binary-sequential.md, "Intervals".
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from tiltwise.analysis.adapter import Arrays
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats
from tiltwise.inference.errors import FitError
from tiltwise.inference.streams import replicate_stream
from tiltwise.methods.binary.settings import BenchmarkName, BinaryAnalysis
from tiltwise.methods.binary.stats import benchmarks
from tiltwise.methods.binary.stats.benchmarks import Subjects
from tiltwise.methods.binary.stats.estimands import Responder
from tiltwise.methods.binary.stats.fill_in import fill_in
from tiltwise.methods.binary.stats.sequential import checks
from tiltwise.methods.binary.stats.sequential.design import Model
from tiltwise.methods.binary.stats.sequential.estimator import Fit
from tiltwise.methods.binary.stats.subjectwise import ROBINS, Averager, Counts, Filler, SimpleFiller
from tiltwise.methods.binary.steps.translate import filler_of


def warm() -> None:
    arm = Subjects(np.array([[0, 1, 2], [1, 2, 0], [1, 1, 1]], dtype=np.uint8))
    estimands = [Responder("run", np.ones(3, dtype=bool), 2)]
    Filler(ROBINS, [arm], np.zeros((1, 3)), estimands, Model(), None).fit()
    benchmarks.warm()


class _Plan:
    """What is fitted, to the trial and again to each resample of it."""

    def __init__(self, analysis: BinaryAnalysis, trial: Trial) -> None:
        self.main = main = filler_of(analysis, trial)
        self.at_zero = replace(main, log_odds=np.zeros_like(main.log_odds[:1]))
        compared = [replace(self.at_zero, benchmark=b) for b in analysis.compared_benchmarks(trial)]
        self.fillers = [main, *compared]
        is_chance = np.array([estimand.type != "total" for estimand in analysis.all_estimands])
        self.averager = Averager(main.arms, is_chance, main.control)
        self._simple = [SimpleFiller(arm, main.estimands) for arm in main.arms]

    def estimates(self, fits: Sequence[Sequence[Fit]], counts: Counts) -> Arrays:
        """fits : by filler and arm."""
        main, *compared = (_sums(by_arm) for by_arm in fits)
        simple = np.array([arm.sums(own) for arm, own in zip(self._simple, counts, strict=True)])
        assumed = np.concatenate([simple, *compared], axis=2)
        settled = np.array([[arm.converged.all() for arm in by_arm] for by_arm in fits]).T
        if not self.averager.adjusts:
            estimate, assumed = (self.averager.curves(sums, counts) for sums in (main, assumed))
            return {"estimate": estimate, "assumed": assumed, "settled": settled}
        grid, assumed = self.averager.grids(main, assumed, counts)
        estimate = grid.diagonal(axis1=2, axis2=3)
        return {"estimate": estimate, "assumed": assumed, "settled": settled, "grid": grid}


def _sums(by_arm: Sequence[Fit]) -> Floats:
    sums = np.array([arm.sums for arm in by_arm])
    if not np.isfinite(sums).all():
        raise FitError(
            "The model for the missing outcomes broke down. Try fewer covariates or a "
            "shorter memory."
        )
    return sums


def fit(analysis: BinaryAnalysis, trial: Trial) -> Arrays:
    plan = _Plan(analysis, trial)
    main, everyone = plan.main, [arm.sizes for arm in plan.main.arms]
    fits = [filler.fit() for filler in plan.fillers]
    arrays = plan.estimates(fits, everyone)
    for number, by_arm in enumerate(fits):
        arrays[f"ambiguous {number}"] = np.array([arm.ambiguous for arm in by_arm])
        arrays[f"coefficients {number}"] = np.array([arm.coefficients for arm in by_arm])
    for memory in analysis.other_memories():
        other = replace(plan.at_zero, model=replace(main.model, memory=memory))
        arrays[f"memory {memory}"] = plan.averager.curves(_sums(other.fit()), everyone)[..., 0]
        for number, filler in enumerate(plan.fillers[1:], start=1):
            sums = _sums(replace(filler, model=other.model).fit())
            arrays[f"memory {memory} {number}"] = plan.averager.curves(sums, everyone)[..., 0]
    designs = [main.design(arm) for arm in main.arms]
    arrays["lost_stratum"] = np.array([checks.lost_stratum(design) for design in designs])
    if any(filler.benchmark == ROBINS for filler in plan.fillers):
        arrays["calibration"] = np.array([checks.calibration(design) for design in designs])
    return arrays | {
        "visit_means": np.array([arm.visit_means for arm in fits[0]]),
        "converged": np.array([arm.converged for arm in fits[0]]),
        "scales": np.array([fill_in(a.records, main.estimands).standard_errors for a in main.arms]),
    }


def replicate(analysis: BinaryAnalysis, trial: Trial, fit: Arrays, numbers: range) -> Arrays:
    """Each benchmark has a stream of its own, so that comparing one more moves no other."""
    plan, rows = _Plan(analysis, trial), []
    refitters = [
        (get_args(BenchmarkName).index(filler.benchmark), filler.refitter(fit[f"coefficients {i}"]))
        for i, filler in enumerate(plan.fillers)
    ]
    for number in numbers:
        counts, seeds = [], []
        for arm in trial.arms:
            rng = replicate_stream(analysis.chosen_seed, arm.position, number)
            drawn = rng.integers(arm.n, size=arm.n)
            counts.append(np.bincount(drawn, minlength=arm.n).astype(np.float64))
            seeds.append(int(rng.integers(2**63)))
        fits = [
            refit(counts, [np.random.default_rng([seed, key]) for seed in seeds])
            for key, refit in refitters
        ]
        rows.append(plan.estimates(fits, counts))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
