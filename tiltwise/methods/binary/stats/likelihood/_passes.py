"""The forward-backward passes over a subject's states and the nodes of its trait.

See docs/binary-estimators.md, "The passes". A state holds the last m outcomes as bits, the latest
lowest. At a node u, each way y of filling in a subject's outcomes has the weight

    product over visits k of  P(y_k | state, u) c_k(state, y_k)

where c_k is the weight that the record gives to the outcome. The backward pass finds B_k(s, u), the
weight of all that can follow the state s. The forward pass finds the weight of all that can lead to
it, and the product of the two is its chance given the records.

Only the states that agree with the outcomes seen are visited. Each is a *step*, and its *place*
among its visit's steps is the number that its unseen bits spell. The nodes lie in lanes, eight to
an item of a flat array.
"""

from typing import Any, NamedTuple

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import inlined, kernel
from tiltwise.methods.binary.stats._machine import N_LANES, signed, spread, unsigned
from tiltwise.methods.binary.stats.likelihood._fours import (
    four,
    four_sums,
    lane,
    lane_sum,
    load_four,
    spread_four,
    store_four,
)
from tiltwise.methods.binary.stats.likelihood.tables import (
    EVERYONE,
    PREDICTED_MISSES,
    Attendance,
    Counters,
    Histories,
    Outcomes,
    Tallies,
)
from tiltwise.methods.binary.stats.records import MISSING
from tiltwise.methods.binary.stats.sequential._newton import add_to, get, put, zero_lanes

_SMALL = 1e-30  # B is scaled when its sum falls below this, long before it can underflow
_TINY = 1e-300


class _Room(NamedTuple):
    """One subject's steps, packed from the last visit to the first so that they stay in the cache.

    steps : each has an item of the numbers below, then items of B, then of the chance of outcome 0.
    firsts, counts : (n_visits + 1,), each visit's first step and how many it has. After the last
        visit there is one, where B is 1.
    items : one entry for each item of nodes. A tuple's length is compiled in, which unrolls loops.
    """

    steps: Floats
    firsts: Integers
    counts: Integers
    items: tuple[int, ...]


_WEIGHT_0, _WEIGHT_1 = 0, 1  # c_k(s, 0) and c_k(s, 1), scaled
_MISS_0, _MISS_1 = 2, 3  # the chance of a miss if the outcome is 0, and if it is 1
_ODDS, _STATE = 4, 5  # the odds of outcome 1 but for the node's part, and the state's bits
# For the records 0, 1 and MISSING: which of the first four are chances of attending, or of a miss.
_IF_SEEN = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0]])
_IF_MISSED = np.array([[0.0, 0, 1, 1], [0, 0, 1, 1], [1, 1, 1, 1]])


@inlined
def _start(room: _Room, step: int) -> int:
    """A step's first item."""
    return step * (1 + 2 * len(room.items))


@inlined
def _number(room: _Room, step: int, which: int) -> Any:
    return room.steps[unsigned(_start(room, step) * N_LANES + which)]


@inlined
def _set_number(room: _Room, step: int, which: int, value: float) -> None:
    room.steps[unsigned(_start(room, step) * N_LANES + which)] = value


@inlined
def _later(room: _Room, step: int) -> int:
    """The first item of a step's B."""
    return _start(room, step) + 1


@inlined
def _chances_of_0(room: _Room, step: int) -> int:
    return _later(room, step) + len(room.items)


@inlined
def _places_after(place: int, missed: int, n_ahead: int) -> tuple[int, int]:
    """Where the outcomes 0 and 1 lead. One that the record rules out goes where the other does."""
    moved, kept = place << missed, n_ahead - 1  # the oldest unseen bit may leave the state
    return moved & kept, (moved + missed) & kept


@inlined
def _row(outcomes: Outcomes, n_visits: int, visit: int, subject: int) -> int:
    return visit + n_visits * int(visit >= outcomes.switches[unsigned(subject)])


@inlined
def _cell(array: Floats, visit: int, subject: int) -> Any:
    """An index of an array whose last two axes are visits and subjects, or of length 1."""
    return unsigned(min(visit, array.shape[-2] - 1)), unsigned(min(subject, array.shape[-1] - 1))


@inlined
def _record_weights(
    attendance: Attendance, record: int, visit: int, subject: int, rescale: float
) -> tuple[Any, Any, Any]:
    """a, b and c, for which (a + b x) / (1 + c x) is a step's first four numbers.

    x is the state's part in the odds of a miss. A miss has the chance odds / (1 + odds), and a
    visit attended 1 / (1 + odds).
    """
    cell, scales = _cell(attendance.tilts, visit, subject), four(rescale, rescale, 1.0, 1.0)
    tilt_0, tilt_1 = attendance.tilts[(0, *cell)], attendance.tilts[(1, *cell)]
    by_cell = attendance.by_cell[_cell(attendance.by_cell, visit, subject)]
    odds = spread_four(by_cell) * four(tilt_0, tilt_1, tilt_0, tilt_1)
    return (
        scales * load_four(_IF_SEEN, 4 * record),
        scales * load_four(_IF_MISSED, 4 * record) * odds,
        spread_four(attendance.is_modelled) * odds,
    )


