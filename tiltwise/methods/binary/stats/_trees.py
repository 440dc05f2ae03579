"""The kernels of the native forest.

A node is a bit set over a tree's draws, so a split is tallied by counting bits. No history is ever
predicted by itself. A tree is a sum of boxes of histories, each with a value. On a predictor, a
box's side is a signed sum of 1 and the indicators of all levels but one, the base. So a box adds a
few terms to a table of coefficients, and one pass for each predictor turns the whole forest's
coefficients into values. Any base gives the same values, and the rarest level the fewest terms. The
earliest predictors, which span at most 32 cells, need no basis: a term adds to a row of them.

A value holds the shares of 0 and of 1 as two 32-bit whole numbers in one word. Sums of words wrap
around and come back, so zeros stay exact and the order of the sums does not matter.

The rules for growing a tree are in docs/binary.md, "The law of the records".
benchmarks/twins/binary_forest.py grows the same trees in plain Python.
"""

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import inlined, kernel
from tiltwise.methods.binary.stats._machine import (
    add_where,
    collect_bit,
    count_bits,
    shift_right,
    signed,
    unsigned,
)

MAX_PREDICTORS = 15  # a list of predictors, and a box, have four bits for each in one word
MAX_DEPTH = 2 * MAX_PREDICTORS + 2  # a path splits on each predictor twice at most

# The columns of a visit's plan. A visit whose MTRY is 0 gets no forest.
N_PREDICTORS, MTRY, N_IN_ROW, ROOT_BOX, ROOT_CELLS, ROOT_TERM = range(6)
# The columns of a predictor's plan, after the row cells at which it has each of the three levels.
STRIDE, RADIX, BASE = 3, 4, 5
# The columns of the stack of nodes that wait to be grown.
_KEY, _OPEN, _N_OPEN, _BOX, _CELLS, _TALLY, _INHERITED = range(7)

_FIELD = 21  # a tally has three counts in one word: outcome 0, outcome 1, and all
_COUNT = 2**_FIELD - 1
MAX_DRAWS = _COUNT
_GOLDEN = -0x61C8864680B583EB


@inlined
def _scramble(key: int) -> int:
    """The output function of SplitMix64."""
    key = (key ^ shift_right(key, 30)) * -0x40A7B892E31B1A47
    key = (key ^ shift_right(key, 27)) * -0x6B2FB644ECCEEE15
    return int(key ^ shift_right(key, 31))


@inlined
def _derive(key: int, number: int) -> int:
    """A key of its own for each tree, node and draw, so that skipping one changes no other."""
    return _scramble(key + (number + 1) * _GOLDEN)


@inlined
def _below(key: int, limit: int) -> int:
    """A uniform whole number from 0 to limit - 1, from the key's upper 32 bits."""
    return int(shift_right(key, 32) * limit >> 32)


