"""Draws for normal residuals without bounds, where the tilted endpoint is normal too.

See docs/death.md, "Computation".
"""

import numpy as np
from scipy.linalg import solve_banded

from tiltwise.inference.arrays import Flags, Floats
from tiltwise.methods.death.stats.inputs import Imputations, Patients, Plan
from tiltwise.methods.death.stats.models import Chain


def draw_normal(
    chain: Chain, patients: Patients, plan: Plan, rng: np.random.Generator
) -> Imputations:
    """Each endpoint is N(mean + delta * variance, variance), given the observed visits."""
    mean, variance = _benchmark_moments(chain, patients, plan)
    expected = mean[:, None] + variance[:, None] * plan.deltas
    # With the sign of a weight in the noise, negated weights give exactly the negated draws.
    spread = np.sqrt(variance) * np.sign(plan.weights[plan.weights != 0][-1])
    noise = spread[:, None] * rng.standard_normal((len(mean), plan.n_imputations))
    return Imputations(expected, expected[:, :, None] + noise[:, None, :])


def _benchmark_moments(chain: Chain, patients: Patients, plan: Plan) -> tuple[Floats, Floats]:
    """Condition through the chain's precision matrix, which is tridiagonal for any pattern."""
    missing = np.isnan(patients.outcomes)
    path = patients.design @ chain.path_coefficients
    departures = np.where(missing, 0.0, patients.outcomes - path)
    beside = -chain.slopes[1:] / chain.sigmas[1:] ** 2
    diagonal = 1 / chain.sigmas**2
    diagonal[:-1] -= beside * chain.slopes[1:]
    weights = missing * plan.weights
    covariances = _solve_missing(diagonal, beside, missing, weights)
    pull = np.zeros_like(path)
    pull[:, 1:] -= beside * departures[:, :-1]
    pull[:, :-1] -= beside * departures[:, 1:]
    mean = patients.known_part + (weights * path + covariances * pull).sum(axis=1)
    return mean, (weights * covariances).sum(axis=1)


def _solve_missing(diagonal: Floats, beside: Floats, missing: Flags, weights: Floats) -> Floats:
    """(n, n_visits): each missing visit's covariance with the endpoint, all patients in one go."""
    bands = np.zeros((3, *missing.shape))
    bands[0, :, 1:] = bands[2, :, :-1] = beside * (missing[:, 1:] & missing[:, :-1])
    bands[1] = diagonal
    solved: Floats = solve_banded((1, 1), bands.reshape(3, -1), weights.ravel())
    return solved.reshape(missing.shape)
