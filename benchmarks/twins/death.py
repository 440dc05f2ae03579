"""Slow twins of the death method, written straight from the formulas."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Regression:
    coefficients: np.ndarray
    errors: np.ndarray
    residuals: np.ndarray
    sigma: float


def regressions(design, responses):
    """Each visit by itself, on the design and then the previous visit."""
    fits = []
    for visit, response in enumerate(responses.T):
        x = np.column_stack([design, responses[:, visit - 1]]) if visit else design
        coefficients = np.linalg.lstsq(x, response)[0]
        residuals = response - x @ coefficients
        sigma = math.sqrt(residuals @ residuals / (len(x) - x.shape[1]))
        errors = sigma * np.sqrt(np.diag(np.linalg.pinv(x.T @ x)))
        fits.append(Regression(coefficients, errors, residuals, sigma))
    return fits


def transform(values, bounds):
    return values if bounds is None else np.log((values - bounds[0]) / (bounds[1] - values))


def untransform(values, bounds):
    if bounds is None:
        return values
    return bounds[0] + (bounds[1] - bounds[0]) / (1 + np.exp(-values))


def fit(patients, plan):
    completers = patients.alive & ~np.isnan(patients.outcomes).any(axis=1)
    responses = transform(patients.outcomes[completers], plan.bounds)
    return regressions(patients.design[completers], responses)


def density(regression, values, kernel_scale):
    if kernel_scale is None:
        return np.exp(-0.5 * (values / regression.sigma) ** 2)
    residuals = regression.residuals
    width = kernel_scale * 1.06 * residuals.std(ddof=1) * len(residuals) ** -0.2
    return sum(np.exp(-0.5 * ((values - residual) / width) ** 2) for residual in residuals)


def endpoint_law(fits, patients, row, plan, axis):
    """Endpoints (n_cells,) and probabilities (n_deltas, n_cells), by brute force.

    The joint density of all of one patient's missing visits is evaluated on a product of `axis`.
    """
    outcomes, x = patients.outcomes[row], patients.design[row]
    missing = np.flatnonzero(np.isnan(outcomes))
    values = [np.array(value) for value in transform(outcomes, plan.bounds)]
    endpoints, joint = patients.known_part[row], 1.0
    for visit, mesh in zip(missing, np.ix_(*[axis] * len(missing)), strict=True):
        values[visit] = mesh
        endpoints = endpoints + plan.weights[visit] * untransform(mesh, plan.bounds)
    for visit, regression in enumerate(fits):
        mean = x @ regression.coefficients[: len(x)]
        if visit:
            mean = mean + regression.coefficients[-1] * values[visit - 1]
        joint = joint * density(regression, values[visit] - mean, plan.kernel_scale)
    endpoints = endpoints.ravel()
    weights = joint.ravel() * np.exp(np.outer(plan.deltas, endpoints - endpoints.mean()))
    return endpoints, weights / weights.sum(axis=1, keepdims=True)


def chained_equations(patients, plan, delta, n_cycles, rng):
    """The usual algorithm, with real draws. After each cycle, every survivor's visits.

    Parameters are not drawn, since the bootstrap carries their uncertainty.
    """
    design = patients.design[patients.alive]
    values = transform(patients.outcomes[patients.alive], plan.bounds)
    missing = np.isnan(values)
    values = np.where(missing, np.nanmean(values, axis=0), values)
    for _ in range(n_cycles):
        for visit, absent in enumerate(missing.T):
            predictors = np.hstack([design, np.delete(values, visit, axis=1)])
            slopes, (squares,), *_ = np.linalg.lstsq(predictors[~absent], values[~absent, visit])
            sigma = np.sqrt(squares / (np.count_nonzero(~absent) - len(slopes)))
            values[absent, visit] = rng.normal(predictors[absent] @ slopes + delta, sigma)
        yield np.array(untransform(values, plan.bounds))


def theta(first, second, survival_margin=0.0, endpoint_margin=0.0):
    """Every pair in turn. An arm is (flags of the living, their endpoints or the others' times)."""
    (alive_0, values_0), (alive_1, values_1) = first, second
    gaps = values_1[None, :] - values_0[:, None]
    margins = np.where(alive_0, endpoint_margin, survival_margin)[:, None]
    by_status = alive_1[None, :].astype(int) - alive_0[:, None]
    return np.where(by_status != 0, by_status, np.sign(gaps) * (np.abs(gaps) > margins)).mean()


def quantile(completed_sets, level):
    """The (alive, value) pair of each completed set, and of those the lower median."""
    pairs = []
    for alive, values in completed_sets:
        ordered = sorted(zip(alive.tolist(), values.tolist(), strict=True))
        pairs.append(ordered[math.ceil(1 + (len(ordered) - 1) * level - 1e-9) - 1])
    return sorted(pairs)[math.ceil(len(pairs) / 2) - 1]


def completed_sets(patients, plan, axis, rng):
    """[delta][imputation] pairs of (alive, values)."""
    known = np.where(patients.alive, patients.known_part, patients.survival)
    values = np.tile(known, (len(plan.deltas), plan.n_imputations, 1))
    lacking = patients.alive & np.isnan(patients.outcomes[:, plan.weights != 0]).any(axis=1)
    fits = fit(patients, plan)
    for row in np.flatnonzero(lacking):
        endpoints, probabilities = endpoint_law(fits, patients, row, plan, axis)
        for delta, p in enumerate(probabilities):
            values[delta, :, row] = rng.choice(endpoints, size=plan.n_imputations, p=p)
    return [[(patients.alive, one) for one in by_delta] for by_delta in values]


def replicate(arms, plan, levels, axis, streams):
    """One whole bootstrap replicate: theta, and each arm's quantiles and survivors' means."""
    first, second = sets = [
        completed_sets(arm.take(rng.integers(len(arm.alive), size=len(arm.alive))), plan, axis, rng)
        for arm, rng in zip(arms, streams, strict=True)
    ]
    thetas = [[np.mean(list(map(theta, ours, theirs))) for theirs in second] for ours in first]
    quantiles = [[[quantile(at, level) for level in levels] for at in arm] for arm in sets]
    means = [[np.mean([values[alive] for alive, values in at]) for at in arm] for arm in sets]
    return np.array(thetas), quantiles, np.array(means)
