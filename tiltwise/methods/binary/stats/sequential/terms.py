"""The terms of the logistic model for q, with their priors.

See docs/binary-sequential.md, "The model". A term is a function of the visit and the later records,
times a product of earlier outcomes, each coded as -1/2 or +1/2.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import combinations
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.methods.binary.stats.priors import BY_VISIT, INTERCEPT, MODERATE, NARROW, WIDE
from tiltwise.methods.binary.stats.records import MISSING, Records

LONGEST_WAIT = 4
NUMBER_SD, LEVEL_SD = 1.0, 0.5  # the priors of a standardised covariate, and of a category's level
COVARIATE_WHEN_LOST_SD = 0.5
PAST_THE_END = 3  # a record's level, beside 0, 1 and MISSING


@dataclass(frozen=True, eq=False)
class Context:
    """What the model reads from the records after a visit. The arrays have one shape.

    wait : visits until the next one attended, at most LONGEST_WAIT.
    next_seen, second_seen : the next two values seen, as -1 or +1, and 0 if there is none.
    second_record, third_record : the records two and three visits later.
    """

    visit: NDArray[np.int16]
    wait: NDArray[np.int16]
    next_seen: NDArray[np.int16]
    second_seen: NDArray[np.int16]
    second_record: NDArray[np.int16]
    third_record: NDArray[np.int16]

    @classmethod
    def of(cls, records: Records) -> Self:
        """For every subject at every visit, flat, with the subject as the faster index."""
        n_subjects, n_visits = records.shape
        visit, wait, next_seen, second_seen = np.zeros((4, n_visits, n_subjects), dtype=np.int16)
        visit += np.arange(n_visits, dtype=np.int16)[:, None]
        wait[-1] = LONGEST_WAIT
        later = np.full((n_visits + 3, n_subjects), PAST_THE_END, dtype=np.int16)
        later[:n_visits] = records.T
        for k in reversed(range(1, n_visits)):
            seen = later[k] != MISSING
            wait[k - 1] = np.where(seen, 1, np.minimum(wait[k] + 1, LONGEST_WAIT))
            next_seen[k - 1] = np.where(seen, 2 * later[k] - 1, next_seen[k])
            second_seen[k - 1] = np.where(seen, next_seen[k], second_seen[k])
        parts = visit, wait, next_seen, second_seen, later[2:-1], later[3:]
        return cls(*(part.ravel() for part in parts))

    def distinct(self) -> tuple[Self, Integers]:
        """The distinct contexts in order of visit, and the place among them of each of these."""
        parts = [getattr(self, field.name) for field in fields(self)]
        keys = np.zeros(len(self.visit), dtype=np.int64)
        for part in parts:
            keys = keys * (int(np.ptp(part)) + 1) + (part - part.min())
        _, first, places = np.unique(keys, return_index=True, return_inverse=True)
        return type(self)(*(part[first] for part in parts)), places

    def gap(self, n_visits: int) -> Flags:
        """The next visit was missed."""
        return (self.wait > 1) & (self.visit < n_visits - 1)

    def lost(self, n_visits: int) -> Flags:
        """The next visit was missed, and so were any of the two after it."""
        return self.gap(n_visits) & np.equal(self.wait, LONGEST_WAIT)


@dataclass(frozen=True, eq=False)
class Term:
    """`values`, one for each context, times the true outcomes `lags` visits back."""

    prior_sd: float
    values: NDArray[Any] | float
    lags: tuple[int, ...] = ()


def visit_terms(context: Context, n_visits: int) -> list[Term]:
    """The terms that have a coefficient of their own at each visit."""
    gap, a = context.gap(n_visits), context.next_seen
    return [
        Term(BY_VISIT, 1.0),
        Term(BY_VISIT, 1.0, (1,)),
        Term(BY_VISIT, gap),
        Term(BY_VISIT, a / 2),
    ]


def pooled_terms(context: Context, n_visits: int, memory: int) -> Iterator[Term]:
    """The terms whose coefficients all visits share."""
    k, wait, a, b = context.visit, context.wait, context.next_seen, context.second_seen
    time = k / (n_visits - 1) - 0.5 if n_visits > 1 else 0.0
    first, end = k == 0, k == n_visits - 1
    gap, lost = context.gap(n_visits), context.lost(n_visits)

    yield Term(INTERCEPT, 1.0)
    for values in (time, first, b / 2, lost, end):
        yield Term(WIDE, values)
    for length in range(1, LONGEST_WAIT + 1):
        yield Term(WIDE, wait == length)
        yield Term(WIDE, (wait == length) * a / 2)
    for record in (context.second_record, context.third_record):
        yield Term(WIDE, record == MISSING)
        yield Term(WIDE, np.where(record < MISSING, record - 0.5, 0.0))
    for values in (lost * time, lost & first):
        yield Term(MODERATE, values)
    for values in (a * b / 2, a == 0, time * a / 2):
        yield Term(NARROW, values)

    for lag in range(1, memory + 1):
        yield Term(WIDE, 1.0, (lag,))
        yield Term(MODERATE, lost, (lag,))
        for values in (time, gap, end, (wait == 1) * a / 2, k == lag):
            yield Term(NARROW, values, (lag,))
    for lags in combinations(range(1, memory + 1), 2):
        yield Term(NARROW, 2.0, lags)
        yield Term(NARROW, 2.0 * lost, lags)


def subject_sds(covariate_sds: Floats) -> list[float]:
    """The priors of the long-run share and the covariates, then of each of these times `lost`."""
    return [WIDE, *covariate_sds, MODERATE, *[COVARIATE_WHEN_LOST_SD] * len(covariate_sds)]


def share_scales(n_visits: int, memory: int) -> Floats:
    """(n_visits,): the long-run share is this times the sum of the outcomes older than the state.

    They are coded as -1/2 or +1/2, and a missed one counts by its expected value. Three imagined
    visits at 0 keep the share of only a few outcomes near the middle.
    """
    return 1 / (np.maximum(np.arange(n_visits) - memory, 0) + 3.0)
