"""The model's chance of outcome 1, for the kernels. See docs/binary-sequential.md, "The model".

The odds against outcome 1 are a product of three parts: the context terms' in a state, the subject
terms', and at a missed visit exp(-alpha). The chance is 1 / (1 + odds).
"""

from typing import Any

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.compiled import inlined, kernel
from tiltwise.methods.binary.stats._machine import N_LANES, spread, unsigned
from tiltwise.methods.binary.stats.records import MISSING
from tiltwise.methods.binary.stats.sequential._newton import add_to, get, put, zero_lanes
from tiltwise.methods.binary.stats.sequential.design import Columns, Subjects, Visits

OLDER, SHARE, ODDS, N_RUNNING = range(4)


@inlined
def _exp_minus(x: Any) -> Any:
    """exp(-x / 256) by its series, squared eight times. Good to 1e-11 for x within -10 and 10."""
    x, one = x * spread(-1 / 256), spread(1.0)
    y = spread(1 / 24) + x * (spread(1 / 120) + x * spread(1 / 720))
    y = one + x * (one + x * (spread(1 / 2) + x * (spread(1 / 6) + x * y)))
    for _ in range(8):
        y = y * y
    return y


@kernel
def odds_of(log_odds: Floats) -> Floats:
    """exp of whole sets of lanes. Without AVX-512, NumPy's takes one number at a time."""
    odds = np.empty_like(log_odds)
    for item in range(log_odds.size // N_LANES):
        put(odds, item, _exp_minus(spread(0.0) - get(log_odds, item)))
    return odds


@inlined
def signed_sums(items: Floats, first: int, n_states: int) -> None:
    """The Walsh-Hadamard transform: item s becomes the sum of each item m times (-1)^|s & m|.

    It turns coefficients by mask into log odds by state, and residuals by state into scores by
    mask. The items start at `first`.
    """
    half = 1
    while half < n_states:
        for pair in range(n_states >> 1):
            low = first + pair + (pair & -half)
            a, b = get(items, low), get(items, low + half)
            put(items, low, a + b)
            put(items, low + half, a - b)
        half *= 2


@inlined
def visit_coefficients(columns: Columns, coefficients: Floats, visit: int, beta: Floats) -> None:
    """Put each column's coefficient at this visit in `beta`."""
    before_pooled = len(coefficients) // N_LANES - columns.n_columns
    for column in range(columns.n_columns):
        before = visit * columns.n_own if column < columns.n_own else before_pooled
        put(beta, column, get(coefficients, before + column))


@inlined
def context_odds(columns: Columns, context: int, beta: Floats, odds: Floats) -> None:
    """Put the context terms' part of the odds, in every state, in `odds`."""
    n_states = 1 << columns.memory
    for mask in range(n_states):
        total = spread(0.0)
        for place in range(columns.mask_starts[mask], columns.mask_starts[mask + 1]):
            term = columns.by_mask[unsigned(place)]
            value = columns.by_context[unsigned(context), unsigned(term)]
            total = total + spread(value) * get(beta, term)
        put(odds, mask, total)
    signed_sums(odds, 0, n_states)
    for state in range(n_states):
        put(odds, state, _exp_minus(get(odds, state)))


@kernel
def subject_odds(
    columns: Columns,
    visits: Visits,
    visit: int,
    subjects: Subjects,
    tilts: Floats,
    beta: Floats,
    filled: Floats,
    running: Floats,
) -> None:
    """The subject terms' part of the odds at one visit, times exp(-alpha) where it was missed.

    running : (n_subjects, N_RUNNING) lanes, to be kept from visit to visit. It gets each subject's
        sum of the outcomes older than the state, its long-run share, and these odds.
    """
    n_visits, n_subjects = visits.record.shape
    first, n_alone = len(columns.masks), 1 + columns.covariates.shape[1]
    n_classes, scale = len(tilts) // (N_LANES * n_visits), spread(columns.share_scales[visit])
    leaving = (visit - columns.memory - 1) * n_subjects  # the outcome that has just left the state
    for subject in subjects:
        at, row = (unsigned(visit), unsigned(subject)), N_RUNNING * subject
        if leaving >= 0:
            add_to(running, row + OLDER, get(filled, leaving + subject) - spread(0.5))
        share = get(running, row + OLDER) * scale
        lost = spread(1.0 * columns.lost[unsigned(visits.context[at])])
        total = share * (get(beta, first) + lost * get(beta, first + n_alone))
        for j in range(1, n_alone):
            slope = get(beta, first + j) + lost * get(beta, first + n_alone + j)
            total = total + spread(columns.covariates[at[1], unsigned(j - 1)]) * slope
        tilt = get(tilts, visit * n_classes + visits.weight_class[at])
        put(running, row + SHARE, share)
        put(running, row + ODDS, _exp_minus(total) * tilt)


@kernel
def state_chances(
    columns: Columns,
    visits: Visits,
    subjects: Subjects,
    tilts: Floats,
    coefficients: Floats,
    filled: Floats,
) -> Floats:
    """(len(subjects), n_visits, n_states) lanes: the chance of outcome 1 in each state.

    At a missed visit it is tilted, and at one attended it is the outcome.
    `filled` is from a `sweep` with these tilts and coefficients.
    """
    (n_visits, n_subjects), n_states = visits.record.shape, 1 << columns.memory
    beta, odds = zero_lanes(columns.n_columns), zero_lanes(n_states)
    running, one = zero_lanes(N_RUNNING * n_subjects), spread(1.0)
    table = zero_lanes(len(subjects) * n_visits * n_states)
    for visit in range(n_visits):
        visit_coefficients(columns, coefficients, visit, beta)
        subject_odds(columns, visits, visit, subjects, tilts, beta, filled, running)
        for place, subject in enumerate(subjects):
            row, record = (place * n_visits + visit) * n_states, visits.record[visit, subject]
            if record == MISSING:
                context_odds(columns, visits.context[visit, subject], beta, odds)
                own = get(running, N_RUNNING * subject + ODDS)
                for state in range(n_states):
                    put(table, row + state, one / (one + own * get(odds, state)))
            else:
                for state in range(n_states):
                    put(table, row + state, spread(1.0 * record))
    return table
