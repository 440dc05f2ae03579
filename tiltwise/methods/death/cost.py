"""What a death analysis will cost, judged without fitting anything.

The rates are CPU seconds on one core, set between those of a slow server and a quick one.
`python -m benchmarks.death_costs` fits them to random requests, and says how far they are out.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tiltwise.analysis.settings import Workload
from tiltwise.inference.arrays import Floats
from tiltwise.methods.death.cohort import Cohort

_MAX_GRID_POINTS = 4000
_MAX_TRANSITION_CELLS = 2**25
_SAMPLED_COMPLETERS = 1000
_BLOCK_BYTES = 2**25  # the working arrays of patients and imputations that are handled at once
_GRID_BLOCK_VALUES = 2**19
_MAX_CYCLES = 20_000
_QUADRATURE_NODES = 60

# CPU seconds for one piece of each kind of work. `pieces_of_work` counts the pieces.
SECONDS = {
    "replicate": 2.8e-4,
    "cell of theta": 9.6e-9,
    "patient": 6.6e-7,
    "level": 3.1e-5,
    "model": 1.3e-3,
    "recorded value": 2.2e-8,
    "product": 1.1e-9,
    "sorted list": 2.0e-8,
    "endpoint at a level": 2.6e-9,
    "swept endpoint": 3.7e-8,
    "swept endpoint at an alpha": 1.7e-9,
    "normal draw": 5.1e-8,
    "visit in a block": 6.6e-4,
    "transition": 2.9e-9,
    "grid point": 1.7e-8,
    "transition taken": 3.7e-11,
    "draw on a grid": 7.2e-8,
    "point searched": 1.4e-9,
    "kernel": 2.6e-6,
    "pattern in an equation": 1.4e-9,
    "elimination": 2.6e-10,
    "pattern drawn": 1.0e-4,
    "shifted draw": 6.0e-9,
    "logistic": 1.4e-8,
}
_FIT_SECONDS, _REPLICATES_PER_FIT = 0.002, 1.1

Pieces = Iterator[tuple[str, float]]


@dataclass(frozen=True)
class Size:
    """The settings that the cost depends on."""

    alphas: Sequence[float]
    n_imputations: int
    n_levels: int
    n_estimands: int
    bounds: Sequence[float] | None
    kernel_scale: float | None
    is_chained: bool = False

    @property
    def on_grid(self) -> bool:
        return not self.is_chained and (self.bounds is not None or self.kernel_scale is not None)


def workload_of(cohorts: Sequence[Cohort], size: Size) -> Workload:
    n_alphas = len(size.alphas)
    n_cells = n_alphas**2
    seconds = sum(SECONDS[kind] * count for kind, count in pieces_of_work(cohorts, size).items())
    n_visits = len(cohorts[0].visits)
    model_values = sum(
        n_visits * (3 * min(1000, int(cohort.completers.sum())) + 4 * _n_coefficients(cohort, size))
        for cohort in cohorts
    )
    memory = sum(_memory_bytes(cohort, size) for cohort in cohorts)
    return Workload(
        fit_seconds=_FIT_SECONDS + _REPLICATES_PER_FIT * seconds,
        replicate_seconds=seconds,
        replicate_values=n_cells + 2 * (n_alphas * (1 + 2 * size.n_levels) + 1),
        result_values=n_cells * (8 * size.n_estimands + 2)
        + n_alphas * (400 + 14 * size.n_levels)
        + model_values,
        memory_bytes=_BLOCK_BYTES + 32 * size.n_imputations * n_cells + memory,
        advice=f"Use fewer imputations, {'deltas' if size.is_chained else 'alphas'} or replicates.",
    )


def pieces_of_work(cohorts: Sequence[Cohort], size: Size) -> dict[str, float]:
    """How much of each kind of work in `SECONDS` one replicate does."""
    pieces = [("replicate", 1.0), ("cell of theta", size.n_imputations * len(size.alphas) ** 2)]
    for cohort in cohorts:
        pieces += [("patient", cohort.arm.n), ("level", size.n_levels)]
        if any(each.to_impute.any() for each in cohorts):
            pieces += _ranking(cohort, size)
        if cohort.to_impute.any():
            pieces += _model(cohort, size)
            draw = _chained if size.is_chained else _grid if size.on_grid else _closed_form
            pieces += draw(cohort, size)
    return {kind: sum(count for each, count in pieces if each == kind) for kind in SECONDS}


def _n_coefficients(cohort: Cohort, size: Size) -> int:
    return len(cohort.terms) + size.is_chained * len(cohort.visits[cohort.follow_up])


def _model(cohort: Cohort, size: Size) -> Pieces:
    n_columns = len(cohort.terms) + len(cohort.visits)
    yield "model", 1
    yield "recorded value", cohort.arm.n * n_columns
    yield "product", int(cohort.alive.sum()) * _n_coefficients(cohort, size) * n_columns


def _ranking(cohort: Cohort, size: Size) -> Pieces:
    n_lists, n_imputed = size.n_imputations * len(size.alphas), int(cohort.to_impute.sum())
    n_swept = n_lists * n_imputed + size.n_imputations * len(cohort.observed_endpoints)
    yield "sorted list", n_lists * (1 + size.n_levels)
    yield "endpoint at a level", n_lists * n_imputed * size.n_levels
    yield "swept endpoint", n_swept
    yield "swept endpoint at an alpha", n_swept * len(size.alphas)


def _closed_form(cohort: Cohort, size: Size) -> Pieces:
    yield "normal draw", int(cohort.to_impute.sum()) * size.n_imputations


def _grid(cohort: Cohort, size: Size) -> Pieces:
    missing = np.isnan(cohort.arm.outcomes[cohort.to_impute])
    n_points, n_alphas = _grid_points(cohort, size), len(size.alphas)
    weighted = np.flatnonzero(cohort.weights[cohort.follow_up]) + cohort.has_baseline
    drawn = missing[:, weighted[0] : weighted[-1] + 1]
    # Only a run of gaps that reaches a visit with weight is integrated.
    before = np.logical_and.accumulate(missing[:, weighted[0] :: -1], axis=1)[:, :0:-1]
    after = np.logical_and.accumulate(missing[:, weighted[-1] :], axis=1)[:, 1:]
    gaps = np.hstack([before, drawn, after & ~after[:, -1:]])
    n_visits, n_gaps = int(gaps.any(axis=0).sum()), int(gaps.sum())
    in_runs, n_onward = gaps[:, 1:] & gaps[:, :-1], int((drawn[:, 1:] & drawn[:, :-1]).sum())
    per_patient = n_alphas * (n_points * missing.shape[1] + size.n_imputations)
    n_blocks = min(len(missing), 1 + len(missing) * per_patient / _GRID_BLOCK_VALUES)
    n_draws = n_alphas * size.n_imputations
    yield "visit in a block", min(n_visits * n_blocks, n_gaps)
    yield "transition", int(in_runs.any(axis=0).sum()) * n_points**2
    yield "grid point", n_gaps * n_points * (n_alphas + 2)
    yield "transition taken", int(in_runs.sum()) * n_alphas * n_points**2
    yield "draw on a grid", int(drawn.sum()) * n_draws
    yield "point searched", n_onward * n_draws * n_points
    if size.kernel_scale is not None:
        yield "kernel", n_visits * int(cohort.completers.sum())


def _chained(cohort: Cohort, size: Size) -> Pieces:
    missing = np.isnan(cohort.arm.outcomes[cohort.alive, cohort.follow_up])
    n_patterns, n_columns = _n_patterns(cohort), _n_coefficients(cohort, size)
    n_fits = len(size.alphas) * _cycles(cohort) * missing.shape[1]
    drawn = missing[:, cohort.weights[cohort.follow_up] != 0].sum(axis=1)
    n_drawn_patterns = n_patterns * np.count_nonzero(drawn) / missing.any(axis=1).sum()
    yield "pattern in an equation", n_fits * n_patterns * (n_columns + 2) ** 2
    yield "elimination", n_fits * n_columns**3
    yield "pattern drawn", n_drawn_patterns * (2 + drawn.sum() / np.count_nonzero(drawn))
    yield "normal draw", int(drawn.sum()) * size.n_imputations
    yield "shifted draw", int(drawn.sum()) * size.n_imputations * len(size.alphas)
    if size.bounds is not None:
        yield (
            "logistic",
            int(drawn.sum()) * len(size.alphas) * (size.n_imputations + _QUADRATURE_NODES),
        )


def _n_patterns(cohort: Cohort) -> int:
    return len(set(map(bytes, np.isnan(cohort.arm.outcomes[cohort.alive]))))


def _cycles(cohort: Cohort) -> float:
    """Chained equations settle slowly if few are seen, or if visits missed together correlate."""
    missing = np.isnan(cohort.arm.outcomes[cohort.alive])
    worst = missing[missing.sum(axis=1).argmax()]
    scaled = _scaled(cohort.arm.outcomes[cohort.completers][:_SAMPLED_COMPLETERS])
    precision = np.linalg.inv(scaled.T @ scaled + 1e-6 * np.eye(len(worst)))[worst][:, worst]
    roots = np.sqrt(precision.diagonal())
    freedom = np.linalg.eigvalsh(precision / np.outer(roots, roots))[0]
    share_seen = 1 - missing.mean(axis=0).max()
    return float(min(8 / freedom + 12 / share_seen - 10, _MAX_CYCLES))


def _grid_points(cohort: Cohort, size: Size) -> float:
    """A grid reaches some standard deviations either way, with four points to a residual's sd."""
    reach = 7.0
    if size.bounds is not None:
        span = (size.bounds[1] - size.bounds[0]) * np.abs(cohort.weights[cohort.follow_up]).sum()
        reach = math.sqrt(49 + 2 * max(map(abs, size.alphas)) * float(span))
    widths = _spread_in_residuals(cohort)
    if size.kernel_scale is not None:
        widths *= math.hypot(1, int(cohort.completers.sum()) ** 0.2 / (1.06 * size.kernel_scale))
    return min(8 * reach * widths, _MAX_GRID_POINTS)