@kernel
def _pack(records: NDArray[np.uint8]) -> Integers:
    """(n_groups, n_subjects): two bits a visit, 'is 0' and 'is 1', in groups of 32 visits."""
    n_subjects, n_visits = records.shape
    packed = np.zeros(((n_visits + 31) // 32, n_subjects), np.int64)
    for subject in range(n_subjects):
        for visit in range(n_visits):
            bits = (records[subject, visit] + 1) % 3
            packed[visit >> 5, subject] |= bits << 2 * (visit & 31)
    return packed


@kernel
def _draw_subjects(packed: Integers, key: int, drawn: Integers, planes: Integers) -> None:
    """Draw a tree's subjects. planes[2 * visit + level] becomes the set of draws at that level."""
    for draw in range(len(drawn)):
        drawn[draw] = _below(_derive(key, draw), packed.shape[1])
    block = np.empty(64, np.int64)
    for group in range(len(packed)):
        for word in range(planes.shape[1]):
            for draw in range(64):
                block[draw] = packed[group, unsigned(drawn[unsigned(64 * word + draw)])]
            for plane in range(min(64, len(planes) - 64 * group)):
                planes[unsigned(64 * group + plane), word] = collect_bit(block, plane)


@inlined
def _tally(members: int, zeros: int, ones: int) -> int:
    """Count the members with the record 0, those with 1, and all of them, into one word."""
    counts = count_bits(members & zeros) + (count_bits(members & ones) << _FIELD)
    return int(counts + (count_bits(members) << 2 * _FIELD))


@inlined
def _counts(tally: int) -> tuple[int, int, int, int]:
    """A tally unpacked: the numbers with 0, with 1 and with nothing, and their sum."""
    zeros, ones, size = tally & _COUNT, tally >> _FIELD & _COUNT, tally >> 2 * _FIELD
    return zeros, ones, size - zeros - ones, size


@inlined
def _purity(alone: int, node: int) -> float:
    """Larger where Gini impurity is smaller; NaN for no split.

    It is the sum, over the two sides, of (the sum of the side's squared counts) / (its size). One
    division keeps ties exact.
    """
    a0, a1, a2, n_alone = _counts(alone)
    r0, r1, r2, n_rest = _counts(node - alone)
    squares = (a0 * a0 + a1 * a1 + a2 * a2) * n_rest + (r0 * r0 + r1 * r1 + r2 * r2) * n_alone
    return squares / (n_alone * n_rest)


@inlined
def _may_split(tally: int, min_split: int) -> bool:
    """Whether a node is large enough, and its records are not all alike."""
    zeros, ones, missing, size = _counts(tally)
    return (size >= min_split) & (max(zeros, ones, missing) < size)


@inlined
def _leaf_value(tally: int, unit: int) -> int:
    """A leaf's shares of 0 (low half of the word) and of 1 (high half), in parts of `unit`."""
    zeros, ones, _, size = _counts(tally)
    share_0, share_seen = int(unit * zeros / size + 0.5), int(unit * (zeros + ones) / size + 0.5)
    return share_0 + (share_seen - share_0 << 32)


@kernel
def choose_bases(
    counts: Floats, starts: Integers, visit_plans: Integers, predictor_plans: Integers
) -> None:
    """Complete the plans with each predictor's base, and the cell of each visit's constant term."""
    for visit in range(len(visit_plans)):
        n_predictors, cell = visit_plans[visit, N_PREDICTORS], starts[visit]
        for predictor in range(visit_plans[visit, N_IN_ROW], n_predictors):
            plan, seen = predictor_plans[visit, predictor], counts[visit - n_predictors + predictor]
            plan[BASE] = 0
            for level in range(plan[RADIX]):
                if seen[level] < seen[plan[BASE]]:
                    plan[BASE] = level
            cell += plan[BASE] * plan[STRIDE]
        visit_plans[visit, ROOT_TERM] = cell


@kernel
def grow_forests(
    records: NDArray[np.uint8],
    visit_plans: Integers,
    predictor_plans: Integers,
    n_trees: int,
    n_draws: int,
    min_split: int,
    unit: int,
    forest_key: int,
    terms: Integers,
    table: Integers,
) -> None:
    """Add every visit's trees to `table` as coefficients. A leaf's shares sum to `unit`.

    For each tree and visit: start with all draws in one node. While a node may split, draw `mtry`
    of its open predictors, tally each level of each, and split off the one level whose `_purity`
    is greatest. Then add the leaf's shares to every history in its box.

    Tree t of every visit has the same draws. A branch is followed through each split's "rest" side
    down to a leaf, and that leaf's value is given to the whole box in which the branch began. The
    "alone" sides start branches of their own, which add only their difference from that value.

    The steps are written out in one function: passing arrays to others would count references in
    the innermost loop.
    """
    n_visits, n_words = records.shape[1], (n_draws + 63) // 64
    packed = _pack(records)
    drawn = np.empty(64 * n_words, np.int64)
    planes = np.empty((2 * n_visits, n_words), np.int64)
    members = np.empty(n_words, np.int64)
    stacked_members = np.empty((MAX_DEPTH, n_words), np.int64)
    stack = np.empty((MAX_DEPTH, 7), np.int64)
    for tree in range(n_trees):
        tree_key = _derive(forest_key, tree)
        _draw_subjects(packed, _derive(tree_key, 0), drawn, planes)
        for visit in range(n_visits):
            if not visit_plans[visit, MTRY]:
                continue
            n_predictors, n_in_row = visit_plans[visit, N_PREDICTORS], visit_plans[visit, N_IN_ROW]
            root_box = visit_plans[visit, ROOT_BOX]
            zeros, ones = unsigned(2 * visit), unsigned(2 * visit + 1)
            tally = 0
            for word in range(n_words):
                stacked_members[0, word] = shift_right(-1, max(0, 64 * (word + 1) - n_draws))
                tally += _tally(stacked_members[0, word], planes[zeros, word], planes[ones, word])
            stack[0, _KEY], stack[0, _TALLY] = _derive(tree_key, visit), tally
            stack[0, _OPEN] = 0xEDCBA9876543210 & (1 << 4 * n_predictors) - 1
            stack[0, _N_OPEN], stack[0, _INHERITED] = n_predictors, 0
            stack[0, _BOX], stack[0, _CELLS] = root_box, visit_plans[visit, ROOT_CELLS]
            height = 1
            while height:
                height -= 1
                top = unsigned(height)
                key, tally, inherited = stack[top, _KEY], stack[top, _TALLY], stack[top, _INHERITED]
                still_open, n_open = stack[top, _OPEN], stack[top, _N_OPEN]
                box = branch_box = stack[top, _BOX]
                cells = branch_cells = stack[top, _CELLS]
                for word in range(n_words):
                    members[word] = stacked_members[top, word]

                while _may_split(tally, min_split):
                    best, split, alone, varying, n_varying = -1.0, 0, 0, 0, 0
                    for draw in range(min(visit_plans[visit, MTRY], n_open)):
                        place = 4 * _below(_derive(key, 2 + draw), n_open)
                        predictor, before = still_open >> place & 15, (1 << place) - 1
                        still_open = still_open & before | still_open >> 4 & ~before
                        n_open -= 1
                        is_0 = unsigned(2 * (visit - n_predictors + predictor))
                        is_1 = is_0 + unsigned(1)
                        at_0 = at_1 = 0
                        for word in range(n_words):
                            y0, y1 = planes[zeros, word], planes[ones, word]
                            at_0 += _tally(members[word] & planes[is_0, word], y0, y1)
                            at_1 += _tally(members[word] & planes[is_1, word], y0, y1)
                        at_2 = tally - at_0 - at_1
                        for level in range(3):
                            at_level = at_0 if level == 0 else at_1 if level == 1 else at_2
                            purity = _purity(at_level, tally)
                            better = -signed(purity > best)
                            best = purity if purity > best else best
                            split ^= (split ^ 4 * predictor + level) & better
                            alone ^= (alone ^ at_level) & better
                        varies = signed(max(at_0, at_1, at_2) < tally)
                        varying |= predictor * varies << 4 * n_varying
                        n_varying += varies
                    if not n_varying:
                        break
                    still_open |= varying << 4 * n_open
                    n_open += n_varying

                    # A box has a bit for each level that it excludes. One side of the split may
                    # exclude every level that the table holds: that side is not grown.
                    predictor, level = split >> 2, split & 3
                    side, bit = 7 << 4 * predictor, 1 << split
                    swap = -signed((box | bit) & side == side)
                    bit ^= side & swap
                    row = predictor_plans[visit, unsigned(predictor), unsigned(level)]
                    alone ^= (alone ^ tally - alone) & swap
                    is_0 = unsigned(2 * (visit - n_predictors + predictor))
                    is_1 = is_0 + unsigned(1)
                    top = unsigned(height)
                    take_0, take_1 = -signed(level != 1), -signed(level != 0)
                    flip = -signed(level == 2) ^ swap
                    for word in range(n_words):
                        chosen = (planes[is_0, word] & take_0 | planes[is_1, word] & take_1) ^ flip
                        stacked_members[top, word] = members[word] & chosen
                        members[word] &= ~chosen
                    in_row = -signed(predictor < n_in_row)
                    stack[top, _KEY], stack[top, _TALLY] = _derive(key, -swap), alone
                    stack[top, _OPEN], stack[top, _N_OPEN] = still_open, n_open
                    stack[top, _BOX] = box | side ^ bit
                    stack[top, _CELLS] = cells & (row ^ swap | ~in_row)
                    stack[top, _INHERITED] = -1
                    height += signed((box | side ^ bit) & side != side)
                    key, tally, box = _derive(key, 1 + swap), tally - alone, box | bit
                    cells &= ~((row ^ swap) & in_row)

                value = _leaf_value(tally, unit)
                waiting = height - 1
                while waiting >= 0 and stack[unsigned(waiting), _INHERITED] == -1:
                    stack[unsigned(waiting), _INHERITED] = value
                    waiting -= 1
                if value == inherited:
                    continue

                # Expand the box, one narrowed predictor at a time, into terms[first:last].
                first, last = unsigned(0), unsigned(1)
                terms[0, 0], terms[0, 1] = visit_plans[visit, ROOT_TERM], value - inherited
                narrowed = (branch_box ^ root_box) >> 4 * n_in_row << 4 * n_in_row
                while narrowed:
                    predictor = count_bits((narrowed & -narrowed) - 1) >> 2
                    narrowed &= ~(15 << 4 * predictor)
                    holds = ~branch_box >> 4 * predictor
                    exists = ~root_box >> 4 * predictor
                    stride = predictor_plans[visit, unsigned(predictor), STRIDE]
                    base = predictor_plans[visit, unsigned(predictor), BASE]
                    a, b = signed(base == 0), 2 - signed(base == 2)
                    has_base = holds >> base & 1
                    sign_a = (holds >> a & 1) - has_base
                    sign_b = ((holds >> b & 1) - has_base) * (exists >> b & 1)
                    to_a, to_b, end = (a - base) * stride, (b - base) * stride, last
                    for term in range(first, last):
                        cell, amount = terms[term, 0], terms[term, 1]
                        terms[end, 0], terms[end, 1] = cell + to_a, sign_a * amount
                        end += unsigned(sign_a & 1)
                        terms[end, 0], terms[end, 1] = cell + to_b, sign_b * amount
                        end += unsigned(sign_b & 1)
                    first, last = first if has_base else last, end
                for term in range(first, last):
                    add_where(table, terms[term, 0], terms[term, 1], branch_cells)


@kernel
def _add(source: Integers, target: Integers) -> None:
    """target[: len(source)] += source, as a loop that vectorises."""
    for cell in range(len(source)):
        target[cell] += source[cell]


@kernel
def read_shares(
    table: Integers,
    starts: Integers,
    visit_plans: Integers,
    predictor_plans: Integers,
    total: int,
    floors: Floats,
    shares: Floats,
) -> None:
    """Turn coefficients into the shares of each level, and leave `table` zero for its next use.

    For each predictor, the coefficient at the base level is a constant, and is added to the other
    levels. A cell then holds the sum over trees, and its share is
    floor + (1 - the sum of the floors) * that sum / `total`.
    """
    for visit in range(len(visit_plans)):
        if not visit_plans[visit, MTRY]:
            continue
        start, stop = starts[visit], starts[visit + 1]
        for predictor in range(visit_plans[visit, N_IN_ROW], visit_plans[visit, N_PREDICTORS]):
            stride = predictor_plans[visit, predictor, STRIDE]
            radix = predictor_plans[visit, predictor, RADIX]
            base = predictor_plans[visit, predictor, BASE]
            for first in range(start, stop, radix * stride):
                constant = table[first + base * stride :][:stride]
                for level in range(radix):
                    if level != base:
                        _add(constant, table[first + level * stride :])
        values, floor = table[start:stop], floors[visit]
        zeros, ones, missing = shares[0, start:stop], shares[1, start:stop], shares[2, start:stop]
        floor_0, floor_1, floor_2 = floor[0], floor[1], floor[2]
        scale = (1 - (floor_0 + floor_1 + floor_2)) / total
        for cell in range(len(values)):
            n_zeros, n_ones = values[cell] & 0xFFFFFFFF, values[cell] >> 32
            zeros[cell], ones[cell] = n_zeros * scale + floor_0, n_ones * scale + floor_1
            missing[cell] = (total - n_zeros - n_ones) * scale + floor_2
            values[cell] = 0
