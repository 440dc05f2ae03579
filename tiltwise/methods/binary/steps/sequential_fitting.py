"""The fit and the replicates of every estimator but the forests.

Every array has an axis of arms, after that of replicates if any. The last axis of `assumed` has the
three simple fill-ins and then the benchmarks compared. See docs/binary-sequential.md, "Intervals".
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from tiltwise.analysis.drawing import Arrays, arm_streams, prefixed, stacked
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats
from tiltwise.inference.errors import FitError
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

_ESTIMATORS = ("sequential", "likelihood")
_AVERAGED = ("estimate", "assumed", "grid")


def warm() -> None:
    arm = Subjects(np.array([[0, 1, 2], [1, 2, 0], [1, 1, 1]], dtype=np.uint8))
    estimands = [Responder("run", np.ones(3, dtype=bool), 2)]
    for estimator in _ESTIMATORS:
        Filler(
            ROBINS, [arm], np.zeros((1, 3)), estimands, Model(), None, estimator, trait=True
        ).fit()
    benchmarks.warm()


class _Plan:
    """What is fitted, to the trial and again to each resample of it.

    fillers : for the main benchmark and each compared, those whose estimates are averaged. Only
        Robins's benchmark under the combined estimator has two.
    """

    def __init__(self, analysis: BinaryAnalysis, trial: Trial) -> None:
        self.main = main = filler_of(analysis, trial)
        compared = [_at_zero(main, benchmark=b) for b in analysis.compared_benchmarks(trial)]
        self.fillers = [
            [replace(filler, estimator=name) for name in _ESTIMATORS]
            if analysis.estimator == "combined" and filler.benchmark == ROBINS
            else [filler]
            for filler in (main, *compared)
        ]
        is_chance = np.array([estimand.type != "total" for estimand in analysis.all_estimands])
        self._averager = Averager(main.arms, is_chance, main.control)
        self._simple = [SimpleFiller(arm, main.estimands) for arm in main.arms]

    def halves(self, fits: Sequence[Sequence[Sequence[Fit]]], counts: Counts) -> list[Arrays]:
        """The estimates from each benchmark's first filler and, if any has one, from its second.

        fits : by benchmark, filler and arm.
        """
        simple = np.array([arm.sums(own) for arm, own in zip(self._simple, counts, strict=True)])
        return [
            self._estimates([own[half] for own in fits], simple, counts)
            for half in (0, -1)[: max(map(len, fits))]
        ]

    def at_benchmark(self, fits: Sequence[Fit]) -> Floats:
        """(n_arms, n_estimands), from a fit to the whole trial at alpha = 0."""
        return self._averager.curves(_sums(fits), [arm.sizes for arm in self.main.arms])[..., 0]

    def _estimates(self, fits: Sequence[Sequence[Fit]], simple: Floats, counts: Counts) -> Arrays:
        main, *compared = (_sums(by_arm) for by_arm in fits)
        assumed = np.concatenate([simple, *compared], axis=2)
        settled = np.array([[arm.converged.all() for arm in by_arm] for by_arm in fits]).T
        if not self._averager.adjusts:
            estimate, assumed = (self._averager.curves(sums, counts) for sums in (main, assumed))
            return {"estimate": estimate, "assumed": assumed, "settled": settled}
        grid, assumed = self._averager.grids(main, assumed, counts)
        estimate = grid.diagonal(axis1=2, axis2=3)
        return {"estimate": estimate, "assumed": assumed, "settled": settled, "grid": grid}


def _at_zero(filler: Filler, **changes: Any) -> Filler:
    return replace(filler, log_odds=np.zeros_like(filler.log_odds[:1]), **changes)


def _combined(halves: Sequence[Arrays]) -> Arrays:
    first, last = halves[0], halves[-1]
    means = {name: (first[name] + last[name]) / 2 for name in _AVERAGED if name in first}
    return means | {"settled": first["settled"] & last["settled"]}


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
    main, fits = plan.main, [[filler.fit() for filler in own] for own in plan.fillers]
    halves = plan.halves(fits, [arm.sizes for arm in main.arms])
    arrays = _combined(halves)
    if len(halves) > 1:
        first, last = halves
        arrays |= prefixed("gap", {n: last[n] - first[n] for n in _AVERAGED if n in first})
    for number, own in enumerate(fits):
        arrays[f"ambiguous {number}"] = _of_each(own, "ambiguous").max(axis=0)
        arrays[f"coefficients {number}"] = _of_each(own[:1], "coefficients")[0]
    if main.benchmark == ROBINS:
        arrays["by_estimator"] = _by_estimator(analysis, plan, fits[0], halves)
    designs = [main.design(arm) for arm in main.arms]
    arrays["lost_stratum"] = np.array([checks.lost_stratum(design) for design in designs])
    if analysis.uses_robins:
        arrays["calibration"] = np.array([checks.calibration(design) for design in designs])
    return (
        arrays
        | dict(_other_memories(analysis, plan))
        | {
            "visit_means": _of_each(fits[0], "visit_means").mean(axis=0),
            "converged": _of_each(fits[0], "converged").all(axis=0),
            "scales": np.array(
                [fill_in(a.records, main.estimands).standard_errors for a in main.arms]
            ),
        }
    )


def _of_each(fits: Sequence[Sequence[Fit]], field: str) -> NDArray[Any]:
    return np.array([[getattr(arm, field) for arm in by_arm] for by_arm in fits])


def _by_estimator(
    analysis: BinaryAnalysis, plan: _Plan, fits: Sequence[Sequence[Fit]], halves: Sequence[Arrays]
) -> Floats:
    """(2, n_arms, n_estimands, n_alphas), with NaN where a fit was not made or did not converge."""
    both, used = np.full((2, *halves[0]["estimate"].shape), np.nan), plan.fillers[0]
    for filler, converged, half in zip(used, _of_each(fits, "converged"), halves, strict=False):
        place = _ESTIMATORS.index(filler.estimator)
        both[place] = np.where(converged[:, None], half["estimate"], np.nan)
    if len(used) == 1:
        place = 1 - _ESTIMATORS.index(used[0].estimator)
        other = _at_zero(used[0], estimator=_ESTIMATORS[place]).fit()
        if all(arm.converged.all() for arm in other):
            both[place, ..., analysis.grid.index(0)] = plan.at_benchmark(other)
    return both


def _other_memories(analysis: BinaryAnalysis, plan: _Plan) -> Iterator[tuple[str, Floats]]:
    for memory in analysis.other_memories():
        model = replace(plan.main.model, memory=memory)
        for number, own in enumerate(plan.fillers):
            found = [plan.at_benchmark(_at_zero(filler, model=model).fit()) for filler in own]
            yield f"memory {memory}" + f" {number}" * bool(number), np.mean(found, axis=0)


def replicate(analysis: BinaryAnalysis, trial: Trial, fit: Arrays, numbers: range) -> Arrays:
    plan = _Plan(analysis, trial)
    refitters = [
        [(_stream_key(filler), filler.refitter(fit[f"coefficients {number}"])) for filler in own]
        for number, own in enumerate(plan.fillers)
    ]

    def draw(number: int) -> Arrays:
        counts, seeds = [], []
        for arm, rng in zip(trial.arms, arm_streams(analysis, trial, number), strict=True):
            drawn = rng.integers(arm.n, size=arm.n)
            counts.append(np.bincount(drawn, minlength=arm.n).astype(np.float64))
            seeds.append(int(rng.integers(2**63)))
        fits = [
            [refit(counts, [np.random.default_rng([s, *key]) for s in seeds]) for key, refit in own]
            for own in refitters
        ]
        return _combined(plan.halves(fits, counts))

    return stacked(map(draw, numbers))


def _stream_key(filler: Filler) -> list[int]:
    """Each model draws its priors from a stream of its own, so that adding one moves no other."""
    is_second = filler.benchmark == ROBINS and filler.estimator == "likelihood"
    return [get_args(BenchmarkName).index(filler.benchmark), *[1] * is_second]
