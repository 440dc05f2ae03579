"""The forward-backward passes over a subject's states and the nodes of its trait.

See docs/binary-estimators.md, "The passes". A state holds the last m outcomes as bits, the latest
lowest. At a node u, each way y of filling in a subject's outcomes has the weight

    product over visits k of  P(y_k | state, u) c_k(state, y_k)

where c_k is the weight that the record gives to the outcome. The backward pass finds B_k(s, u), the
weight of all that can follow the state s. The forward pass finds the weight of all that can lead to
it, and the product of the two is its chance given the records.

The nodes lie in lanes, eight to an item, so a state has `n_items` items of a flat array. Only the
states that agree with the outcomes seen are visited.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.compiled import inlined, kernel
from tiltwise.methods.binary.stats._machine import N_LANES, spread, unsigned
from tiltwise.methods.binary.stats.likelihood._sums import lane_sum
from tiltwise.methods.binary.stats.records import MISSING, Records
from tiltwise.methods.binary.stats.sequential._newton import add_to, get, put, zero_lanes

_SMALL = 1e-30  # B is scaled when its sum falls below this, long before it can underflow
_TINY = 1e-300


class Histories(NamedTuple):
    """The arrays are (n_visits, n_subjects), but for `sizes`: how many subjects each stands for.

    known, unknown : the bits of the state that are surely 1, and those that were missed.
    """

    record: Records
    known: NDArray[np.uint8]
    unknown: NDArray[np.uint8]
    sizes: Floats


class Outcomes(NamedTuple):
    """The odds of outcome 1 are by_state[k, s] * by_node[k, u] * by_cell[k, subject].

    node_weights : (n_nodes,), the law of the trait.
    switches : (n_subjects,), the visit from which a subject follows a second chain, if it is less
        than n_visits. That chain's rows of `by_state` and `by_node` follow the first's.
    new_traits : (n_subjects, n_states, n_nodes), the law from which the trait is drawn again at
        the switch. If it is empty, the trait is kept.
    """

    by_state: Floats
    by_node: Floats
    by_cell: Floats
    node_weights: Floats
    switches: Integers
    new_traits: Floats


class Attendance(NamedTuple):
    """The odds of missing a visit are by_state[context, s] * by_cell * tilts[outcome].

    context, by_cell : (n_visits, n_subjects). tilts : (2, n_visits, n_subjects).
    by_state : if it is empty, attendance has no model, and a missing outcome weighs its tilt.
    retilts : like `tilts`, or empty. They multiply the chances of a missing outcome given the
        state and the trait, and leave the chances of all that came before it as they were.
    """

    context: NDArray[np.int32]
    by_state: Floats
    by_cell: Floats
    tilts: Floats
    retilts: Floats


class Counters(NamedTuple):
    """For each responder, a counter that goes to moves[Y_k, counter] at each visit counted.

    moves : (n_responders, 2, most needed + 1). counted : (n_responders, n_visits).
    """

    moves: Integers
    counted: Flags
    needed: Integers


class Tallies(NamedTuple):
    """What is expected given the records. They start at 0.

    outcomes, misses : (n_visits or n_contexts, n_states, 3), the numbers of subjects in the state,
        of ones (or misses) after it, and of those that the model predicts after it.
    by_node : (n_visits, n_nodes), the ones less those predicted.
    by_cell : (3, n_visits, n_subjects), the chance of outcome 1, and the model's own chances of
        outcome 1 and of a miss.
    responses : (n_responders, n_subjects).
    at_switch : like `new_traits`, or empty. The weight of all that leads to each state and node.
    """

    outcomes: Floats
    misses: Floats
    by_node: Floats
    by_cell: Floats
    responses: Floats
    at_switch: Floats


class _Room(NamedTuple):
    """One subject's working arrays, by visit and state.

    later, chances_of_0 : items of B, and of the chain's chance of outcome 0.
    steps : the numbers below.
    """

    later: Floats
    chances_of_0: Floats
    steps: Floats


# The odds but for the node's, c_k(s, 0) and c_k(s, 1) scaled, and the chance of a miss if 0 and 1.
_ODDS, _WEIGHT, _MISS, _N_NUMBERS = 0, 1, 3, 5


@inlined
def _next_subset(bits: int, of: int) -> int:
    """Goes through the subsets of some bits, from 0 back to 0."""
    return (bits - of) & of


@inlined
def _after(state: int, outcome: int, n_states: int) -> int:
    return 2 * state + outcome & n_states - 1


@inlined
def _row(outcomes: Outcomes, visit: int, subject: int) -> int:
    return visit + len(outcomes.by_cell) * int(visit >= outcomes.switches[subject])


@inlined
def _look_back(
    histories: Histories, outcomes: Outcomes, attendance: Attendance, subject: int, room: _Room
) -> float:
    """The backward pass. Returns the log of the subject's total weight."""
    n_visits, n_states = len(histories.record), outcomes.by_state.shape[1]
    n_items, (later, chances_of_0, steps) = len(outcomes.node_weights) // N_LANES, room
    by_node, new_traits, one = outcomes.by_node, outcomes.new_traits, spread(1.0)
    log_weight, rescale = 0.0, 1.0
    for visit in range(n_visits - 1, -1, -1):
        cell, row = (unsigned(visit), unsigned(subject)), _row(outcomes, visit, subject)
        known: Any = np.int64(histories.known[cell])
        unknown: Any = np.int64(histories.unknown[cell])
        record: Any = np.int64(histories.record[cell])
        tilt_0, tilt_1 = attendance.tilts[(0, *cell)], attendance.tilts[(1, *cell)]
        context, everything, bits = unsigned(attendance.context[cell]), spread(0.0), 0
        while True:
            state = known | bits
            at = visit * n_states + state
            weight_0, weight_1 = (tilt_0, tilt_1) if record == MISSING else (1.0, 1.0)
            numbers = unsigned(_N_NUMBERS * at)
            if len(attendance.by_state):
                odds = attendance.by_state[context, unsigned(state)] * attendance.by_cell[cell]
                seen_0, seen_1 = 1 / (1 + odds * tilt_0), 1 / (1 + odds * tilt_1)
                miss_0, miss_1 = odds * tilt_0 * seen_0, odds * tilt_1 * seen_1
                steps[numbers + unsigned(_MISS)] = miss_0
                steps[numbers + unsigned(_MISS + 1)] = miss_1
                weight_0, weight_1 = (miss_0, miss_1) if record == MISSING else (seen_0, seen_1)
            weight_0 = 0.0 if record == 1 else weight_0 * rescale
            weight_1 = 0.0 if record == 0 else weight_1 * rescale
            odds = outcomes.by_state[unsigned(row), unsigned(state)] * outcomes.by_cell[cell]
            steps[numbers + unsigned(_ODDS)] = odds
            steps[numbers + unsigned(_WEIGHT)] = weight_0
            steps[numbers + unsigned(_WEIGHT + 1)] = weight_1
            # An outcome that the record rules out has no weight, and reads the other's B.
            after_0 = (visit + 1) * n_states + _after(state, record == 1, n_states)
            after_1 = (visit + 1) * n_states + _after(state, record != 0, n_states)
            for item in range(n_items):
                own = spread(odds) * get(by_node, row * n_items + item)
                chance_of_0 = one / (one + own)
                with_0 = spread(weight_0) * get(later, after_0 * n_items + item)
                with_1 = spread(weight_1) * get(later, after_1 * n_items + item)
                total = chance_of_0 * (with_0 + own * with_1)
                put(chances_of_0, at * n_items + item, chance_of_0)
                put(later, at * n_items + item, total)
                everything = everything + total
            bits = _next_subset(bits, unknown)
            if bits == 0:
                break
        if len(new_traits) and visit == outcomes.switches[subject]:
            _average_over_new_trait(new_traits[subject], later, visit * n_states)
        scale, rescale = lane_sum(everything), 1.0
        if visit > 0 and not _SMALL < scale < 1 / _SMALL:
            log_weight, rescale = log_weight + np.log(scale), 1 / scale
    total = spread(0.0)
    for item in range(n_items):
        total = total + get(outcomes.node_weights, item) * get(later, item)
    steps[-1] = lane_sum(total)
    return float(log_weight + np.log(steps[-1]))


