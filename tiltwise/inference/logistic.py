"""Logistic regression by Newton's method, for one set of responses or many that share a design."""

from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Flags, Floats

_MAX_STEPS = 25
_SETTLED = 1e-8  # a step that moves no row's log odds by more than this is the last
_NUMBERS_AT_ONCE = 2**21
_COLLINEAR = 1e-7


@dataclass(frozen=True, eq=False)
class LogisticFit:
    """Each array begins with the axes of the sets of responses, if there were several.

    coefficients : (..., n_columns)
    information : (..., n_columns, n_columns), with the priors'. Its inverse is the covariance.
    converged : (...). False where the responses separate or the columns are collinear. The rest is
        then that of the last step, and no estimate.
    """

    coefficients: Floats
    information: Floats
    converged: Flags


def fit_logistic(
    design: Floats,
    responses: Floats | Flags,
    *,
    weights: Floats | None = None,
    precisions: Floats | None = None,
    start: Floats | None = None,
    largest: float = np.inf,
) -> LogisticFit:
    """Regress `responses` (..., n_rows), which may be fractions, on `design` (n_rows, n_columns).

    weights : (n_rows,) how many subjects each row stands for.
    precisions : (n_columns,) of normal priors centred on 0. A precision of 0 is a flat prior.
    start : the first coefficients. No step is shortened, so the default of 0 is the safest.
    largest : give up on a fit once one of its coefficients is larger than this.
    """
    totals = (responses if weights is None else responses * weights) @ design
    return fit_to_totals(
        design, totals, weights=weights, precisions=precisions, start=start, largest=largest
    )


def fit_to_totals(
    design: Floats,
    totals: Floats,
    *,
    weights: Floats | None = None,
    precisions: Floats | None = None,
    start: Floats | None = None,
    largest: float = np.inf,
) -> LogisticFit:
    """The same from `totals` (..., n_columns): the responses' weighted sums times each column."""
    from scipy.special import expit  # late: every process imports `independent_columns`

    n_columns = design.shape[1]
    weighted = design if weights is None else design * weights[:, None]
    prior = np.diag(np.zeros(n_columns) if precisions is None else precisions)
    wanted = totals.reshape(-1, n_columns)
    coefficients = np.zeros(wanted.shape) + (0 if start is None else start.reshape(-1, n_columns))
    information = np.empty((len(wanted), n_columns, n_columns))
    converged = np.zeros(len(wanted), dtype=bool)
    at_once = max(1, _NUMBERS_AT_ONCE // design.size)
    for first in range(0, len(wanted), at_once):
        fits = np.arange(first, min(first + at_once, len(wanted)))  # those still moving
        now, targets = coefficients[fits], wanted[fits]
        for n_steps in range(1, _MAX_STEPS + 1):
            chances = expit(now @ design.T)
            curvature = (weighted.T * (chances * (1 - chances))[:, None]) @ design + prior
            steps = _solved(curvature, targets - chances @ weighted - now @ prior)
            before, now = now, now + steps
            is_sound = np.abs(now).max(axis=1) <= largest  # a NaN is not
            goes_on = is_sound & (np.abs(steps @ design.T).max(axis=1) >= _SETTLED)
            if n_steps < _MAX_STEPS and goes_on.all():
                continue
            coefficients[fits] = np.where(is_sound[:, None], now, before)
            information[fits], converged[fits] = curvature, is_sound & ~goes_on
            if not goes_on.any():
                break
            fits, now, targets = fits[goes_on], now[goes_on], targets[goes_on]
    return LogisticFit(
        coefficients.reshape(totals.shape),
        information.reshape(*totals.shape, n_columns),
        converged.reshape(totals.shape[:-1]),
    )


def _solved(matrices: Floats, vectors: Floats) -> Floats:
    """NaN for each system that is singular."""
    try:
        return np.asarray(np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0])
    except np.linalg.LinAlgError:
        if len(vectors) == 1:
            return np.full(vectors.shape, np.nan)
        return np.vstack([_solved(matrices[[k]], vectors[[k]]) for k in range(len(vectors))])


def independent_columns(design: Floats) -> list[int]:
    """The columns that are neither empty nor collinear with earlier ones."""
    kept: list[int] = []
    basis = np.empty((0, len(design)))
    for column, values in enumerate(design.T):
        residual = values - (basis @ values) @ basis
        length = np.sqrt(residual @ residual)
        if length > _COLLINEAR * np.sqrt(values @ values):
            kept.append(column)
            basis = np.vstack([basis, residual / length])
    return kept
