"""The score and information of the model for q. See docs/binary-sequential.md, "Fitting".

A subject seen with outcome y adds, for each state of weight w and columns x, w (y - q) x to the
score and w q (1 - q) x x' to the information.
"""

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.compiled import inlined, kernel
from tiltwise.methods.binary.stats._machine import spread, unsigned
from tiltwise.methods.binary.stats.sequential._chances import N_RUNNING, ODDS, SHARE, signed_sums
from tiltwise.methods.binary.stats.sequential._newton import add_to, get, put
from tiltwise.methods.binary.stats.sequential.design import Columns, Groups, Subjects, Visits


@inlined
def add_context_score(columns: Columns, context: int, residuals: Floats, sums: Floats) -> None:
    """Add each context term times a group's residuals by state, and clear those."""
    n_states = 1 << columns.memory
    signed_sums(residuals, 0, n_states)
    for i in range(columns.n_used[unsigned(context)]):
        term = columns.used[unsigned(context), i]
        value = spread(columns.by_context[unsigned(context), unsigned(term)])
        add_to(sums, term, value * get(residuals, columns.masks[unsigned(term)]))
    for state in range(n_states):
        put(residuals, state, spread(0.0))


@kernel
def add_subject_score(
    columns: Columns,
    visits: Visits,
    visit: int,
    subjects: Subjects,
    running: Floats,
    residuals: Floats,
    sums: Floats,
) -> None:
    """Add each subject term times the residuals by subject, and clear those."""
    first, n_alone = len(columns.masks), 1 + columns.covariates.shape[1]
    for subject in subjects:
        context = visits.context[unsigned(visit), unsigned(subject)]
        residual, lost = get(residuals, subject), spread(1.0 * columns.lost[unsigned(context)])
        put(residuals, subject, spread(0.0))
        product = residual * get(running, N_RUNNING * subject + SHARE)
        add_to(sums, first, product)
        add_to(sums, first + n_alone, product * lost)
        for j in range(1, n_alone):
            product = residual * spread(columns.covariates[unsigned(subject), unsigned(j - 1)])
            add_to(sums, first + j, product)
            add_to(sums, first + n_alone + j, product * lost)


@kernel
def add_information(
    columns: Columns,
    visits: Visits,
    groups: Groups,
    context: int,
    weights: Floats,
    running: Floats,
    odds: Floats,
    room: Floats,
    matrix: Floats,
) -> None:
    """Add the information of those seen in one context to the upper triangle of `matrix`.

    room : (1 + n_columns) (1 + n_states) lanes. It holds, by state, the sum of w q (1 - q) and of
        that times each subject term, and then one subject's terms.
    """
    n_states, n_terms, n_columns = 1 << columns.memory, len(columns.masks), columns.n_columns
    n_alone, one = 1 + columns.covariates.shape[1], spread(1.0)
    n_active = 2 * n_alone if columns.lost[context] else n_alone
    visit = np.searchsorted(groups.first_context, context, side="right") - 1
    values = (1 + n_active) * n_states
    for item in range(values):
        put(room, item, spread(0.0))
    for member in range(groups.starts[2 * context], groups.starts[2 * context + 1]):
        subject = groups.subjects[member]
        known, unknown = visits.known[visit, subject], visits.unknown[visit, subject]
        for j in range(n_alone):
            value = get(running, N_RUNNING * subject + SHARE)
            if j:
                value = spread(columns.covariates[subject, j - 1])
            put(room, values + j, value)
            put(room, values + n_alone + j, value)
        own, total = get(running, N_RUNNING * subject + ODDS), spread(0.0)
        for state in range(known, known + unknown + 1):
            if state & ~unknown != known:
                continue
            q = one / (one + own * get(odds, state))
            weight = get(weights, subject * n_states + state) * spread(groups.counts[subject])
            variance = weight * q * (one - q)
            total = total + variance
            add_to(room, state, variance)
            for j in range(n_active):
                add_to(room, (1 + j) * n_states + state, variance * get(room, values + j))
        for i in range(n_active):
            row, weighted = (n_terms + i) * n_columns + n_terms, total * get(room, values + i)
            for j in range(i, n_active):
                add_to(matrix, row + j, weighted * get(room, values + j))

    for first in range(0, values, n_states):
        signed_sums(room, first, n_states)
    used = columns.used[context]
    for i in range(columns.n_used[context]):
        term = unsigned(used[i])
        row, mask, value = (
            used[i] * n_columns,
            columns.masks[term],
            columns.by_context[context, term],
        )
        for j in range(i, columns.n_used[context]):
            other = used[unsigned(j)]
            product = spread(value * columns.by_context[unsigned(context), unsigned(other)])
            add_to(matrix, row + other, product * get(room, mask ^ columns.masks[unsigned(other)]))
        for j in range(n_active):
            add_to(matrix, row + n_terms + j, spread(value) * get(room, (1 + j) * n_states + mask))