@kernel
def _average_over_new_trait(laws: Floats, later: Floats, first: int) -> None:
    """Before the trait is drawn again, what follows does not depend on the old one.

    The B of the new trait, which the forward pass does not need, is overwritten.
    """
    n_states, n_nodes = laws.shape
    for state in range(n_states):
        start, mean = (first + state) * n_nodes, 0.0
        for node in range(n_nodes):
            mean += laws[state, node] * later[start + node]
        for node in range(n_nodes):
            later[start + node] = mean


@kernel
def _draw_trait_again(laws: Floats, masses: Floats, first: int) -> None:
    """Share each state's mass among the nodes by its new law."""
    n_states, n_nodes = laws.shape
    for state in range(n_states):
        start, mass = (first + state) * n_nodes, 0.0
        for node in range(n_nodes):
            mass += masses[start + node]
        for node in range(n_nodes):
            masses[start + node] = mass * laws[state, node]


@inlined
def _look_forward(
    histories: Histories,
    outcomes: Outcomes,
    attendance: Attendance,
    subject: int,
    room: _Room,
    masses: Floats,
    tallies: Tallies,
) -> None:
    """The forward pass. masses : (2, n_states) states of 0, for now and next. It is left so."""
    n_visits, n_states = len(histories.record), outcomes.by_state.shape[1]
    n_items, (later, chances_of_0, steps) = len(outcomes.node_weights) // N_LANES, room
    by_node, size, zero = outcomes.by_node, histories.sizes[subject], spread(0.0)
    for item in range(n_items):
        put(masses, item, get(outcomes.node_weights, item) / spread(steps[-1]))
    for visit in range(n_visits):
        cell, row = (unsigned(visit), unsigned(subject)), _row(outcomes, visit, subject)
        known: Any = np.int64(histories.known[cell])
        unknown: Any = np.int64(histories.unknown[cell])
        record: Any = np.int64(histories.record[cell])
        now, context = (visit & 1) * n_states, unsigned(attendance.context[cell])
        if visit == outcomes.switches[subject]:
            if len(outcomes.new_traits):
                _draw_trait_again(outcomes.new_traits[subject], masses, now)
            for item in range(n_states * n_items if len(tallies.at_switch) else 0):
                first = subject * n_states * n_items
                put(tallies.at_switch, first + item, get(masses, now * n_items + item))
        all_ones, all_predicted, all_misses, bits = 0.0, 0.0, 0.0, 0
        while True:
            state = known | bits
            at = visit * n_states + state
            numbers = unsigned(_N_NUMBERS * at)
            odds = spread(steps[numbers + unsigned(_ODDS)])
            weight_0 = spread(steps[numbers + unsigned(_WEIGHT)])
            weight_1 = spread(steps[numbers + unsigned(_WEIGHT + 1)])
            after_0 = _after(state, record == 1, n_states)
            after_1 = _after(state, record != 0, n_states)
            ahead, following = (visit + 1) * n_states, n_states - now
            zeros = ones = predictions = zero
            for item in range(n_items):
                chance_of_0 = get(chances_of_0, at * n_items + item)
                chance_of_1 = chance_of_0 * odds * get(by_node, row * n_items + item)
                mass = get(masses, (now + state) * n_items + item)
                put(masses, (now + state) * n_items + item, zero)
                to_0, to_1 = mass * chance_of_0 * weight_0, mass * chance_of_1 * weight_1
                add_to(masses, (following + after_0) * n_items + item, to_0)
                add_to(masses, (following + after_1) * n_items + item, to_1)
                with_0 = to_0 * get(later, (ahead + after_0) * n_items + item)
                with_1 = to_1 * get(later, (ahead + after_1) * n_items + item)
                predicted = (with_0 + with_1) * chance_of_1
                add_to(tallies.by_node, visit * n_items + item, spread(size) * (with_1 - predicted))
                zeros, ones, predictions = zeros + with_0, ones + with_1, predictions + predicted
            n_0, n_1, n_predicted = lane_sum(zeros), lane_sum(ones), lane_sum(predictions)
            place = cell[0], unsigned(state)
            tallies.outcomes[(*place, 0)] += size * (n_0 + n_1)
            tallies.outcomes[(*place, 1)] += size * n_1
            tallies.outcomes[(*place, 2)] += size * n_predicted
            if len(attendance.by_state):
                misses = n_0 * steps[numbers + unsigned(_MISS)]
                misses += n_1 * steps[numbers + unsigned(_MISS + 1)]
                place = context, unsigned(state)
                tallies.misses[(*place, 0)] += size * (n_0 + n_1)
                tallies.misses[(*place, 1)] += size * (n_0 + n_1) * (record == MISSING)
                tallies.misses[(*place, 2)] += size * misses
                all_misses += misses
            all_ones, all_predicted = all_ones + n_1, all_predicted + n_predicted
            bits = _next_subset(bits, unknown)
            if bits == 0:
                break
        tallies.by_cell[(0, *cell)] = all_ones
        tallies.by_cell[(1, *cell)] = all_predicted
        tallies.by_cell[(2, *cell)] = all_misses
    for item in range(n_states * n_items):
        put(masses, (n_visits & 1) * n_states * n_items + item, zero)


