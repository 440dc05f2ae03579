"""The benchmark of Sadinle and Reiter (2017) and Shpitser (2016): no outcome hides itself.

With M_k = 1 for a missed visit, the outcomes of a subject with the attendance M have the law

    log P(y | M, x) = constant + sum_k (y_k - 1/2) [eta_k(s_k) + a_k(M) + x' beta + alpha_k M_k]

where s_k holds the m outcomes before k, and a_k reads the attendance at every visit but k. So each
outcome has a logistic equation in all the others, in which M_k appears only with alpha_k. Chained
equations would draw from this law. Here it is summed exactly, and so has no simulation error.

See docs/binary-benchmarks.md, "No self-censoring".
"""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cache, partial

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats.benchmarks import chain, filling
from tiltwise.methods.binary.stats.benchmarks._passes import Weights
from tiltwise.methods.binary.stats.benchmarks.regression import (
    Likelihood,
    Regression,
    Term,
    Terms,
    shifted,
)
from tiltwise.methods.binary.stats.benchmarks.subjects import Filled, Subjects
from tiltwise.methods.binary.stats.estimands import Estimand
from tiltwise.methods.binary.stats.priors import BY_VISIT, MODERATE, NARROW

_FAR = 40.0  # log odds beyond this are as good as infinite
_RUNG, _LAST_RUNG = 0.5, 16  # the search's step in alpha, and how many it goes from 0
_SHARPEST_BEND = 0.04  # of the mean outcome over three rungs; a logistic curve's is at most 0.024
_SAME_MEANS = 0.005  # two modes count as one if their visit means are this close on average

Allowed = tuple[Floats, Floats]


def fill(
    subjects: Subjects,
    log_odds: Floats,
    estimands: Sequence[Estimand],
    memory: int,
    rng: np.random.Generator | None,
) -> Iterator[Filled]:
    """The posterior can have several modes. The fit searches for the highest at each alpha, and a
    replicate, which has to be quick, follows one outward from the alpha nearest 0."""
    model = _Model(subjects, memory, estimands)
    return model.search(log_odds) if rng is None else model.follow(log_odds, rng)


class _Model:
    def __init__(self, subjects: Subjects, memory: int, estimands: Sequence[Estimand]) -> None:
        self._subjects, self._estimands = subjects, estimands
        self._terms = [
            _outcome_terms(len(subjects.missed), memory),
            _attendance_terms(subjects, memory),
            Terms.of_covariates(subjects),
        ]

    def search(self, log_odds: Floats) -> Iterator[Filled]:
        """Follow a mode outward from alpha = 0 and another inward from far out. Keep the higher.

        Both go by fixed steps, so that the answer does not depend on the grid.
        """

        def next_rung(rung: int, before: Sequence[Regression]) -> Regression:
            """before : the last two, latest first. The climb starts on the line through them."""
            start = copy(before[0]) if before else None
            if start and len(before) > 1:
                start.coefficients = 2 * before[0].coefficients - before[1].coefficients
            return self._climb(np.full(log_odds.shape[1], rung * _RUNG), start)[0]

        @cache
        def outward(side: int, size: int) -> Regression:
            nearer = [other for other in (size - 1, size - 2) if other >= 0]
            return next_rung(side * size, [outward(side, other) for other in nearer])

        @cache
        def inward(side: int, size: int) -> Regression:
            further = [other for other in (size + 1, size + 2) if other <= _LAST_RUNG]
            return next_rung(side * size, [inward(side, other) for other in further])

        @cache
        def mean(side: int, size: int) -> float:
            tilts = np.full(log_odds.shape[1], side * size * _RUNG)
            outcomes = self._filled(0, tilts, outward(side, size), converged=True).outcomes
            return float((outcomes @ sizes).mean() / sizes.sum())

        def jumps_at(side: int, size: int) -> bool:
            """Modes may overlap so briefly that both ways change over at the same rung."""
            if not size:
                return False
            before, here, after = (mean(side, size + step) for step in (-1, 0, 1))
            return abs(after - 2 * here + before) > _SHARPEST_BEND

        sizes = self._subjects.sizes
        for alpha, tilts in enumerate(log_odds):
            side, size = 1 if tilts.max() > 0 else -1, min(np.abs(tilts).max(), _FAR) / _RUNG
            size = min(size, _LAST_RUNG)
            starts = [outward(side, math.floor(size))]
            if size:
                starts.append(inward(side, math.ceil(size)))
            else:  # the whole way in from both sides would cost far more than the estimate
                starts += [inward(either, _LAST_RUNG) for either in (1, -1)]
            climbs = [self._climb(tilts, start) for start in starts]
            climbs.sort(key=lambda climb: (climb[1], climb[0].value))
            *others, best = (self._filled(alpha, tilts, *climb) for climb in climbs)
            gaps = [np.abs((one.outcomes - best.outcomes) @ sizes).mean() for one in others]
            differ = bool(max(gaps) > _SAME_MEANS * sizes.sum())
            yield replace(best, is_ambiguous=differ or jumps_at(side, round(size)))

    def follow(self, log_odds: Floats, rng: np.random.Generator) -> Iterator[Filled]:
        regression = Regression(self._terms, rng)
        places = log_odds.clip(-_FAR, _FAR).sum(axis=1)
        modes: dict[float, Floats] = {}
        for alpha in sorted(range(len(places)), key=lambda a: (places[a] < 0, abs(places[a]))):
            if modes:
                regression.coefficients = _extrapolated(modes, places[alpha])
            converged = self._fit(regression, log_odds[alpha])
            modes[places[alpha]] = regression.coefficients
            yield self._filled(alpha, log_odds[alpha], regression, converged)

    def _climb(self, tilts: Floats, start: Regression | None) -> tuple[Regression, bool]:
        """Without the curvature that `start` has learnt, a climb can leap to another mode."""
        regression = copy(start) if start else Regression(self._terms, None)
        return regression, self._fit(regression, tilts)

    def _fit(self, regression: Regression, tilts: Floats) -> bool:
        missed, recorded = self._subjects.missed, filling.allowed(self._subjects, tilts)
        unseen = np.where(missed, recorded[0], 1), np.where(missed, recorded[1], 1)
        return regression.fit(partial(_likelihood, self._subjects, recorded, unseen))

    def _filled(self, alpha: int, tilts: Floats, regression: Regression, converged: bool) -> Filled:
        odds = _odds(*regression.log_odds(regression.coefficients))
        weights = Weights(*odds, *filling.allowed(self._subjects, tilts), False)
        return Filled(alpha, *filling.expect(weights, self._subjects, self._estimands), converged)


