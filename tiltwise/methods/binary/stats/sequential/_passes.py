"""The forward passes over the visits. See docs/binary-sequential.md, "Filling in".

An array of lanes is flat: item i is array[8 i : 8 i + 8], with one alpha in each lane.
"""

from typing import Any

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.compiled import kernel
from tiltwise.methods.binary.stats._machine import N_LANES, spread, unsigned
from tiltwise.methods.binary.stats.records import Records
from tiltwise.methods.binary.stats.sequential._chances import (
    N_RUNNING,
    ODDS,
    context_odds,
    subject_odds,
    visit_coefficients,
)
from tiltwise.methods.binary.stats.sequential._newton import add_to, eliminate, get, put, zero_lanes
from tiltwise.methods.binary.stats.sequential._scores import (
    add_context_score,
    add_information,
    add_subject_score,
)
from tiltwise.methods.binary.stats.sequential.design import Columns, Groups, Visits


@kernel
def sweep(
    columns: Columns,
    visits: Visits,
    groups: Groups,
    tilts: Floats,
    coefficients: Floats,
    precisions: Floats,
    weights: Floats,
    filled: Floats,
    score: Floats,
    factor: Floats,
) -> None:
    """Fill in every subject, visit by visit, and sum the score of the model for q on the way.

    At a missed visit each state's weight is split between the two outcomes. At one attended, the
    weight counts toward the fit, and then all of it takes the outcome seen.

    tilts : (n_visits, n_classes) lanes of exp(-alpha), with alpha's weights applied.
    weights : (2, n_subjects, n_states) lanes of 0, for the weights now and next. It is left so.
    filled : (n_visits, n_subjects) lanes of outcomes. Gets the chance of 1 at each missed visit.
    score : gets the gradient of the log likelihood of those seen, with the weights held fixed.
    factor : unless it is empty, gets the factor of the information plus the prior `precisions`.
    """
    (n_visits, n_subjects), n_states = visits.record.shape, 1 << columns.memory
    n_columns, zero, one = columns.n_columns, spread(0.0), spread(1.0)
    beta, sums = zero_lanes(n_columns), zero_lanes(n_columns)
    matrix = zero_lanes(n_columns**2 if len(factor) else 0)
    running, by_subject = zero_lanes(N_RUNNING * n_subjects), zero_lanes(n_subjects)
    odds, by_state = zero_lanes(n_states), zero_lanes(n_states)
    room = zero_lanes((1 + n_columns) * (1 + n_states))
    drawn = np.flatnonzero(groups.counts).astype(np.int32)
    for subject in drawn:
        put(weights, int(subject) * n_states, one)

    for visit in range(n_visits):
        visit_coefficients(columns, coefficients, visit, beta)
        subject_odds(columns, visits, visit, drawn, tilts, beta, filled, running)
        now = (visit & 1) * n_subjects
        for context in range(groups.first_context[visit], groups.first_context[visit + 1]):
            place = unsigned(2 * context)
            seen, missed = groups.starts[place], groups.starts[place + unsigned(1)]
            end = groups.starts[place + unsigned(2)]
            if seen == end:
                continue
            context_odds(columns, context, beta, odds)
            if len(factor) and seen < missed:
                these = weights[now * n_states * N_LANES :]
                add_information(
                    columns, visits, groups, context, these, running, odds, room, matrix
                )
            for member in range(seen, end):
                subject = groups.subjects[unsigned(member)]
                at = unsigned(visit), unsigned(subject)
                known: Any = np.int64(visits.known[at])
                unknown: Any = np.int64(visits.unknown[at])
                old, new = (now + subject) * n_states, (n_subjects - now + subject) * n_states
                own, total, bits = get(running, N_RUNNING * subject + ODDS), zero, 0
                record, count = visits.record[at], spread(groups.counts[at[1]])
                while True:  # over the states that the subject can be in
                    state = known | bits
                    weight, shifted = get(weights, old + state), new + (2 * state & n_states - 1)
                    put(weights, old + state, zero)
                    ones = weight / (one + own * get(odds, state))
                    if member < missed:
                        add_to(weights, shifted + record, weight)
                        residual = count * (weight * spread(1.0 * record) - ones)
                        add_to(by_state, state, residual)
                        total = total + residual
                    else:
                        add_to(weights, shifted, weight - ones)
                        add_to(weights, shifted + 1, ones)
                        total = total + ones
                    bits = (bits - unknown) & unknown
                    if bits == 0:
                        break
                if member < missed:
                    put(by_subject, subject, total)
                else:
                    put(filled, visit * n_subjects + subject, total)
            if seen < missed:
                add_context_score(columns, context, by_state, sums)
        add_subject_score(columns, visits, visit, drawn, running, by_subject, sums)

        # No later visit adds to this one's own columns, and none at all follows the last.
        n_complete = columns.n_own if visit < n_visits - 1 else n_columns
        for column in range(n_complete):
            put(score, visit * columns.n_own + column, get(sums, column))
            put(sums, column, zero)
        if len(factor):
            eliminate(matrix, n_columns, n_complete, visit * columns.n_own, precisions, factor)
    for item in range(n_subjects * n_states):
        put(weights, (n_visits & 1) * n_subjects * n_states + item, zero)


@kernel
def response_chances(
    records: Records, table: Floats, n_states: int, moves: Integers, counted: Flags
) -> Floats:
    """(n_subjects,) lanes: the chance that each subject's counter reaches its last value.

    This is the forward pass with a counter beside the state. Only the counter's values from `low`
    to `high` can have weight, and weight that reaches the last value is set aside.

    table : these subjects' `state_chances`.
    moves : (2, n_values), the counter after each outcome at a visit that is `counted`.
    """
    needed, half, zero = moves.shape[1] - 1, n_states // 2, spread(0.0)
    n_visits = len(counted)
    weights = zero_lanes(2 * (needed + 1) * n_states)  # now and next, in turn
    chances = zero_lanes(len(records))
    for subject in range(len(records)):
        put(weights, 0, spread(1.0))
        low = high = 0
        for visit in range(n_visits):
            now, row = (visit & 1) * (needed + 1), (subject * n_visits + visit) * n_states
            following, record = needed + 1 - now, records[subject, visit]
            for counter in range(low, high + 1):
                after_0 = moves[0, counter] if counted[visit] else counter
                after_1 = moves[1, counter] if counted[visit] else counter
                old = (now + counter) * n_states
                for state in range(half):
                    a, b = get(weights, old + state), get(weights, old + half + state)
                    put(weights, old + state, zero)
                    put(weights, old + half + state, zero)
                    ones = a * get(table, row + state) + b * get(table, row + half + state)
                    add_to(weights, (following + after_0) * n_states + 2 * state, a + b - ones)
                    if after_1 == needed:
                        add_to(chances, subject, ones)
                    else:
                        add_to(weights, (following + after_1) * n_states + 2 * state + 1, ones)
            if counted[visit] and low < needed:
                low = moves[1 if record == 1 else 0, low]
                high = min(moves[0 if record == 0 else 1, high], needed - 1)
        start = (n_visits & 1) * (needed + 1)
        for item in range((start + low) * n_states, (start + high + 1) * n_states):
            put(weights, item, zero)
    return chances