@inlined
def _look_back(
    histories: Histories, outcomes: Outcomes, attendance: Attendance, subject: int, room: _Room
) -> tuple[float, float]:
    """The backward pass. Returns the subject's total weight as scaled, and the log of the scale."""
    n_visits, n_items, steps = len(histories.record), len(room.items), room.steps
    one, log_scale, rescale = spread(1.0), 0.0, 1.0
    ahead, n_ahead = signed(0), signed(1)
    for visit in range(n_visits - 1, -1, -1):
        cell, row = visit * len(histories.sizes) + subject, _row(outcomes, n_visits, visit, subject)
        known, unknown = signed(histories.known.flat[cell]), signed(histories.unknown.flat[cell])
        record, context = signed(histories.record.flat[cell]), attendance.context.flat[cell]
        a, b, c = _record_weights(attendance, record, visit, subject, rescale)
        by_cell = outcomes.by_cell[_cell(outcomes.by_cell, visit, subject)]
        first, everything, bits, place = ahead + n_ahead, spread(0.0), 0, 0
        while True:
            step, state = first + place, unsigned(known | bits)
            x = spread_four(attendance.by_state[unsigned(context), state])
            numbers = (a + b * x) / (spread_four(1.0) + c * x)
            odds = outcomes.by_state[unsigned(row), state] * by_cell
            store_four(steps, _start(room, step) * N_LANES, numbers)
            _set_number(room, step, _ODDS, odds)
            _set_number(room, step, _STATE, known | bits)
            weight_0, weight_1 = spread(lane(numbers, _WEIGHT_0)), spread(lane(numbers, _WEIGHT_1))
            after_0, after_1 = _places_after(place, signed(record == MISSING), n_ahead)
            for item in range(n_items):
                own = spread(odds) * get(outcomes.by_node, row * n_items + item)
                chance_of_0 = one / (one + own)
                with_0 = weight_0 * get(steps, _later(room, ahead + after_0) + item)
                with_1 = weight_1 * get(steps, _later(room, ahead + after_1) + item)
                total = chance_of_0 * (with_0 + own * with_1)
                put(steps, _chances_of_0(room, step) + item, chance_of_0)
                put(steps, _later(room, step) + item, total)
                everything = everything + total
            place, bits = place + 1, (bits - unknown) & unknown  # the next subset, or 0 at the end
            if bits == 0:
                break
        room.firsts[unsigned(visit)], room.counts[unsigned(visit)] = ahead, n_ahead = first, place
        if visit == outcomes.switches[unsigned(subject)] and len(outcomes.new_traits):
            _average_over_new_trait(outcomes.new_traits[subject], room, visit)
        scale, rescale = lane_sum(everything), 1.0
        if visit > 0 and not _SMALL < scale < 1 / _SMALL:
            log_scale, rescale = log_scale + np.log(scale), 1 / scale
    total = spread(0.0)
    for item in range(n_items):
        total = total + get(outcomes.node_weights, item) * get(steps, _later(room, ahead) + item)
    return lane_sum(total), log_scale


@kernel
def _average_over_new_trait(laws: Floats, room: _Room, visit: int) -> None:
    """Before the trait is drawn again, what follows does not depend on the old one.

    The B of the new trait, which the forward pass does not need, is overwritten.
    """
    for step in range(room.firsts[visit], room.firsts[visit] + room.counts[visit]):
        state, start, mean = int(_number(room, step, _STATE)), _later(room, step) * N_LANES, 0.0
        for node in range(laws.shape[1]):
            mean += laws[state, node] * room.steps[start + node]
        for node in range(laws.shape[1]):
            room.steps[start + node] = mean


@kernel
def _draw_trait_again(laws: Floats, room: _Room, visit: int, masses: Floats, first: int) -> None:
    """Share each step's mass among the nodes by its new law. first : the first step's item."""
    for place in range(room.counts[visit]):
        state = int(_number(room, room.firsts[visit] + place, _STATE))
        start, mass = first * N_LANES + place * laws.shape[1], 0.0
        for node in range(laws.shape[1]):
            mass += masses[start + node]
        for node in range(laws.shape[1]):
            masses[start + node] = mass * laws[state, node]


