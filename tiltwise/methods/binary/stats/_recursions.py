"""The kernels that take conditional laws to the law of the true outcomes.

The whole method is one step, repeated (docs/binary.md, "The tilt"). Take a stratum with masses A, B
and C at the records 0, 1 and missing, and let e = exp(alpha). Then

    q = e B / (A + e B)      mass at Y = 0: A + C (1 - q)      mass at Y = 1: B + C q

`_tilt` is that step as written. `_lanes` does it for the full model at several alphas at once.
benchmarks/twins/binary.py has the same recursions in plain NumPy.

A tilt is three numbers: the odds ratio exp(alpha), and a mass added to each of the outcomes 0 and 1
before a stratum's missing mass is shared out between them. The added masses are too small to see,
and only keep an empty stratum from dividing by zero, unless alpha is infinite: then one of them
outweighs everything, and every missing value gets that outcome.
"""

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.compiled import inlined, kernel, vector_kernel
from tiltwise.methods.binary.stats._machine import signed, unsigned

_MAX_NEWTON_STEPS = 200
_LAST_STEP = 1e-6  # Newton's method leaves an error of about the square of its last step


@inlined
def _tilt(
    zero: float, one: float, missing: float, odds: float, for_0: float, for_1: float
) -> tuple[float, float]:
    """One stratum's masses at Y = 0 and Y = 1."""
    weight_0, weight_1 = zero + for_0, odds * one + for_1
    share = missing / (weight_0 + weight_1)
    return zero + weight_0 * share, one + weight_1 * share


@vector_kernel
def _calibrate(masses: Floats, shares: Floats, start: int, target: Floats, scales: Floats) -> None:
    """Find the `scales` of the three levels that give the next visit the margin `target`.

    With M(h) the mass of history h and c(o | h) its shares, solve for u at each level o:

        sum over h of M(h) u(o) c(o | h) / (sum over o' of u(o') c(o' | h)) = target(o)

    The commonest level keeps u = 1. The other two, a and b, are found by Newton's method on their
    logs, from the values that `scales` holds.
    """
    fixed = 0 if target[0] >= max(target[1], target[2]) else 1 if target[1] >= target[2] else 2
    a, b = (fixed + 1) % 3, (fixed + 2) % 3
    stop = start + len(masses)
    at_fixed, at_a, at_b = shares[fixed, start:stop], shares[a, start:stop], shares[b, start:stop]
    scale_a = scales[a] / scales[fixed] if target[a] > 0 else 0.0
    scale_b = scales[b] / scales[fixed] if target[b] > 0 else 0.0
    for _ in range(_MAX_NEWTON_STEPS):
        mean_a = mean_b = square_a = square_b = product = 0.0
        for cell in range(len(masses)):
            weight_a, weight_b = scale_a * at_a[cell], scale_b * at_b[cell]
            inverse = 1 / (at_fixed[cell] + weight_a + weight_b)
            p_a, p_b = weight_a * inverse, weight_b * inverse
            mass_a, mass_b = masses[cell] * p_a, masses[cell] * p_b
            mean_a += mass_a
            mean_b += mass_b
            square_a += mass_a * p_a
            square_b += mass_b * p_b
            product += mass_a * p_b
        slope_a = mean_a - square_a if scale_a > 0 else 1.0
        slope_b = mean_b - square_b if scale_b > 0 else 1.0
        gap_a, gap_b = target[a] - mean_a, target[b] - mean_b
        determinant = slope_a * slope_b - product * product
        step_a = (slope_b * gap_a + product * gap_b) / determinant
        step_b = (slope_a * gap_b + product * gap_a) / determinant
        size = max(step_a, step_b, 0.0) - min(step_a, step_b, 0.0)
        # A long step, shortened to the log of its size, cannot overshoot a logistic likelihood.
        damping = np.log1p(size) / size if size > 0.5 else 1.0
        scale_a *= np.exp(damping * step_a)
        scale_b *= np.exp(damping * step_b)
        if size < _LAST_STEP:
            scales[fixed], scales[a], scales[b] = 1.0, scale_a, scale_b
            return
    raise ArithmeticError("calibration did not converge")


@vector_kernel
def _extend(
    table: Floats, size: int, shares: Floats, start: int, target: Floats, scales: Floats
) -> None:
    """Give table[:size] a further visit, as its slowest digit.

    The mass M(h) of each history is divided among the records o in proportion to u(o) c(o | h).
    The scales u are first calibrated to `target`, unless that is empty.
    """
    masses, stop = table[:size], start + size
    if len(target):
        _calibrate(masses, shares, start, target, scales)
    with_1, with_2 = table[size : 2 * size], table[2 * size : 3 * size]
    at_0, at_1, at_2 = shares[0, start:stop], shares[1, start:stop], shares[2, start:stop]
    scale_0, scale_1, scale_2 = scales[0], scales[1], scales[2]
    for cell in range(size):
        w0, w1, w2 = scale_0 * at_0[cell], scale_1 * at_1[cell], scale_2 * at_2[cell]
        mass = masses[cell] / (w0 + w1 + w2)
        masses[cell], with_1[cell], with_2[cell] = mass * w0, mass * w1, mass * w2


@kernel
def multiply_out(
    shares: Floats, starts: Integers, margins: Floats, n_visits: int, table: Floats
) -> None:
    """Fill `table` with P(O_1..O_K), the product over the first visits of c_k(O_k | history).

    margins : (n_visits, 3) to calibrate each visit to, or (n_visits, 0) for no calibration.
    """
    table[0] = 1.0
    scales = np.empty(3)
    size = signed(1)  # Numba would compile `_extend` again for a bare constant
    for visit in range(n_visits):
        scales[0] = scales[1] = scales[2] = 1.0
        _extend(table, size, shares, starts[visit], margins[visit], scales)
        size *= 3


