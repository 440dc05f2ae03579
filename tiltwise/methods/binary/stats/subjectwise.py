"""A whole trial under the estimators that fill in each subject's own missed visits.

These are the sequential and the likelihood estimator, and the other benchmarks. Each gives every
subject an expected value, so all share one bootstrap and one adjustment for covariates. See
docs/binary-sequential.md, "Intervals" and "Covariates".
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tiltwise.inference.arrays import Flags, Floats
from tiltwise.methods.binary.stats import benchmarks
from tiltwise.methods.binary.stats.adjustment import Adjustment
from tiltwise.methods.binary.stats.benchmarks import Subjects
from tiltwise.methods.binary.stats.benchmarks.subjects import Filled
from tiltwise.methods.binary.stats.estimands import Estimand, Linear
from tiltwise.methods.binary.stats.likelihood.estimator import LikelihoodEstimator
from tiltwise.methods.binary.stats.likelihood.model import JointModel
from tiltwise.methods.binary.stats.likelihood.trait import NO_TRAIT, Trait
from tiltwise.methods.binary.stats.records import MISSING
from tiltwise.methods.binary.stats.sequential.design import Design, Model, design_of
from tiltwise.methods.binary.stats.sequential.estimator import Fit, SequentialEstimator

ROBINS = "robins"

Counts = Sequence[Floats]  # for each arm, how often each subject was drawn
Refit = Callable[[Counts, Sequence[np.random.Generator]], list[Fit]]


@dataclass(frozen=True, eq=False)
class Filler:
    """One benchmark at some alphas, for all arms.

    log_odds : (n_alphas, n_visits). control : its place among the arms.
    estimator : "sequential" or "likelihood", for Robins's benchmark. The others have one each.
    trait : whether a chain of outcomes gives each subject a lasting trait.
    """

    benchmark: str
    arms: Sequence[Subjects]
    log_odds: Floats
    estimands: Sequence[Estimand]
    model: Model
    control: int | None
    estimator: str = "sequential"
    trait: bool = False

    def design(self, arm: Subjects) -> Design:
        model = replace(self.model, covariate_sds=arm.covariate_sds)
        return design_of(arm.records, model, arm.covariates, arm.alpha_weights)

    def fit(self) -> list[Fit]:
        if self._is_joint:
            return [_JointArm(self, arm).fit() for arm in self.arms]
        if self.benchmark == ROBINS:
            return [self._estimator(arm).fit() for arm in self.arms]
        return self._other([arm.sizes for arm in self.arms], None)

    def refitter(self, coefficients: Iterable[Floats]) -> Refit:
        """What fits a replicate, given each arm's coefficients from the fit."""
        if self._is_joint:
            refitters = [_JointArm(self, arm).refitter() for arm in self.arms]
        elif self.benchmark == ROBINS:
            starts = zip(self.arms, coefficients, strict=True)
            refitters = [self._estimator(arm).refitter(start) for arm, start in starts]
        else:
            return self._other
        return lambda counts, rngs: [
            refit(drawn, rng) for refit, drawn, rng in zip(refitters, counts, rngs, strict=True)
        ]

    @property
    def _is_joint(self) -> bool:
        """Whether outcomes and attendance have one likelihood."""
        is_robins = self.benchmark == ROBINS
        return self.estimator == "likelihood" if is_robins else self.benchmark == "past_outcomes"

    def _estimator(self, arm: Subjects) -> SequentialEstimator:
        return SequentialEstimator(self.design(arm), self.log_odds, self.estimands)

    def _other(self, counts: Counts, rngs: Sequence[np.random.Generator] | None) -> list[Fit]:
        """An estimand that the benchmark does not identify has sums of 0."""
        has_responders = benchmarks.BENCHMARKS[self.benchmark].identifies_responders
        nothing = Linear(np.zeros(self.log_odds.shape[1]))
        drawn = [_drawn(arm, own) for arm, own in zip(self.arms, counts, strict=True)]
        by_arm = benchmarks.estimate(
            self.benchmark,
            drawn,
            self.log_odds,
            [e if has_responders or isinstance(e, Linear) else nothing for e in self.estimands],
            memory=self.model.memory,
            control=self.control,
            rngs=rngs,
            trait=self.trait,
        )
        return [
            Fit(
                one.values @ _basis(arm, arm.sizes),
                one.visit_means,
                np.empty(0),
                one.converged,
                one.ambiguous,
            )
            for one, arm in zip(by_arm, drawn, strict=True)
        ]