@kernel
def _keep_masses(kept: Floats, room: _Room, visit: int, masses: Floats, first: int) -> None:
    n_items = len(room.items)
    for place in range(room.counts[visit]):
        state = int(_number(room, room.firsts[visit] + place, _STATE))
        for item in range(n_items):
            put(kept, state * n_items + item, get(masses, first + place * n_items + item))


@inlined
def _look_forward(
    histories: Histories,
    outcomes: Outcomes,
    attendance: Attendance,
    subject: int,
    room: _Room,
    weight: float,
    masses: Floats,
    tallies: Tallies,
) -> None:
    """The forward pass. masses : (2, n_states) steps of 0, for now and next. It is left so."""
    n_visits, n_states = len(histories.record), outcomes.by_state.shape[1]
    n_items, steps, size = len(room.items), room.steps, histories.sizes[subject]
    zero, for_one = spread(0.0), 1 / size
    for item in range(n_items):
        put(masses, item, get(outcomes.node_weights, item) * spread(size / weight))
    for visit in range(n_visits):
        cell, row = visit * len(histories.sizes) + subject, _row(outcomes, n_visits, visit, subject)
        missed = signed(histories.record.flat[cell] == MISSING)
        context, first = unsigned(attendance.context.flat[cell]), room.firsts[unsigned(visit)]
        ahead, n_ahead = room.firsts[unsigned(visit + 1)], room.counts[unsigned(visit + 1)]
        now, following = (visit & 1) * n_states * n_items, (~visit & 1) * n_states * n_items
        if visit == outcomes.switches[unsigned(subject)]:
            if len(outcomes.new_traits):
                _draw_trait_again(outcomes.new_traits[subject], room, visit, masses, now)
            if len(tallies.at_switch):
                _keep_masses(tallies.at_switch[subject], room, visit, masses, now)
        in_any_state = spread_four(0.0)
        for place in range(room.counts[unsigned(visit)]):
            step, (after_0, after_1) = first + place, _places_after(place, missed, n_ahead)
            weight_0 = spread(_number(room, step, _WEIGHT_0))
            weight_1 = spread(_number(room, step, _WEIGHT_1))
            odds = spread(_number(room, step, _ODDS))
            everyone = ones = predicted = spread(-0.0)  # adding to this zero is compiled away
            for item in range(n_items):
                mass = get(masses, now + place * n_items + item)
                put(masses, now + place * n_items + item, zero)
                # The mass times the chain's chance of each outcome.
                to_0 = mass * get(steps, _chances_of_0(room, step) + item)
                to_1 = to_0 * odds * get(outcomes.by_node, row * n_items + item)
                add_to(masses, following + after_0 * n_items + item, to_0 * weight_0)
                add_to(masses, following + after_1 * n_items + item, to_1 * weight_1)
                later = get(steps, _later(room, step) + item)
                after = weight_1 * get(steps, _later(room, ahead + after_1) + item)
                add_to(tallies.by_node, visit * n_items + item, to_1 * (after - later))
                everyone, ones = everyone + mass * later, ones + to_1 * after
                predicted = predicted + to_1 * later
            miss_0, miss_1 = _number(room, step, _MISS_0), _number(room, step, _MISS_1)
            misses = everyone * spread(miss_0) + ones * spread(miss_1 - miss_0)
            found = four_sums(ones, predicted, misses, everyone)
            state, in_any_state = signed(_number(room, step, _STATE)), in_any_state + found
            at, n_misses = 4 * (visit * n_states + state), lane(found, PREDICTED_MISSES)
            store_four(tallies.outcomes, at, load_four(tallies.outcomes, at) + found)
            tallies.misses[0, context, unsigned(state)] += lane(found, EVERYONE) * missed - n_misses
            tallies.misses[1, context, unsigned(state)] += n_misses * (1 - miss_0)
        for which in range(len(tallies.by_cell)):
            tallies.by_cell.flat[which * histories.record.size + cell] = (
                lane(in_any_state, which) * for_one
            )
    for item in range(n_items):
        put(masses, (n_visits & 1) * n_states * n_items + item, zero)