@kernel
def tilt_markov(
    shares: Floats, starts: Integers, margins: Floats, order: int, tilts: Floats, windows: Floats
) -> None:
    """windows[alpha, k] = P(Y_(k-m)..Y_k), with Y_k as the slowest digit that exists.

    Keep a table over (Y_(k-m)..Y_(k-1), O_k..O_(k+m)). At each visit k, tilt O_k into Y_k and note
    the window, extend the table by O_(k+m+1), and sum out Y_(k-m).

    shares : in the trimmed layout. tilts : (n_alphas, n_visits, 3).
    """
    n_visits = len(margins)
    opening = np.empty(3 ** (order + 1))
    multiply_out(shares, starts, margins, order + 1, opening)
    table = np.empty(6 * len(opening) << order)
    scales = np.ones((n_visits, 3))
    for alpha in range(len(tilts)):
        size = len(opening)
        for cell in range(size):
            table[cell] = opening[cell]
        for visit in range(n_visits):
            odds, for_0, for_1 = (
                tilts[alpha, visit, 0],
                tilts[alpha, visit, 1],
                tilts[alpha, visit, 2],
            )
            width = unsigned(1 << min(visit, order))
            n_later = size // (3 << min(visit, order))
            for later in range(n_later):
                source, target = unsigned(3 * later) * width, unsigned(2 * later) * width
                for earlier in range(width):
                    cell = source + earlier
                    zero, one, missing = (
                        table[cell],
                        table[cell + width],
                        table[cell + width + width],
                    )
                    zero, one = _tilt(zero, one, missing, odds, for_0, for_1)
                    table[target + earlier], table[target + width + earlier] = zero, one
                    windows[alpha, visit, earlier] += zero
                    windows[alpha, visit, width + earlier] += one
            size = size // 3 * 2
            added = visit + order + 1
            if added < n_visits:
                # The last alpha's scales are a close start.
                _extend(table, size, shares, starts[added], margins[added], scales[added])
                size *= 3
            if visit >= order:
                size //= 2
                for kept in range(unsigned(size)):
                    table[kept] = table[kept + kept] + table[kept + kept + unsigned(1)]


@kernel
def reach_last_count(windows: Floats, order: int, counted: Flags, moves: Integers) -> Floats:
    """For each alpha, the chance that a counter moved by the chain's outcomes ends at its top.

    The windows give P(Y_k | the last m outcomes). A forward pass carries the joint law of those
    outcomes and the counter, which goes to moves[Y_k, counter] at each counted visit.
    """
    n_counts = moves.shape[1]
    chances = np.zeros(len(windows))
    before, after = np.empty((1 << order, n_counts)), np.empty((1 << order, n_counts))
    for alpha in range(len(windows)):
        before.fill(0.0)
        before[0, 0] = 1.0
        for visit in range(windows.shape[1]):
            after.fill(0.0)
            width = 1 << min(visit, order)
            for past in range(width):
                mass = windows[alpha, visit, past] + windows[alpha, visit, width + past]
                for outcome in range(2 if mass > 0 else 0):
                    window = past + outcome * width
                    chance = windows[alpha, visit, window] / mass
                    recent = window >> 1 if visit >= order else window
                    for count in range(n_counts):
                        moved = moves[outcome, count] if counted[visit] else count
                        after[recent, moved] += before[past, count] * chance
            before, after = after, before
        for past in range(1 << order):
            chances[alpha] += before[past, n_counts - 1]
    return chances


@vector_kernel
def tilt_with_empty_strata(table: Floats, odds_ratios: Floats, observed_odds: Floats) -> None:
    """The full model for one alpha with salbm's rules for empty strata, in place.

    Where A and B are both positive, q is as usual. With R the visit's observed odds, q has the odds
    R e^2 where just one is 0. Where both are 0, it is the C-weighted mean of the usual q's, or has
    the odds R e if those have no missing mass (docs/binary.md, "Coming from salbm").

    Here the earliest visit is the slowest digit, since each visit needs two whole passes.
    """
    n_later = len(table)
    for visit in range(len(odds_ratios)):
        n_later //= 3
        odds = odds_ratios[visit]
        total = weight = 0.0
        for earlier in range(1 << visit):
            zeros = table[3 * earlier * n_later :]
            ones, missing = zeros[n_later:], zeros[2 * n_later :]
            for cell in range(n_later):
                both = (zeros[cell] > 0) & (ones[cell] > 0)
                share = odds * ones[cell] / (zeros[cell] + odds * ones[cell])
                total += missing[cell] * share if both else 0.0
                weight += missing[cell] if both else 0.0
        with_one = 1 / (1 + 1 / (observed_odds[visit] * odds * odds))
        with_none = total / weight if weight > 0 else 1 / (1 + 1 / (observed_odds[visit] * odds))
        for earlier in range(1 << visit):
            zeros = table[3 * earlier * n_later :]
            ones, missing = zeros[n_later:], zeros[2 * n_later :]
            for cell in range(n_later):
                zero, one = zeros[cell], ones[cell]
                share = with_one if (zero > 0) | (one > 0) else with_none
                share = odds * one / (zero + odds * one) if (zero > 0) & (one > 0) else share
                zeros[cell] = zero + missing[cell] * (1 - share)
                ones[cell] = one + missing[cell] * share
            if earlier:
                kept = table[2 * earlier * n_later :]
                for cell in range(2 * n_later):
                    kept[cell] = zeros[cell]