def _spread_in_residuals(cohort: Cohort) -> float:
    """A visit's spread in units of its residuals', from how consecutive visits correlate."""
    outcomes = cohort.arm.outcomes[cohort.completers, cohort.follow_up][:_SAMPLED_COMPLETERS]
    if outcomes.shape[1] == 1:
        return 1.0
    scaled = _scaled(outcomes)
    correlations = (scaled[:, 1:] * scaled[:, :-1]).sum(axis=0)
    return math.sqrt(np.mean(1 / np.maximum(1 - correlations**2, 1e-4)))


def _scaled(outcomes: Floats) -> Floats:
    """Each visit centred and of length 1, so that products of two are correlations."""
    centred = outcomes - outcomes.mean(axis=0)
    scaled: Floats = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    return scaled


def _memory_bytes(cohort: Cohort, size: Size) -> int:
    n_imputed, n_visits = int(cohort.to_impute.sum()), len(cohort.visits)
    values = 8 * cohort.arm.n * n_visits
    if n_imputed:
        values += 5 * cohort.arm.n * len(cohort.terms)
        values += 3 * n_imputed * len(size.alphas) * size.n_imputations
        if size.on_grid:
            values += min(int(n_visits * _grid_points(cohort, size) ** 2), _MAX_TRANSITION_CELLS)
        if size.is_chained:
            per_pattern = (
                4 * _n_coefficients(cohort, size) ** 2 + 2 * len(size.alphas) * n_visits**2
            )
            values += _n_patterns(cohort) * per_pattern
            values += n_imputed * n_visits * (size.n_imputations + 3 * len(size.alphas))
            values += (
                3 * n_imputed * len(size.alphas) * _QUADRATURE_NODES * (size.bounds is not None)
            )
    return 8 * values
