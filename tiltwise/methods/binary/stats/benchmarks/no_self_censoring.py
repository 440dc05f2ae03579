"""The benchmark of Sadinle and Reiter (2017) and Shpitser (2016): no outcome hides itself.

With M_k = 1 for a missed visit, the outcomes of a subject with the attendance M have the law

    P(y | M, x) proportional to exp(sum over k of y_k [eta_k(s_k) + a_k(M) + x' beta + alpha_k M_k])

where s_k holds the m outcomes before k, and a_k reads the attendance at every visit but k. So each
outcome has a logistic equation in all the others, in which M_k appears only with alpha_k. Chained
equations would draw from this law. Here it is summed exactly, and so has no simulation error.

See docs/binary-benchmarks.md, "No self-censoring".
"""

from collections.abc import Iterator, Sequence
from functools import partial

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

Allowed = tuple[Floats, Floats]


def fill(
    subjects: Subjects,
    log_odds: Floats,
    estimands: Sequence[Estimand],
    memory: int,
    rng: np.random.Generator | None,
) -> Iterator[Filled]:
    """Fit at each alpha, outward from the one nearest 0, each fit starting from those before."""
    terms = [
        _outcome_terms(len(subjects.missed), memory),
        _attendance_terms(subjects, memory),
        Terms.of_covariates(subjects),
    ]
    regression = Regression(terms, rng)
    places = log_odds.clip(-_FAR, _FAR).sum(axis=1)
    modes: dict[float, Floats] = {}
    for alpha in sorted(range(len(places)), key=lambda a: (places[a] < 0, abs(places[a]))):
        if modes:
            regression.coefficients = _extrapolated(modes, places[alpha])
        recorded = filling.allowed(subjects, log_odds[alpha])
        unseen = (
            np.where(subjects.missed, recorded[0], 1),
            np.where(subjects.missed, recorded[1], 1),
        )
        converged = regression.fit(partial(_likelihood, subjects, recorded, unseen))
        modes[places[alpha]] = regression.coefficients
        weights = Weights(*_odds(*regression.log_odds(regression.coefficients)), *recorded, False)
        yield Filled(alpha, *filling.expect(weights, subjects, estimands), converged)


def _extrapolated(modes: dict[float, Floats], place: float) -> Floats:
    """A start for the next fit: a polynomial through the nearest modes, unless they are far off."""
    known = sorted(modes, key=lambda other: abs(other - place))[:3]
    lagrange = [np.prod([(place - b) / (a - b) for b in known if b != a]) for a in known]
    if np.abs(lagrange).max() > 4:  # an even grid has the weights 3, -3 and 1
        return modes[known[0]]
    return np.asarray(np.array(lagrange) @ np.array([modes[a] for a in known]))


def _odds(by_state: Floats, by_attendance: Floats, by_subject: Floats) -> tuple[Floats, Floats]:
    return np.exp(by_state)[None], np.exp(by_attendance + by_subject)[None]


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

    scores = [given.ones - free.ones, surplus, surplus.sum(axis=0, keepdims=True)]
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