def _extrapolated(modes: dict[float, Floats], place: float) -> Floats:
    """A start for the next fit: a polynomial through the nearest modes, unless they are far off."""
    known = sorted(modes, key=lambda other: abs(other - place))[:3]
    lagrange = [np.prod([(place - b) / (a - b) for b in known if b != a]) for a in known]
    if np.abs(lagrange).max() > 4:  # an even grid has the weights 3, -3 and 1
        return modes[known[0]]
    return np.asarray(np.array(lagrange) @ np.array([modes[a] for a in known]))


def _odds(by_state: Floats, by_attendance: Floats, by_subject: Floats) -> tuple[Floats, Floats]:
    return np.exp(_centred(by_state))[None], np.exp(by_attendance + by_subject)[None]


def _centred(by_state: Floats, *, is_slope: bool = False) -> Floats:
    """Log odds whose sum times y_k is that of `by_state` times y_k - 1/2, up to a constant.

    The half makes the priors treat 0 and 1 alike. The kernels weigh only ones, so each eta_k / 2 is
    shared out among the earlier visits that it reads. With `is_slope`, this is the transposed map.
    """
    moved = by_state.copy()
    for lag, changes in enumerate(_changes(by_state.shape[1]), start=1):
        if is_slope:
            moved[lag:] -= by_state[:-lag] @ changes.T / 2
        else:
            moved[:-lag] -= by_state[lag:] @ changes / 2
    return moved


@cache
def _changes(n_states: int) -> list[Floats]:
    """By lag, a matrix whose column s finds what a 1 after the state s adds to a function of the
    state `lag` visits later, if the outcomes between are 0."""
    states, one_hot = np.arange(n_states), np.eye(n_states)
    return [
        one_hot[:, (2 * states + 1 << lag) % n_states] - one_hot[:, (2 * states << lag) % n_states]
        for lag in range(n_states.bit_length() - 1)
    ]


def _likelihood(
    subjects: Subjects, recorded: Allowed, unseen: Allowed, *log_odds: Floats
) -> Likelihood:
    """Of the outcomes seen, given the attendance.

    It is the weight of the outcomes that agree with the records, over the weight of all outcomes.
    Its slope in a log odds is the ones expected given the records, less those expected without.
    """
    odds, sizes, seen = _odds(*log_odds), subjects.sizes, ~subjects.missed
    given, free = (filling.count(Weights(*odds, *w, False), subjects) for w in (recorded, unseen))
    surplus = sizes * (given.outcomes - free.outcomes)

    def variances() -> list[Floats]:
        share_seen = (seen @ sizes / sizes.sum())[:, None]
        by_record = sizes * seen * free.outcomes * (1 - free.outcomes).clip(0)
        by_state = share_seen * filling.binomial_variances(free.ones, free.in_state)
        return [by_state, by_record, by_record.sum(axis=0, keepdims=True)]

    by_state = _centred(given.ones - free.ones, is_slope=True)
    scores = [by_state, surplus, surplus.sum(axis=0, keepdims=True)]
    return Likelihood(given.log_weight - free.log_weight, scores, variances)


def _outcome_terms(n_visits: int, memory: int) -> Terms:
    """Those of the chain, and more for the last visits, which have fewer later neighbours."""
    from_end = np.arange(n_visits)[::-1, None]
    more: list[Term] = [(from_end == steps, MODERATE) for steps in range(memory)]
    more += [(y * (from_end == 0), NARROW) for y in chain.earlier_outcomes(n_visits, memory)]
    return chain.state_terms(n_visits, memory, more)


def _attendance_terms(subjects: Subjects, memory: int) -> Terms:
    """The terms of a_k. None of them may depend on the attendance at visit k itself."""
    missed = subjects.missed
    lags = [side * lag for lag in range(1, max(memory, 1) + 1) for side in (1, -1)]
    nearby = [shifted(missed, lag) for lag in lags]
    share_missed = (missed.sum(axis=0) - missed) / max(len(missed) - 1, 1)
    terms: list[Term] = [(column, MODERATE) for column in (*nearby, share_missed)]
    terms += [(shifted(subjects.gone, -1), NARROW), (nearby[0] * nearby[1], NARROW)]
    return Terms(missed.shape, terms, [BY_VISIT] * 2)