@kernel
def _retilt(
    histories: Histories, outcomes: Outcomes, retilts: Floats, subject: int, room: _Room
) -> None:
    """Multiply the weights of each missing outcome, and rescale them so that B stays as it is.

    The scale differs by node, so `chances_of_0`, a factor of both outcomes' weights, takes it.
    """
    n_visits, n_states = len(histories.record), outcomes.by_state.shape[1]
    n_items, (later, chances_of_0, steps) = len(outcomes.node_weights) // N_LANES, room
    for visit in range(n_visits):
        known: Any = np.int64(histories.known[visit, subject])
        unknown: Any = np.int64(histories.unknown[visit, subject])
        bits = 0
        while histories.record[visit, subject] == MISSING:
            state = known | bits
            at, ahead = visit * n_states + state, (visit + 1) * n_states
            after_0, after_1 = (
                ahead + _after(state, 0, n_states),
                ahead + _after(state, 1, n_states),
            )
            numbers = _N_NUMBERS * at
            steps[numbers + _WEIGHT] *= retilts[0, visit, subject]
            steps[numbers + _WEIGHT + 1] *= retilts[1, visit, subject]
            weight_0 = spread(steps[numbers + _WEIGHT])
            weight_1 = spread(steps[numbers + _WEIGHT + 1] * steps[numbers + _ODDS])
            for item in range(n_items):
                with_1 = weight_1 * get(outcomes.by_node, visit * n_items + item)
                total = weight_0 * get(later, after_0 * n_items + item)
                total = total + with_1 * get(later, after_1 * n_items + item) + spread(_TINY)
                put(chances_of_0, at * n_items + item, get(later, at * n_items + item) / total)
            bits = _next_subset(bits, unknown)
            if bits == 0:
                break


