"""The benchmark of Vansteelandt, Rotnitzky and Robins (2007), which uses earlier records alone.

    logit P(Y_k = 1 | missed k, earlier records) = logit P(Y_k = 1 | seen at k, the same) + alpha_k

See docs/binary-benchmarks.md, "Past records only".
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product

import numpy as np
from scipy.special import expit

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats.benchmarks.regression import (
    Likelihood,
    Regression,
    Term,
    Terms,
    shifted,
    time_of,
)
from tiltwise.methods.binary.stats.benchmarks.subjects import Filled, Subjects
from tiltwise.methods.binary.stats.estimands import Estimand
from tiltwise.methods.binary.stats.priors import BY_VISIT, INTERCEPT, MODERATE, NARROW, WIDE


def fill(
    subjects: Subjects,
    log_odds: Floats,
    estimands: Sequence[Estimand],
    memory: int,
    rng: np.random.Generator | None,
) -> Iterator[Filled]:
    """One fit serves every alpha, since the records that it reads do not depend on alpha."""
    missed, ones = subjects.missed, subjects.ones
    n_seen = subjects.sizes * ~missed

    def likelihood(by_record: Floats, by_subject: Floats) -> Likelihood:
        eta = by_record + by_subject
        odds = np.exp(eta)
        chances = odds / (1 + odds)
        return Likelihood(
            float(np.vdot(n_seen, ones * eta - np.log(1 + odds))),
            _with_total(n_seen * (ones - chances)),
            lambda: _with_total(n_seen * chances * (1 - chances)),
        )

    regression = Regression([_record_terms(subjects, memory), Terms.of_covariates(subjects)], rng)
    converged = regression.fit(likelihood)
    by_record, by_subject = regression.log_odds(regression.coefficients)
    if_seen = by_record + by_subject
    for alpha, by_visit in enumerate(log_odds):
        outcomes = np.where(missed, expit(if_seen + subjects.log_odds(by_visit)), ones)
        values = np.reshape([e.of(outcomes.T) for e in estimands], (-1, ones.shape[1]))
        yield Filled(alpha, outcomes, values, converged)


def _with_total(by_visit: Floats) -> list[Floats]:
    """For the records' terms, and for the covariates', which all visits share."""
    return [by_visit, by_visit.sum(axis=0, keepdims=True)]


def _record_terms(subjects: Subjects, memory: int) -> Terms:
    """The last `memory` records one by one, and summaries of all the earlier ones."""
    missed = subjects.missed
    values = np.where(missed, 0, subjects.ones - 0.5)
    visits, time = np.arange(len(missed))[:, None], time_of(len(missed))
    recent = [(shifted(values, lag), shifted(missed, lag)) for lag in range(1, max(memory, 1) + 1)]
    n_seen = shifted(np.cumsum(~missed, axis=0, dtype=np.float64), 1)
    latest_seen = np.maximum.accumulate(np.where(missed, 0, visits), axis=0)
    last_value = shifted(np.take_along_axis(values, latest_seen, axis=0), 1)
    lost = np.prod([was_missed for _, was_missed in recent], axis=0)
    mean_value = shifted(values.cumsum(axis=0), 1) / (n_seen + 1)

    terms: list[Term] = [(1.0, INTERCEPT)]
    terms += [(column, WIDE) for record in recent for column in record]
    terms += [(column, WIDE) for column in (time, visits == 0, last_value, mean_value)]
    terms += [(column, MODERATE) for column in (lost, lost * last_value, lost * mean_value)]
    terms += [((visits - n_seen) / (visits + 1), MODERATE), (recent[0][0] * time, NARROW)]
    for later, earlier in pairwise(recent):
        terms += [(2 * a * b, NARROW) for a, b in product(later, earlier)]
    return Terms(missed.shape, terms, [BY_VISIT] * 3)
