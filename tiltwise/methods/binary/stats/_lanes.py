"""The full model's tilt, for several alphas at once: one in each lane of a vector register.

`_recursions` states the step, and what the three numbers of a tilt are.
"""

from typing import Any

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.compiled import inlined, kernel
from tiltwise.methods.binary.stats._machine import (
    REGISTER_LANES,
    gather,
    lane_operations,
    prefetch,
    signed,
    unsigned,
)

LANES = REGISTER_LANES
BLOCK_VISITS = 5  # 3^5 cells of lanes stay in the first-level cache
LATE_VISITS = 3  # their records cut the table into the 27 parts of `tilt_alone`
# Beginning a pair of strata before finishing the last one hides the division's delay. It pays with
# the 32 registers of AVX-512, and not with the 16 of AVX2.
_BEGIN_EARLY = LANES == 8

load, store, spread = lane_operations(LANES)


@inlined
def _begin_two(first: Any, second: Any, tilt: Any, places: tuple[int, int, int]) -> Any:
    """The step for two strata, up to the one division that serves both.

    Each stratum needs C / (A + e B). Division is slow, so with s and t for the two denominators,
    1 / s is found as t / (s t), and 1 / t as s / (s t).

    places : where the first and the second stratum's mass at 0 go, and how far on is that at 1.
    """
    (a0, a1, a_missing), (b0, b1, b_missing), (odds, for_0, for_1) = first, second, tilt
    weights = a0 + for_0, odds * a1 + for_1, b0 + for_0, odds * b1 + for_1
    a_sum, b_sum = weights[0] + weights[1], weights[2] + weights[3]
    inverse = spread(1.0) / (a_sum * b_sum)
    return (a0, a1, b0, b1), weights, a_missing * b_sum, b_missing * a_sum, inverse, places


@inlined
def _finish_two(begun: Any, work: Floats) -> None:
    """Store the tilted masses."""
    seen, weights, a_missing, b_missing, inverse, (a_at, b_at, to_one) = begun
    a_share, b_share = a_missing * inverse, b_missing * inverse
    store(work, a_at, seen[0] + weights[0] * a_share)
    store(work, a_at + to_one, seen[1] + weights[1] * a_share)
    store(work, b_at, seen[2] + weights[2] * b_share)
    store(work, b_at + to_one, seen[3] + weights[3] * b_share)


@inlined
def _three_in_lanes(work: Floats, at: int, width: int) -> tuple[Any, Any, Any]:
    """Three numbers for each alpha, `width` apart: a stratum's A, B and C, or a tilt."""
    return load(work, at), load(work, at + width), load(work, at + 2 * width)


@inlined
def _stratum_of_table(table: Floats, at: int, apart: int | None) -> tuple[Any, Any, Any]:
    """A, B and C of one stratum of the untilted table, or of one in each lane's own part of it."""
    if apart is not None:
        return gather(table, at, apart), gather(table, at + 1, apart), gather(table, at + 2, apart)
    first, second, third = unsigned(at), unsigned(at + 1), unsigned(at + 2)
    return spread(table[first]), spread(table[second]), spread(table[third])


@inlined
def _begin_in_lanes(work: Floats, source: int, target: int, width: int, tilt: Any) -> Any:
    """`_begin_two` for two neighbouring strata of a table of lanes."""
    first = _three_in_lanes(work, source, width)
    second = _three_in_lanes(work, source + LANES, width)
    return _begin_two(first, second, tilt, (target, target + LANES, width))


@inlined
def _tilt_lanes(work: Floats, base: int, visit: int, n_later: int, tilts: Floats) -> None:
    """Tilt one visit in place, in a table of lanes over (earlier Y, this O, later O).

    Each stratum's three masses become two, so the table shrinks to two thirds of its length.
    """
    tilt, width = _three_in_lanes(tilts, 3 * LANES * visit, LANES), LANES << visit
    last = _begin_in_lanes(work, base, base, width, tilt)
    for later in range(n_later):
        for earlier in range(0, width, 2 * LANES):
            if _BEGIN_EARLY and later == earlier == 0:
                continue
            source, target = base + 3 * later * width + earlier, base + 2 * later * width + earlier
            begun = _begin_in_lanes(work, source, target, width, tilt)
            _finish_two(last if _BEGIN_EARLY else begun, work)
            last = begun
    if _BEGIN_EARLY:
        _finish_two(last, work)