@kernel
def _chance_of_response(
    histories: Histories,
    outcomes: Outcomes,
    counters: Counters,
    responder: int,
    subject: int,
    room: _Room,
    masses: Floats,
) -> float:
    """The forward pass with a counter beside the state, which can be from `low` to `high`.

    masses : (2, n_counts, n_states) states of 0, for now and next. It is left so.
    """
    n_visits, n_states = len(histories.record), outcomes.by_state.shape[1]
    n_items, (_, chances_of_0, steps) = len(outcomes.node_weights) // N_LANES, room
    moves, n_counts, zero = counters.moves[responder], counters.moves.shape[2], spread(0.0)
    for item in range(n_items):
        put(masses, item, get(outcomes.node_weights, item) / spread(steps[-1]))
    low = high = 0
    for visit in range(n_visits):
        row, is_counted = _row(outcomes, visit, subject), counters.counted[responder, visit]
        known: Any = np.int64(histories.known[visit, subject])
        unknown: Any = np.int64(histories.unknown[visit, subject])
        now, record = (visit & 1) * n_counts, histories.record[visit, subject]
        for count in range(low, high + 1):
            old, bits = (now + count) * n_states, 0
            new_0 = (n_counts - now + (moves[0, count] if is_counted else count)) * n_states
            new_1 = (n_counts - now + (moves[1, count] if is_counted else count)) * n_states
            if len(outcomes.new_traits) and visit == outcomes.switches[subject]:
                _draw_trait_again(outcomes.new_traits[subject], masses, old)
            while True:
                state = known | bits
                at = visit * n_states + state
                after_0, after_1 = _after(state, 0, n_states), _after(state, 1, n_states)
                numbers = _N_NUMBERS * at
                weight_0 = spread(steps[numbers + _WEIGHT])
                weight_1 = spread(steps[numbers + _WEIGHT + 1] * steps[numbers + _ODDS])
                for item in range(n_items):
                    here = (old + state) * n_items + item
                    mass = get(masses, here) * get(chances_of_0, at * n_items + item)
                    put(masses, here, zero)
                    ones = mass * weight_1 * get(outcomes.by_node, row * n_items + item)
                    add_to(masses, (new_0 + after_0) * n_items + item, mass * weight_0)
                    add_to(masses, (new_1 + after_1) * n_items + item, ones)
                bits = _next_subset(bits, unknown)
                if bits == 0:
                    break
        if is_counted:
            low, high = moves[int(record == 1), low], moves[int(record != 0), high]
    responded = zero
    for count in range(low, high + 1):
        first = ((n_visits & 1) * n_counts + count) * n_states * n_items
        for item in range(first, first + n_states * n_items):
            if count == counters.needed[responder]:
                responded = responded + get(masses, item)
            put(masses, item, zero)
    return float(lane_sum(responded))