class _JointArm:
    """One arm under the joint likelihood, which takes subjects with the same data together."""

    def __init__(self, filler: Filler, arm: Subjects) -> None:
        self._distinct, self._places = arm.distinct()
        memory, trait = filler.model.memory, Trait() if filler.trait else NO_TRAIT
        if filler.benchmark == ROBINS:
            model = JointModel.robins(self._distinct, memory, trait)
        else:
            model = JointModel.past_outcomes(self._distinct, memory)
        self._estimator = LikelihoodEstimator(model, filler.log_odds, filler.estimands)

    def fit(self) -> Fit:
        return self._summed(self._estimator.fit(), self._distinct.sizes)

    def refitter(self) -> Callable[[Floats, np.random.Generator], Fit]:
        fill = self._estimator.refitter()

        def refit(counts: Floats, rng: np.random.Generator) -> Fit:
            sizes = np.bincount(self._places, counts, len(self._distinct.sizes)).astype(np.float64)
            return self._summed(fill(sizes, rng), sizes)

        return refit

    def _summed(self, filled: Iterable[Filled], sizes: Floats) -> Fit:
        basis, shares = _basis(self._distinct, sizes), sizes / sizes.sum()
        rows = {
            f.alpha: (f.values @ basis, f.outcomes @ shares, f.converged, f.is_ambiguous)
            for f in filled
        }
        in_order = (rows[alpha] for alpha in sorted(rows))
        sums, visit_means, converged, ambiguous = map(np.array, zip(*in_order, strict=True))
        return Fit(sums.swapaxes(0, 1), visit_means, np.empty(0), converged, ambiguous)


def _drawn(arm: Subjects, counts: Floats) -> Subjects:
    rows = np.flatnonzero(counts)
    covariates, weights = (x if x is None else x[rows] for x in (arm.covariates, arm.alpha_weights))
    return Subjects(arm.records[rows], covariates, arm.covariate_sds, weights, counts[rows])


def _basis(arm: Subjects, counts: Floats) -> Floats:
    """(n_subjects, 1 + n_covariates): what turns subjects' values into `Fit.sums`."""
    return np.column_stack([counts, arm.design * counts[:, None]])


class SimpleFiller:
    """One arm with each missing value as 0, as its visit's observed mean, and as 1."""

    def __init__(self, arm: Subjects, estimands: Sequence[Estimand]) -> None:
        self._arm, records = arm, arm.records
        self._ones, self._missed = np.equal(records, 1), np.equal(records, MISSING)
        nothing = np.zeros(records.shape[1])
        self._weights = np.array(
            [e.weights if isinstance(e, Linear) else nothing for e in estimands]
        )
        self._responses = {
            row: np.array([estimand.of(self._ones), estimand.of(self._ones | self._missed)])
            for row, estimand in enumerate(estimands)
            if not isinstance(estimand, Linear)
        }
        self._means = self._ones.sum(axis=0) / np.count_nonzero(~self._missed, axis=0)

    def sums(self, counts: Floats) -> Floats:
        """(n_estimands, 3, 1 + n_covariates). A responder has no value with means filled in.

        A visit that nobody drawn attended keeps the whole arm's mean.
        """
        basis = _basis(self._arm, counts)
        ones, missed = self._ones.T @ basis, self._missed.T @ basis
        n_seen = counts.sum() - missed[:, 0]
        means = np.divide(ones[:, 0], n_seen, out=self._means.copy(), where=n_seen > 0)
        by_visit = np.array([ones, ones + missed * means[:, None], ones + missed])
        sums: Floats = (self._weights @ by_visit).swapaxes(0, 1)
        for row, responses in self._responses.items():
            sums[row, ::2] = responses @ basis
        return sums


@dataclass(frozen=True, eq=False)
class Averager:
    """From the arms' sums to their means, which are adjusted if there are covariates and a control.

    is_chance : (n_estimands,). Sums are (n_arms, n_estimands, n_values, 1 + n_covariates).
    """

    arms: Sequence[Subjects]
    is_chance: Flags
    control: int | None

    @property
    def adjusts(self) -> bool:
        return len(self.arms) > 1 and self.arms[0].covariates is not None

    def curves(self, sums: Floats, counts: Counts) -> Floats:
        """(n_arms, n_estimands, n_values), with every arm at the same value."""
        if self.adjusts:
            return self._adjusted(sums, counts)
        sizes = np.array([len(arm.records) for arm in self.arms])
        return np.asarray(sums[..., 0] / sizes[:, None, None])

    def grids(self, sums: Floats, more: Floats, counts: Counts) -> tuple[Floats, Floats]:
        """The adjusted means, as (n_arms, n_estimands, values of the control, of the others).

        The `curves` of `more` come second, since one call for both takes half the time.
        """
        n_values = sums.shape[2]
        of_control, of_others = np.indices((n_values, n_values)).reshape(2, -1)
        pairs = [
            own[:, of_control if a == self.control else of_others] for a, own in enumerate(sums)
        ]
        means = self._adjusted(np.concatenate([pairs, more], axis=2), counts)
        grids, curves = np.split(means, [n_values**2], axis=2)
        return grids.reshape(*sums.shape[:3], n_values), curves

    @cached_property
    def _adjustment(self) -> Adjustment:
        return Adjustment([arm.design for arm in self.arms])

    def _adjusted(self, sums: Floats, counts: Counts) -> Floats:
        means = np.empty(sums.shape[:3])
        for is_chance in np.unique(self.is_chance).tolist():
            rows = self.is_chance == is_chance
            fits = sums[:, rows].reshape(len(sums), -1, sums.shape[3]).swapaxes(0, 1)
            found = self._adjustment.means(fits, counts, is_chance=is_chance)
            means[:, rows] = found.T.reshape(len(sums), -1, sums.shape[2])
        return means
