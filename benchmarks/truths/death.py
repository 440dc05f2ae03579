"""Simulated trials with deaths, in which the missing endpoints follow a known tilt or shift.

Nothing here uses the product's statistics. Completers follow a normal chain (on the logit scale, if
there are bounds); a survivor's missing visits follow the completers' conditional law, tilted. For
chained equations, each pattern's mean is moved so that every visit's regression on the others is
shifted by delta exactly where that visit is missing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tiltwise.data.trial import Arm, Trial

DURATION = 180
VISITS = ("y0", "y1", "y2", "y3")
WEIGHTS = np.array([-1, 0, 0.5, 0.5])
_PATTERNS = {"111": 0.6, "110": 0.12, "100": 0.1, "000": 0.08, "101": 0.05, "010": 0.05}
_CARRIED = np.linalg.inv(np.eye(3) - 0.6 * np.eye(3, k=-1))
_COVARIANCE = 0.3**2 * _CARRIED @ _CARRIED.T


@dataclass(frozen=True)
class World:
    """`deltas` are the control's and the treated arm's true tilts, or shifts if `chained`."""

    deltas: tuple[float, float] = (0.0, 0.0)
    bounds: tuple[float, float] | None = None
    chained: bool = False

    @property
    def settings(self):
        return {
            "method": "death",
            "control": "control",
            "better": "higher",
            "duration": DURATION,
            "baseline": "y0",
            "endpoint": dict(zip(VISITS, WEIGHTS.tolist(), strict=True)),
            "bounds": self.bounds and list(self.bounds),
            "imputation_model": "chained_equations" if self.chained else "tilt",
            "deltas" if self.chained else "alphas": list(self.deltas),
        }

    def trial(self, n, rng):
        return Trial(VISITS, tuple(self._arm(position, n, rng)[0] for position in range(2)))

    def truth(self, n, rng):
        """Theta, the survivors' difference and the treated arm's median, from complete data."""
        arms = [self._arm(position, n, rng) for position in range(2)]
        deaths = [np.sort(arm.survival[arm.survival <= DURATION]) for arm, _ in arms]
        scores = [np.sort(full[arm.survival > DURATION] @ WEIGHTS) for arm, full in arms]
        wins = np.searchsorted(*deaths).sum() + np.searchsorted(*scores).sum()
        wins += len(deaths[0]) * len(scores[1])
        return {
            "theta": 2 * wins / n**2 - 1,
            "survivor_difference": scores[1].mean() - scores[0].mean(),
            "median": scores[1][n // 2 - len(deaths[1])],
        }

    def _outcomes(self, values):
        if self.bounds is None:
            return 50 + 15 * values
        return self.bounds[0] + (self.bounds[1] - self.bounds[0]) * expit(values)

    def _arm(self, position, n, rng):
        """The arm as recorded, and every outcome that it would have had."""
        age, start = rng.normal(60, 10, n), rng.normal(0, 0.4, n)
        baseline = self._outcomes(start)
        drive = 0.02 * (baseline - 50) - 0.004 * (age - 60) + 0.05 * position
        path = np.outer(drive, _CARRIED.sum(axis=1))
        values = path + rng.multivariate_normal(np.zeros(3), _COVARIANCE, n)
        patterns = rng.choice(list(_PATTERNS), size=n, p=list(_PATTERNS.values()))
        seen = np.ones((n, 4), dtype=bool)
        for pattern in list(_PATTERNS)[1:]:
            rows, absent = patterns == pattern, np.array([digit == "0" for digit in pattern])
            seen[rows, 1:] = ~absent
            if self.chained:
                values[rows] += self._shift(absent, self.deltas[position])
            else:
                redrawn = self._tilted(path[rows], values[rows], absent, self.deltas[position], rng)
                values[np.ix_(rows, absent)] = redrawn
        times = rng.exponential((600, 800)[position] * np.exp(-0.02 * (age - 60)))
        full = np.column_stack([baseline, self._outcomes(values)])
        seen[times <= DURATION, 1:] = False
        arm = Arm(
            name=("control", "treated")[position],
            position=position,
            outcomes=np.where(seen, full, np.nan),
            survival=np.where(times > DURATION, 999.0, times),
            covariates={"age": age},
        )
        return arm, full

    def _shift(self, absent, delta):
        precisions = np.linalg.inv(_COVARIANCE).diagonal()
        return _COVARIANCE @ (precisions * absent) * delta / (15 if self.bounds is None else 1)

    def _tilted(self, path, values, absent, delta, rng):
        """The absent visits given the others: a shifted normal, or with bounds by rejection."""
        across = _COVARIANCE[np.ix_(~absent, absent)]
        gain = np.linalg.solve(_COVARIANCE[np.ix_(~absent, ~absent)], across)
        means = path[:, absent] + (values - path)[:, ~absent] @ gain
        covariance = _COVARIANCE[np.ix_(absent, absent)] - across.T @ gain
        rates, root = delta * WEIGHTS[1:][absent], np.linalg.cholesky(covariance).T
        if self.bounds is None:
            return means + 15 * covariance @ rates + rng.standard_normal(means.shape) @ root
        ceiling = np.maximum(rates * self.bounds[0], rates * self.bounds[1]).sum()
        draws, waiting = np.empty_like(means), np.arange(len(means))
        while len(waiting):
            draws[waiting] = means[waiting] + rng.standard_normal((len(waiting), len(root))) @ root
            chances = np.exp(self._outcomes(draws[waiting]) @ rates - ceiling)
            waiting = waiting[rng.random(len(waiting)) > chances]
        return draws