@kernel
def forward_backward(
    histories: Histories,
    outcomes: Outcomes,
    attendance: Attendance,
    counters: Counters,
    tallies: Tallies,
) -> float:
    """Fill in the tallies, and return the log likelihood. Subjects of size 0 are passed over."""
    n_visits, n_states = len(histories.record), outcomes.by_state.shape[1]
    n_nodes = len(outcomes.node_weights)
    per_visit = n_states * n_nodes // N_LANES
    room = _Room(
        zero_lanes((n_visits + 1) * per_visit),
        zero_lanes(n_visits * per_visit),
        np.zeros(_N_NUMBERS * n_visits * n_states + 1),
    )
    for item in range(per_visit):
        put(room.later, n_visits * per_visit + item, spread(1.0))
    masses, log_likelihood = zero_lanes(2 * counters.moves.shape[2] * per_visit), 0.0
    for subject in range(len(histories.sizes)):
        if histories.sizes[subject] == 0:
            continue
        log_weight = _look_back(histories, outcomes, attendance, subject, room)
        log_likelihood += histories.sizes[subject] * log_weight
        if len(attendance.retilts):
            _retilt(histories, outcomes, attendance.retilts, subject, room)
        _look_forward(histories, outcomes, attendance, subject, room, masses, tallies)
        for responder in range(len(counters.needed)):
            tallies.responses[responder, subject] = _chance_of_response(
                histories, outcomes, counters, responder, subject, room, masses
            )
    return log_likelihood