@kernel
def _retilt(
    histories: Histories, outcomes: Outcomes, retilts: Floats, subject: int, room: _Room
) -> None:
    """Multiply the weights of each missing outcome, and rescale them so that B stays as it is.

    The scale differs by node, so the chance of 0, a factor of both outcomes' weights, takes it.
    """
    n_items, steps = len(room.items), room.steps
    for visit in range(len(histories.record)):
        if histories.record[visit, subject] != MISSING:
            continue
        cell, first = _cell(retilts, visit, subject), room.firsts[visit]
        ahead, n_ahead = room.firsts[visit + 1], room.counts[visit + 1]
        row = _row(outcomes, len(histories.record), visit, subject)
        retilt_0, retilt_1 = retilts[(0, *cell)], retilts[(1, *cell)]
        for place in range(room.counts[visit]):
            step, (after_0, after_1) = first + place, _places_after(place, signed(1), n_ahead)
            weight_0 = _number(room, step, _WEIGHT_0) * retilt_0
            weight_1 = _number(room, step, _WEIGHT_1) * retilt_1
            _set_number(room, step, _WEIGHT_0, weight_0)
            _set_number(room, step, _WEIGHT_1, weight_1)
            for_0, for_1 = spread(weight_0), spread(weight_1 * _number(room, step, _ODDS))
            for item in range(n_items):
                with_0 = for_0 * get(steps, _later(room, ahead + after_0) + item)
                with_1 = for_1 * get(steps, _later(room, ahead + after_1) + item)
                total = with_0 + with_1 * get(outcomes.by_node, row * n_items + item)
                scaled = get(steps, _later(room, step) + item) / (total + spread(_TINY))
                put(steps, _chances_of_0(room, step) + item, scaled)


@kernel
def _chance_of_response(
    histories: Histories,
    outcomes: Outcomes,
    counters: Counters,
    responder: int,
    subject: int,
    room: _Room,
    weight: float,
    masses: Floats,
) -> float:
    """The forward pass with a counter beside the state, which can be from `low` to `high`.

    masses : (2, n_counts, n_states) steps of 0, for now and next. It is left so.
    """
    n_visits, n_items, zero = len(histories.record), len(room.items), spread(0.0)
    moves, n_counts = counters.moves[responder], counters.moves.shape[2]
    per_count = outcomes.by_state.shape[1] * n_items
    for item in range(n_items):
        put(masses, item, get(outcomes.node_weights, item) / spread(weight))
    low = high = 0
    for visit in range(n_visits):
        row = _row(outcomes, n_visits, visit, subject)
        is_counted = counters.counted[responder, visit]
        now, record = (visit & 1) * n_counts, histories.record[visit, subject]
        first, n_ahead = room.firsts[visit], room.counts[visit + 1]
        for count in range(low, high + 1):
            old = (now + count) * per_count
            new_0 = (n_counts - now + (moves[0, count] if is_counted else count)) * per_count
            new_1 = (n_counts - now + (moves[1, count] if is_counted else count)) * per_count
            if len(outcomes.new_traits) and visit == outcomes.switches[subject]:
                _draw_trait_again(outcomes.new_traits[subject], room, visit, masses, old)
            for place in range(room.counts[visit]):
                step = first + place
                after_0, after_1 = _places_after(place, signed(record == MISSING), n_ahead)
                weight_0 = spread(_number(room, step, _WEIGHT_0))
                weight_1 = spread(_number(room, step, _WEIGHT_1) * _number(room, step, _ODDS))
                for item in range(n_items):
                    here = old + place * n_items + item
                    mass = get(masses, here) * get(room.steps, _chances_of_0(room, step) + item)
                    put(masses, here, zero)
                    ones = mass * weight_1 * get(outcomes.by_node, row * n_items + item)
                    add_to(masses, new_0 + after_0 * n_items + item, mass * weight_0)
                    add_to(masses, new_1 + after_1 * n_items + item, ones)
        if is_counted:
            low, high = moves[int(record == 1), low], moves[int(record != 0), high]
    responded = zero
    for count in range(low, high + 1):
        last = ((n_visits & 1) * n_counts + count) * per_count
        for item in range(last, last + n_items):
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
    items: tuple[int, ...],
) -> float:
    """Fill in the tallies, and return the log likelihood. Subjects of size 0 are passed over."""
    n_visits, n_states, n_items = len(histories.record), outcomes.by_state.shape[1], len(items)
    steps = zero_lanes((n_visits * n_states + 1) * (1 + 2 * n_items))
    room = _Room(steps, np.zeros(n_visits + 1, np.int64), np.ones(n_visits + 1, np.int64), items)
    for item in range(n_items):
        put(steps, _later(room, signed(0)) + item, spread(1.0))
    masses, log_likelihood = zero_lanes(2 * counters.moves.shape[2] * n_states * n_items), 0.0
    for subject in range(len(histories.sizes)):
        if histories.sizes[subject] == 0:
            continue
        weight, log_scale = _look_back(histories, outcomes, attendance, subject, room)
        log_likelihood += histories.sizes[subject] * (log_scale + np.log(weight))
        if len(attendance.retilts):
            _retilt(histories, outcomes, attendance.retilts, subject, room)
        _look_forward(histories, outcomes, attendance, subject, room, weight, masses, tallies)
        for responder in range(len(counters.needed)):
            tallies.responses[responder, subject] = _chance_of_response(
                histories, outcomes, counters, responder, subject, room, weight, masses
            )
    return log_likelihood
