"""The loops over subjects and counts."""

import math

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.compiled import kernel, vector_kernel


@kernel
def log_ratio(u: float) -> float:
    """log(1 + u) / u, which is 1 at 0."""
    return math.log1p(u) / u if u else 1.0


@vector_kernel
def likelihoods(
    columns: Floats, means: Floats, counts: Floats, above: Floats, parameters: Floats
) -> tuple[Floats, Floats, Floats]:
    """As a `Local`, less the terms that hold no parameter. `columns` is the (p, n) design."""
    (p, n), n_fits = columns.shape, len(parameters)
    value, score = np.zeros(n_fits), np.zeros((n_fits, p + 1))
    information = np.zeros((n_fits, p + 1, p + 1))
    residual, weight, cross = np.empty(n), np.empty(n), np.empty(n)
    for fit in range(n_fits):
        dispersion, total, slope, curvature = parameters[fit, p], 0.0, 0.0, 0.0
        for j in range(above.shape[1]):
            step = j / (1 + j * dispersion)
            total += above[fit, j] * math.log1p(j * dispersion)
            slope += above[fit, j] * step
            curvature += above[fit, j] * step**2
        for i in range(n):
            y, mu = counts[fit, i], means[fit, i]
            u = dispersion * mu
            damping = 1 / (1 + u)
            # `log_ratio` and its first two derivatives, from series where the formulas cancel.
            if u < 1e-4:
                ratio, first, second = log_ratio(u), (2 / 3 - 0.75 * u) * u - 0.5, 2 / 3 - 1.5 * u
            else:
                ratio = math.log1p(u) / u
                first = (damping - ratio) / u
                second = -(damping**2 + 2 * first) / u
            total -= (y * u + mu) * ratio
            slope -= mu * (y * damping + mu * first)
            curvature += mu**2 * (mu * second - y * damping**2)
            residual[i] = (y - mu) * damping
            weight[i], cross[i] = mu * damping**2 * (1 + dispersion * y), residual[i] * mu * damping
        for j in range(p):
            total += parameters[fit, j] * _dot(columns[j], counts[fit])
            score[fit, j] = _dot(columns[j], residual)
            information[fit, j, p] = information[fit, p, j] = _dot(columns[j], cross)
            for k in range(j + 1):
                entry = 0.0
                for i in range(n):
                    entry += weight[i] * columns[j, i] * columns[k, i]
                information[fit, j, k] = information[fit, k, j] = entry
        value[fit], score[fit, p], information[fit, p, p] = total, slope, curvature
    return value, score, information


@vector_kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel
def chances_of(mean: Floats, dispersion: Floats, seen: Floats, length: int) -> Floats:
    """(n, length): the chance of each total, when a negative binomial count is added to `seen`."""
    chances = np.zeros((len(mean), length))
    for i in range(len(mean)):
        scale = mean[i] / (1 + dispersion[i] * mean[i])
        log_chance = -mean[i] * log_ratio(dispersion[i] * mean[i])
        chance = math.exp(log_chance)
        for added in range(length - int(seen[i])):
            chances[i, int(seen[i]) + added] = chance
            factor = scale * (1 + dispersion[i] * added) / (added + 1)
            if log_chance < -600:  # far below a large mean, where a product would stay at 0
                log_chance += math.log(factor)
                chance = math.exp(log_chance)
            else:
                chance = chance * factor if chance > 1e-280 else 0.0
    return chances
