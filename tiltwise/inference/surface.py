"""A comparison between the points of the alpha x alpha grid, and where it first changes sign.

See docs/interpreting.md, "The tipping point".
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import PchipInterpolator

from tiltwise.inference.arrays import Flags, Floats
from tiltwise.inference.grids import gaps_of

# A value at each of (n,) alphas of the control and (n,) alphas of the arm.
Surface = Callable[[Floats, Floats], Floats]

_SHARP_BEND = 4.0  # a logistic curve's slope falls by at most e over a step of 1
_FIRST_LINES, _LINES, _ZOOMS = 33, 17, 4


def in_gap(alphas: Floats, points: Floats) -> np.ndarray:
    """For each of (n, 2) points, whether either of its alphas lies strictly inside a gap."""
    inside = np.zeros(points.shape, dtype=bool)
    for low, high in gaps_of(alphas):
        slack = 1e-9 * (high - low)
        inside |= (points > low + slack) & (points < high - slack)
    return np.asarray(inside.any(axis=1))


def curve_through(alphas: Floats, values: Floats) -> Callable[[Floats], Floats]:
    """Monotone cubic pieces along the first axis (Fritsch and Butland, 1984): no overshoot."""
    if len(alphas) == 1 or not np.isfinite(values).all():
        return lambda at: values[np.abs(np.subtract.outer(at, alphas)).argmin(axis=-1)]
    with np.errstate(over="ignore"):
        curve: Callable[[Floats], Floats] = PchipInterpolator(alphas, values)
    return curve


def surface_through(alphas: Floats, grid: Floats) -> Surface:
    """Such curves along the arm's alpha, and then along the control's."""
    along_arm = curve_through(alphas, grid.T)

    def at(control: Floats, arm: Floats) -> Floats:
        (xs, x), (ys, y) = (np.unique(each, return_inverse=True) for each in (control, arm))
        return curve_through(alphas, along_arm(ys).T)(xs)[x, y]

    return at


def interpolation_error(alphas: Floats, grid: Floats, control: Floats, arm: Floats) -> Floats:
    """How far `surface_through` may be from the truth at each point. It is 0 at the grid's own.

    Leaving out every second alpha shows the error of steps twice as long, which is at least three
    times that of the steps taken. Beside a sharp bend the steps are too long for that to hold.
    """
    places, zero = np.arange(len(alphas)), np.searchsorted(alphas, 0.0)
    kept = ((places - zero) % 2 == 0) | (places == 0) | (places == places[-1])
    halved = surface_through(alphas[kept], grid[np.ix_(kept, kept)])
    apart = np.abs(surface_through(alphas, grid)(control, arm) - halved(control, arm))
    within = np.interp([control, arm], alphas, places) % 1
    is_bent = _is_bent(alphas, grid, control) | _is_bent(alphas, grid.T, arm)
    share = np.sqrt(4 * within * (1 - within)).max(axis=0) * np.where(is_bent, 1, 1 / 3)
    return np.asarray(apart * share)


def _is_bent(alphas: Floats, grid: Floats, at: Floats) -> Flags:
    """Whether the step along the first axis that holds each alpha is far steeper than the next."""
    slopes = np.abs(np.diff(grid, axis=0)).mean(axis=1) / np.diff(alphas)
    padded = np.concatenate([[np.inf], slopes, [np.inf]])
    is_bent = np.append(slopes > _SHARP_BEND * np.minimum(padded[:-2], padded[2:]), False)
    return np.asarray(is_bent[np.searchsorted(alphas, at, side="right") - 1])


def crossings(control: Floats, arm: Floats, values: Floats) -> Floats:
    """(n, 2) points at which a lattice's values pass 0, by linear interpolation along its lines."""

    def along_rows(fixed: Floats, moving: Floats, table: Floats) -> Floats:
        rows, columns = np.nonzero((table[:, :-1] > 0) != (table[:, 1:] > 0))
        left, right = table[rows, columns], table[rows, columns + 1]
        between = moving[columns] + left / (left - right) * (moving[columns + 1] - moving[columns])
        return np.column_stack([fixed[rows], between])

    both = [along_rows(control, arm, values), along_rows(arm, control, values.T)[:, ::-1]]
    return np.concatenate(both)


def nearest_crossing(alphas: Floats, grid: Floats, surface: Surface) -> Floats | None:
    """The point closest to (0, 0) at which the surface passes 0. None if the grid never does.

    The nearest cell of the other sign bounds the search. A lattice over that square finds the
    crossing, and each further lattice is laid around the best point so far, four times as fine.
    """
    zero = np.searchsorted(alphas, 0.0)
    differs = (grid > 0) != (grid[zero, zero] > 0)
    if not differs.any():
        return None
    reach = float(np.hypot.outer(alphas, alphas)[differs].min())
    on_lines = crossings(alphas, alphas, grid)
    best: Floats = on_lines[np.hypot(*on_lines.T).argmin()]
    centre, n_lines = np.zeros(2), _FIRST_LINES
    for _ in range(1 + _ZOOMS):
        offsets = np.linspace(-reach, reach, n_lines)
        xs, ys = (np.unique(np.clip(middle + offsets, alphas[0], alphas[-1])) for middle in centre)
        values = surface(np.repeat(xs, len(ys)), np.tile(ys, len(xs))).reshape(len(xs), len(ys))
        found = crossings(xs, ys, np.nan_to_num(values))
        if len(found):
            best = found[np.hypot(*found.T).argmin()]
        centre, reach, n_lines = best, 2 * (offsets[1] - offsets[0]), _LINES
    return best + 0.0


def solved_crossing(alphas: Floats, surface: Surface, start: Floats) -> Floats | None:
    """The nearest crossing from a guess at it, in a few dozen values of a smooth surface.

    None if the search does not reach one.
    """
    from scipy.optimize import minimize  # late, as few analyses need it

    reach, height = np.hypot(*start), surface(np.zeros(1), np.zeros(1))[0]
    if not reach or not height:
        return start

    def share_left(scaled: Floats) -> float:
        return float(surface(*reach * scaled[:, None])[0] / height)

    found = minimize(
        lambda scaled: (scaled @ scaled, 2 * scaled),
        start / reach,
        jac=True,
        method="SLSQP",
        bounds=2 * [alphas[[0, -1]] / reach],
        constraints={"type": "eq", "fun": share_left},
        options={"maxiter": 20, "ftol": 1e-5, "eps": 1e-5},
    )
    return reach * found.x + 0.0 if abs(share_left(found.x)) < 1e-4 else None


def slope_at(alphas: Floats, surface: Surface, point: Floats) -> float:
    """The steepest change of the surface for one unit of alpha."""
    step = 0.05 * np.diff(alphas).min()
    around = np.clip(point + step * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]), *alphas[[0, -1]])
    values = surface(*around.T)
    spans = np.abs(around[::2] - around[1::2]).sum(axis=1)
    return float(np.hypot(*((values[::2] - values[1::2]) / spans)))