@inlined
def _tilt_first(
    table: Floats, start: int, size: int, apart: int | None, tilts: Floats, work: Floats, base: int
) -> None:
    """Tilt the first visit of a block of the table, into lanes."""
    tilt = _three_in_lanes(tilts, 0, LANES)
    # The strata are odd in number, so the first is paired with itself.
    first = _stratum_of_table(table, start, apart)
    last = _begin_two(first, first, tilt, (base, base, LANES))
    if not _BEGIN_EARLY:
        _finish_two(last, work)
    for stratum in range(1, size // 3, 2):
        cell, target = start + 3 * stratum, base + 2 * LANES * stratum
        prefetch(table, cell + size)
        first = _stratum_of_table(table, cell, apart)
        second = _stratum_of_table(table, cell + 3, apart)
        begun = _begin_two(first, second, tilt, (target, target + 2 * LANES, LANES))
        _finish_two(last if _BEGIN_EARLY else begun, work)
        last = begun
    if _BEGIN_EARLY:
        _finish_two(last, work)


@kernel
def tilt_full(table: Floats, n_visits: int, tilts: Floats, work: Floats, apart: int | None) -> None:
    """Leave P(Y_1..Y_K) at the start of `work`, as (2^K, LANES).

    `table` is P(O_1..O_K). For k = 1..K, the tilt turns the axis O_k into Y_k, a stratum being one
    value of (Y_1..Y_(k-1), O_(k+1)..O_K). tilts : (n_visits, 3, LANES), flat.
    apart : None if the lanes share the table. Otherwise each has its own, this far from the last.

    Depth first, so that the table is read once and all else stays in the cache: tilt the first
    visits within a block, and whenever three results differ only in the next visit, merge them.
    """
    n_first = min(BLOCK_VISITS, n_visits)
    block_size = 3**n_first
    base = signed(0)  # Numba would compile each helper again for a bare constant
    for block in range(3 ** (n_visits - n_first)):
        _tilt_first(table, block * block_size, block_size, apart, tilts, work, base)
        if n_first == BLOCK_VISITS:
            # The loop below, written out: known sizes leave less to compute for each address.
            _tilt_lanes(work, base, signed(1), signed(27), tilts)
            _tilt_lanes(work, base, signed(2), signed(9), tilts)
            _tilt_lanes(work, base, signed(3), signed(3), tilts)
            _tilt_lanes(work, base, signed(4), signed(1), tilts)
        else:
            for visit in range(1, n_first):
                _tilt_lanes(work, base, visit, 3 ** (n_first - 1 - visit), tilts)
        visit, digits = n_first, block
        while digits % 3 == 2:
            base -= 2 * (LANES << visit)
            _tilt_lanes(work, base, visit, signed(1), tilts)
            visit, digits = visit + 1, digits // 3
        base += LANES << visit


@kernel
def tilt_alone(table: Floats, n_visits: int, tilts: Floats, work: Floats) -> None:
    """As `tilt_full`, to the last bit, but quicker when every lane has the same alpha.

    The early visits' tilts do not mix the records of the late ones. So each lane takes a part of
    the table of its own, and only the late visits are tilted in all lanes alike.
    """
    n_early, n_parts = n_visits - LATE_VISITS, 3**LATE_VISITS
    part_size, n_tilted = 3**n_early, 1 << n_early
    parts = np.empty(n_parts * n_tilted)
    for group in range(0, n_parts, LANES):
        first = min(group, n_parts - LANES)
        tilt_full(table[first * part_size :], n_early, tilts, work, part_size)
        for lane in range(LANES):
            for cell in range(n_tilted):
                parts[unsigned((first + lane) * n_tilted + cell)] = work[
                    unsigned(LANES * cell + lane)
                ]
    for cell in range(len(parts)):
        store(work, LANES * cell, spread(parts[cell]))
    for visit in range(n_early, n_visits):
        n_parts //= 3
        _tilt_lanes(work, signed(0), visit, n_parts, tilts)


@kernel
def expect_lanes(law: Floats, values: Floats, means: Floats) -> None:
    """The expectations of functions of the outcomes: means[i] = sum over y of law[y] values[i, y].

    law : (2^K, LANES), flat. means : (n_values, LANES), flat. Two rows are taken at once, and even
    and odd y are summed apart, so that one addition need not wait for the last.
    """
    for a in range(0, len(values), 2):
        b = min(a + 1, len(values) - 1)
        a_even = a_odd = b_even = b_odd = spread(0.0)
        for y in range(0, values.shape[1], 2):
            even, odd = load(law, LANES * y), load(law, LANES * (y + 1))
            a_even = a_even + even * spread(values[a, unsigned(y)])
            a_odd = a_odd + odd * spread(values[a, unsigned(y + 1)])
            b_even = b_even + even * spread(values[unsigned(b), unsigned(y)])
            b_odd = b_odd + odd * spread(values[unsigned(b), unsigned(y + 1)])
        store(means, LANES * a, a_even + a_odd)
        store(means, LANES * b, b_even + b_odd)
