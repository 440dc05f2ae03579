"""The tilted law of the missing visits on a grid, by a backward and a forward pass.

The tilt is a product over visits, so the tilted law is still a Markov chain.

See docs/death.md, "Computation".
"""

from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Flags, Floats
from tiltwise.methods.death.stats.grid import Grid
from tiltwise.methods.death.stats.inputs import Plan

_END_CELL_MASS = 1e-8
# Every factor is at most 1 and underflows near exp(-700), so above this total nothing was lost.
_LEAST_LOG_MASS = -640.0


@dataclass(frozen=True, eq=False)
class Gaps:
    """Patients to impute, on the model's scale. Arrays are (n, n_visits).

    departures : from the mean path, NaN where missing.
    relevant : the missing visits that bear on the endpoint.
    """

    path: Floats
    departures: Floats
    relevant: Flags

    def take(self, rows: slice) -> "Gaps":
        return Gaps(self.path[rows], self.departures[rows], self.relevant[rows])


@dataclass(eq=False)
class Visit:
    """One visit's law, for the patients (`rows`) to whom it is relevant.

    outcomes : (n_rows, n_points) the grid on the outcome's scale.
    future : (n_rows, n_deltas, n_points) the weight that the tilt and later visits give each point.
    marginal : like `future`, the probabilities.
    chained : (n_rows,) whose previous visit is missing too.
    totals : (n_chained, n_deltas, n_previous_points) `future` summed over the transition.
    """

    rows: Flags
    outcomes: Floats
    future: Floats
    marginal: Floats
    chained: Flags
    totals: Floats


def relevant_gaps(missing: Flags, weights: Floats) -> Flags:
    """An observed visit screens a run of gaps from the rest, so only runs with weight matter."""
    relevant: Flags = missing & (weights != 0)
    for visit in range(1, missing.shape[1]):
        relevant[:, visit] |= missing[:, visit] & relevant[:, visit - 1]
    for visit in range(missing.shape[1] - 2, -1, -1):
        relevant[:, visit] |= missing[:, visit] & relevant[:, visit + 1]
    # Gaps after the last weighted or observed visit integrate to 1.
    followed = np.logical_or.accumulate((~missing | (weights != 0))[:, ::-1], axis=1)[:, ::-1]
    relevant &= followed
    return relevant


def posterior(grid: Grid, gaps: Gaps, plan: Plan) -> dict[int, Visit] | None:
    """The law of each relevant visit, in time order. None if the grid is too narrow to hold it."""
    log_mass = np.zeros((len(gaps.path), len(plan.deltas)))
    visits: dict[int, Visit] = {}
    indices = np.flatnonzero(gaps.relevant.any(axis=0)).tolist()
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for index in reversed(indices):
            visits[index] = _backward(grid, gaps, plan, index, visits.get(index + 1), log_mass)
        for index in indices:
            _forward(grid, gaps, index, visits[index], visits.get(index - 1), log_mass)
    ends = [visit.marginal[:, :, [0, -1]] for visit in visits.values()]
    if (log_mass > _LEAST_LOG_MASS).all() and all((end < _END_CELL_MASS).all() for end in ends):
        return {index: visits[index] for index in indices}
    return None


def _backward(
    grid: Grid, gaps: Gaps, plan: Plan, index: int, following: Visit | None, log_mass: Floats
) -> Visit:
    rows = gaps.relevant[:, index]
    outcomes = plan.to_outcome_scale(gaps.path[rows, index, None] + grid.points[index])
    future = _tilt(outcomes, plan.deltas * plan.weights[index])
    if index + 1 < len(plan.visits):
        departures = gaps.departures[rows, index + 1]
        observed = ~np.isnan(departures)
        future[observed] *= grid.before(index, departures[observed])[:, None, :]
        if following is not None:
            future[following.rows[rows]] *= following.totals
        peaks = future.max(axis=2, keepdims=True)
        future /= peaks
        log_mass[rows] += np.log(peaks[:, :, 0])
    chained = gaps.relevant[rows, index - 1] & (index > 0)
    totals = np.empty((0, len(plan.deltas), len(grid.points[index - 1])))
    if chained.any():
        totals = _times(future[chained], grid.transition(index).T)
    return Visit(rows, outcomes, future, np.empty_like(future), chained, totals)


def _tilt(outcomes: Floats, rates: Floats) -> Floats:
    """exp(rate * outcome), (n, n_deltas, n_points), scaled to a maximum of 1 along each grid."""
    if not rates.any():
        return np.ones((len(outcomes), len(rates), outcomes.shape[1]))
    peaks = np.where(rates > 0, outcomes[:, -1:], outcomes[:, :1])
    exponents = outcomes[:, None, :] - peaks[:, :, None]
    exponents *= rates[:, None]
    return np.exp(exponents, out=exponents)


def _forward(
    grid: Grid, gaps: Gaps, index: int, visit: Visit, previous: Visit | None, log_mass: Floats
) -> None:
    starts = np.flatnonzero(visit.rows)[~visit.chained]
    anchors = gaps.departures[starts, index - 1] if index else np.zeros(len(starts))
    weights = grid.after(index, anchors)[:, None, :] * visit.future[~visit.chained]
    sums = weights.sum(axis=2, keepdims=True)
    visit.marginal[~visit.chained] = weights / sums
    log_mass[starts] += np.log(sums[:, :, 0])
    if previous is not None and visit.chained.any():
        shares = previous.marginal[visit.rows[previous.rows]]
        np.divide(shares, visit.totals, out=shares, where=visit.totals > 0)
        arrivals = _times(shares, grid.transition(index))
        visit.marginal[visit.chained] = arrivals * visit.future[visit.chained]


def _times(stack: Floats, matrix: Floats) -> Floats:
    """`stack @ matrix` as one product for all patients and deltas."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:2], -1)
