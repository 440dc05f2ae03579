"""The kernels of the native forest.

A node is a bit set over a tree's draws, so a split is tallied by counting bits. No history is ever
predicted by itself. A tree is a sum of boxes of histories, each with a value. On a predictor, a
box's side is a signed sum of 1 and the indicators of all levels but one, the base. So a box adds a
few terms to a table of coefficients, and one pass for each predictor turns the whole forest's
coefficients into values. Any base gives the same values, and the rarest level the fewest terms. The
earliest predictors, which span at most 28 cells, need no basis: a term adds to a row of them.

A value holds the shares of 0 and of 1 as two 32-bit whole numbers in one word. Sums of words wrap
around and come back, so zeros stay exact and the order of the sums does not matter.

The rules for growing a tree are in docs/binary.md, "The law of the records".
benchmarks/twins/binary_forest.py grows the same trees in plain Python.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import inlined, kernel
from tiltwise.methods.binary.stats._machine import (
    collect_bit,
    count_bits,
    shift_right,
    signed,
    unsigned,
)
from tiltwise.methods.binary.stats._words import (
    N_WORDS,
    add_unfused,
    add_where,
    as_doubles,
    count_bits_of_each,
    load_words,
    spread_word,
    store_doubles,
    store_words,
    sum_words,
)

MAX_PREDICTORS = 15  # a list of predictors, and a box, have four bits for each in one word
MAX_DEPTH = 2 * MAX_PREDICTORS + 2  # a path splits on each predictor twice at most

# The columns of a visit's plan. A visit whose MTRY is 0 gets no forest.
N_PREDICTORS, MTRY, N_IN_ROW, ROOT_BOX, ROOT_CELLS, ROOT_TERM = range(6)
# The columns of a predictor's plan, after the row cells at which it has each of the three levels.
STRIDE, RADIX, BASE = 3, 4, 5
# The columns of the stack of nodes that wait to be grown.
_KEY, _OPEN, _N_OPEN, _BOX, _CELLS, _TALLY, _INHERITED = range(7)
# A node's candidate splits are listed by level, with this much room for the predictors tried.
_TRIED = MAX_PREDICTORS + 1

_FIELD = 21  # a tally has three counts in one word: outcome 0, outcome 1, and all
_COUNT = 2**_FIELD - 1
MAX_DRAWS = _COUNT
_CHUNK_CELLS = 3**7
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
        for word in range(len(drawn) // 64):
            for draw in range(64):
                block[draw] = packed[group, unsigned(drawn[unsigned(64 * word + draw)])]
            for plane in range(min(64, len(planes) - 64 * group)):
                planes[unsigned(64 * group + plane), word] = collect_bit(block, plane)


@inlined
def _both_planes(planes: Integers, at: int) -> tuple[Any, Any]:
    """Four words of the draws that have the record 0 at some visit, and of those that have 1."""
    return load_words(planes, at), load_words(planes, at + planes.shape[1])


@inlined
def _tally(members: Any, zeros: Any, ones: Any) -> Any:
    """For each of four words, a tally of the members with the record 0, with 1, and in all."""
    counts = count_bits_of_each(members & zeros) + (count_bits_of_each(members & ones) << _FIELD)
    return counts + (count_bits_of_each(members) << 2 * _FIELD)


@inlined
def _counts(tally: int) -> tuple[int, int, int, int]:
    """A tally unpacked: the numbers with 0, with 1 and with nothing, and their sum."""
    zeros, ones, size = tally & _COUNT, tally >> _FIELD & _COUNT, tally >> 2 * _FIELD
    return zeros, ones, size - zeros - ones, size


@inlined
def _counts_in_lanes(tallies: Any) -> Any:
    """The same for four tallies, as doubles."""
    zeros, ones = as_doubles(tallies & _COUNT), as_doubles(tallies >> _FIELD & _COUNT)
    size = as_doubles(tallies >> 2 * _FIELD)
    return zeros, ones, size - zeros - ones, size


@inlined
def _without(whole: Any, part: Any) -> Any:
    """The counts that are left when a part is taken away."""
    return whole[0] - part[0], whole[1] - part[1], whole[2] - part[2], whole[3] - part[3]


@inlined
def _purity(alone: Any, node: Any) -> Any:
    """For four splits' counts: larger where Gini impurity is smaller; NaN for no split.

    It is the sum, over the two sides, of (the sum of the side's squared counts) / (its size). One
    division keeps ties exact.
    """
    a0, a1, a2, n_alone = alone
    r0, r1, r2, n_rest = _without(node, alone)
    of_alone, of_rest = a0 * a0 + a1 * a1 + a2 * a2, r0 * r0 + r1 * r1 + r2 * r2
    return add_unfused(of_alone * n_rest, of_rest * n_alone) / (n_alone * n_rest)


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

    The steps are written out in one function: passing arrays to others that have loops would count
    references in the innermost loop.
    """
    n_visits, n_words = records.shape[1], N_WORDS * -(-n_draws // (64 * N_WORDS))
    packed = _pack(records)
    drawn = np.empty(64 * -(-n_draws // 64), np.int64)
    planes = np.zeros((2 * n_visits, n_words), np.int64)
    everyone, members = np.empty(n_words, np.int64), np.empty(n_words, np.int64)
    for word in range(n_words):
        n_held = min(64, n_draws - 64 * word)
        everyone[word] = shift_right(-1, 64 - n_held) if n_held > 0 else 0
    stacked_members = np.empty((MAX_DEPTH, n_words), np.int64)
    stack = np.empty((MAX_DEPTH, 7), np.int64)
    tallies, purities = np.zeros(3 * _TRIED, np.int64), np.empty(3 * _TRIED)
    for tree in range(n_trees):
        tree_key = _derive(forest_key, tree)
        _draw_subjects(packed, _derive(tree_key, 0), drawn, planes)
        for visit in range(n_visits):
            if not visit_plans[visit, MTRY]:
                continue
            n_predictors, n_in_row = visit_plans[visit, N_PREDICTORS], visit_plans[visit, N_IN_ROW]
            root_box = visit_plans[visit, ROOT_BOX]
            # Where the visit's two planes start, and those of its earliest predictor.
            outcome, earliest = 2 * visit * n_words, 2 * (visit - n_predictors) * n_words
            tally = 0
            for word in range(0, n_words, N_WORDS):
                held = load_words(everyone, word)
                store_words(stacked_members, word, held)
                y0, y1 = _both_planes(planes, outcome + word)
                tally += sum_words(_tally(held, y0, y1))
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
                for word in range(0, n_words, N_WORDS):
                    store_words(members, word, load_words(stacked_members, height * n_words + word))

                while _may_split(tally, min_split):
                    n_tried, tried, varying, n_varying = (
                        min(visit_plans[visit, MTRY], n_open),
                        0,
                        0,
                        0,
                    )
                    for draw in range(n_tried):
                        place = 4 * _below(_derive(key, 2 + draw), n_open)
                        predictor, before = still_open >> place & 15, (1 << place) - 1
                        still_open = still_open & before | still_open >> 4 & ~before
                        n_open -= 1
                        tried |= predictor << 4 * draw
                        is_0 = earliest + 2 * predictor * n_words
                        with_0 = with_1 = spread_word(0)
                        for word in range(0, n_words, N_WORDS):
                            held = load_words(members, word)
                            y0, y1 = _both_planes(planes, outcome + word)
                            x0, x1 = _both_planes(planes, is_0 + word)
                            with_0 = with_0 + _tally(held & x0, y0, y1)
                            with_1 = with_1 + _tally(held & x1, y0, y1)
                        at_0, at_1 = sum_words(with_0), sum_words(with_1)
                        at_2 = tally - at_0 - at_1
                        tallies[unsigned(draw)], tallies[unsigned(_TRIED + draw)] = at_0, at_1
                        tallies[unsigned(2 * _TRIED + draw)] = at_2
                        varies = signed(max(at_0, at_1, at_2) < tally)
                        varying |= predictor * varies << 4 * n_varying
                        n_varying += varies
                    if not n_varying:
                        break
                    still_open |= varying << 4 * n_open
                    n_open += n_varying

                    # Score the splits of four predictors at once. The first of equals wins.
                    node = _counts_in_lanes(spread_word(tally))
                    for draw in range(0, n_tried, N_WORDS):
                        level_0 = _counts_in_lanes(load_words(tallies, draw))
                        level_1 = _counts_in_lanes(load_words(tallies, _TRIED + draw))
                        level_2 = _without(_without(node, level_0), level_1)
                        store_doubles(purities, draw, _purity(level_0, node))
                        store_doubles(purities, _TRIED + draw, _purity(level_1, node))
                        store_doubles(purities, 2 * _TRIED + draw, _purity(level_2, node))
                    best, chosen = -1.0, 0
                    for draw in range(n_tried):
                        for level in range(3):
                            purity = purities[unsigned(level * _TRIED + draw)]
                            chosen ^= (chosen ^ level * _TRIED + draw) & -signed(purity > best)
                            best = purity if purity > best else best
                    alone = tallies[unsigned(chosen)]
                    predictor, level = tried >> 4 * (chosen % _TRIED) & 15, chosen // _TRIED

                    # A box has a bit for each level that it excludes. One side of the split may
                    # exclude every level that the table holds: that side is not grown.
                    side, bit = 7 << 4 * predictor, 1 << 4 * predictor + level
                    swap = -signed((box | bit) & side == side)
                    bit ^= side & swap
                    row = predictor_plans[visit, unsigned(predictor), unsigned(level)]
                    alone ^= (alone ^ tally - alone) & swap
                    is_0 = earliest + 2 * predictor * n_words
                    top = unsigned(height)
                    take_0, take_1 = -signed(level != 1), -signed(level != 0)
                    flip = -signed(level == 2) ^ swap
                    for word in range(0, n_words, N_WORDS):
                        held = load_words(members, word)
                        x0, x1 = _both_planes(planes, is_0 + word)
                        leaving = held & ((x0 & take_0 | x1 & take_1) ^ flip)
                        store_words(stacked_members, height * n_words + word, leaving)
                        store_words(members, word, held ^ leaving)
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


@inlined
def _add(table: Integers, source: int, target: int, size: int) -> None:
    """table[target : target + size] += table[source : source + size]"""
    whole = size & -N_WORDS
    for cell in range(0, whole, N_WORDS):
        sums = load_words(table, source + cell) + load_words(table, target + cell)
        store_words(table, target + cell, sums)
    for cell in range(size & N_WORDS - 1):
        table[unsigned(target + whole + cell)] += table[unsigned(source + whole + cell)]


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

    Cells are read a chunk at a time, so that most additions stay in the cache. Before a chunk is
    read, each predictor, from the slowest down, has its additions that start within that chunk.
    """
    for visit in range(len(visit_plans)):
        if not visit_plans[visit, MTRY]:
            continue
        n_predictors, n_in_row = visit_plans[visit, N_PREDICTORS], visit_plans[visit, N_IN_ROW]
        floor_0, floor_1, floor_2 = floors[visit, 0], floors[visit, 1], floors[visit, 2]
        scale = (1 - (floor_0 + floor_1 + floor_2)) / total
        for start in range(starts[visit], starts[visit + 1], _CHUNK_CELLS):
            stop = min(start + _CHUNK_CELLS, starts[visit + 1])
            for predictor in range(n_predictors - 1, n_in_row - 1, -1):
                plan = predictor_plans[visit, predictor]
                stride, span = plan[STRIDE], plan[STRIDE] * plan[RADIX]
                for first in range(start + (starts[visit] - start) % span, stop, span):
                    for level in range(plan[RADIX]):
                        if level != plan[BASE]:
                            _add(table, first + plan[BASE] * stride, first + level * stride, stride)
            values, zeros = table[start:stop], shares[0, start:stop]
            ones, missing = shares[1, start:stop], shares[2, start:stop]
            for cell in range(len(values)):
                # AVX2 turns only 32-bit integers into doubles in vectors.
                n_zeros, n_ones = float(np.int32(values[cell])), float(np.int32(values[cell] >> 32))
                zeros[cell], ones[cell] = n_zeros * scale + floor_0, n_ones * scale + floor_1
                missing[cell] = (total - n_zeros - n_ones) * scale + floor_2
                values[cell] = 0
