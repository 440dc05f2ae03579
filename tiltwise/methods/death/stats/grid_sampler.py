"""Independent draws of the missing endpoints, with bounds or kernel residuals.

See docs/death.md, "Computation".
"""

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.compiled import kernel
from tiltwise.inference.errors import FitError
from tiltwise.methods.death.stats.grid import Grid, first_reach, lay_grid
from tiltwise.methods.death.stats.inputs import Imputations, Patients, Plan
from tiltwise.methods.death.stats.models import Chain
from tiltwise.methods.death.stats.posterior import Gaps, Visit, posterior, relevant_gaps
from tiltwise.methods.death.stats.residuals import residual_laws

_BLOCK_VALUES = 2**19  # of all visits' laws and draws, for the patients handled at once
_WIDENING = 1.5


def draw_on_grid(
    chain: Chain, patients: Patients, plan: Plan, rng: np.random.Generator
) -> Imputations:
    path = patients.design @ chain.path_coefficients
    departures = plan.to_model_scale(patients.outcomes) - path
    gaps = Gaps(path, departures, relevant_gaps(np.isnan(departures), plan.weights))
    laws, reach = residual_laws(chain, plan.kernel_scale), first_reach(plan)
    grid = lay_grid(laws, chain.slopes, departures, reach)
    expected = np.repeat(patients.known_part[:, None], len(plan.deltas), axis=1)
    draws = np.repeat(expected[:, :, None], plan.n_imputations, axis=2)
    done = 0
    while done < len(path):
        if not grid.affordable:
            raise FitError(
                f"The imputations of arm '{patients.name}' cannot be computed: an alpha is too "
                "extreme for the endpoint's scale, an observed value is a far outlier, or one "
                "visit all but fixes the next. Narrow `alphas`, or check the data and `bounds`."
            )
        per_patient = len(plan.deltas) * (grid.sizes.sum() + plan.n_imputations)
        block = slice(done, done + max(1, int(_BLOCK_VALUES / per_patient)))
        visits = posterior(grid, gaps.take(block), plan)
        if visits is None:
            reach *= _WIDENING
            grid = lay_grid(laws, chain.slopes, departures, reach)
            continue
        _add_means(visits, plan, expected[block])
        _add_draws(grid, visits, gaps.take(block), plan, rng, draws[block])
        done = block.stop
    return Imputations(expected, draws)


def _add_means(visits: dict[int, Visit], plan: Plan, expected: Floats) -> None:
    for index, visit in visits.items():
        if plan.weights[index]:
            means = visit.marginal @ visit.outcomes[:, :, None]
            expected[visit.rows] += plan.weights[index] * means[:, :, 0]


def _add_draws(
    grid: Grid,
    visits: dict[int, Visit],
    gaps: Gaps,
    plan: Plan,
    rng: np.random.Generator,
    draws: Floats,
) -> None:
    """Draw a run of gaps from its first weighted visit to its last. The rest integrates out."""
    drawn = _spanned(gaps.relevant, plan.weights)
    # Patient by patient, so that the size of a block does not change anybody's random numbers.
    uniforms = rng.random((np.count_nonzero(drawn), plan.n_imputations))
    slots = np.cumsum(drawn).reshape(drawn.shape) - 1
    places = np.empty_like(draws)
    for index, visit in visits.items():
        rows = drawn[:, index]
        onward = rows & drawn[:, index - 1] & (index > 0)
        if (first := rows & ~onward).any():
            marginal = visit.marginal[first[visit.rows]]
            _draw_first(marginal, uniforms[slots[first, index]], np.flatnonzero(first), places)
        if onward.any():
            _draw_onward(
                grid.transition(index),
                visit.future[onward[visit.rows]],
                visit.totals[onward[visit.rows][visit.chained]],
                uniforms[slots[onward, index]],
                np.flatnonzero(onward),
                places,
            )
        if plan.weights[index]:
            edge = gaps.path[rows, index] + grid.points[index][0] - grid.steps[index] / 2
            values = edge[:, None, None] + grid.steps[index] * places[rows]
            draws[rows] += plan.weights[index] * plan.to_outcome_scale(values)


def _spanned(relevant: Flags, weights: Floats) -> Flags:
    since: Flags = relevant & (weights != 0)
    until = since.copy()
    for visit in range(1, len(weights)):
        since[:, visit] |= relevant[:, visit] & since[:, visit - 1]
        until[:, -1 - visit] |= relevant[:, -1 - visit] & until[:, -visit]
    return since & until


# A place is a cell's number plus the share of its mass that lies below the uniform. The share is
# kept under 1, so that rounding never moves a draw into a cell that has no mass.
_MOST_OF_A_CELL = 1 - 1e-9


@kernel
def _draw_first(marginals: Floats, uniforms: Floats, rows: Integers, places: Floats) -> None:
    """Invert each cumulative sum, from a table of where each of n_points equal shares begins."""
    n_rows, n_deltas, n_points = marginals.shape
    cumulative = np.zeros(n_points + 1)
    guide = np.zeros(n_points + 2, dtype=np.int64)
    for row in range(n_rows):
        for delta in range(n_deltas):
            for point in range(n_points):
                cumulative[point + 1] = cumulative[point] + marginals[row, delta, point]
            total = cumulative[n_points]
            filled = 0
            for point in range(n_points):
                reached = int(cumulative[point + 1] / total * n_points)
                while filled <= reached:
                    guide[filled] = point
                    filled += 1
            for draw in range(uniforms.shape[1]):
                target = uniforms[row, draw] * total
                cell = guide[int(uniforms[row, draw] * n_points)]
                while cell < n_points - 1 and cumulative[cell + 1] <= target:
                    cell += 1
                share = max(0.0, target - cumulative[cell]) / marginals[row, delta, cell]
                places[rows[row], delta, draw] = cell + min(_MOST_OF_A_CELL, share)


@kernel
def _draw_onward(
    transition: Floats,
    futures: Floats,
    totals: Floats,
    uniforms: Floats,
    rows: Integers,
    places: Floats,
) -> None:
    """Replace each place at the previous visit by one drawn at this visit."""
    n_rows, n_deltas, n_points = futures.shape
    for row in range(n_rows):
        for delta in range(n_deltas):
            for draw in range(uniforms.shape[1]):
                origin = int(places[rows[row], delta, draw])
                remaining = uniforms[row, draw] * totals[row, delta, origin] * _MOST_OF_A_CELL
                cell = 0
                mass = transition[origin, 0] * futures[row, delta, 0]
                while mass <= remaining and cell < n_points - 1:
                    remaining -= mass
                    cell += 1
                    mass = transition[origin, cell] * futures[row, delta, cell]
                places[rows[row], delta, draw] = cell + min(_MOST_OF_A_CELL, remaining / mass)
