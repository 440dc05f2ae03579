"""A simulated trial with drop-out whose truth is known."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import expit

from tiltwise.data.trial import Arm, Trial


@dataclass(frozen=True)
class KnownTrial:
    """Whole-number scores from 0 to 60 that follow a Markov chain; the worse off leave more."""

    n_visits: int = 5
    drift: float = 7.0

    scores = np.arange(61.0)
    rho = {"type": "linear", "lower": 0, "upper": 60}  # noqa: RUF012

    def _normal(self, mean, sd):
        weights = np.exp(-0.5 * ((self.scores - np.asarray(mean)[..., None]) / sd) ** 2)
        return weights / weights.sum(axis=-1, keepdims=True)

    @property
    def laws(self):
        """Of the baseline, of leaving from each score, and of a stayer's next score."""
        leaving = expit(-2.1 + 0.05 * (self.scores - 30))
        return self._normal(30.0, 7.0), leaving, self._normal(self.drift + 0.7 * self.scores, 5.0)

    def truth(self, alpha):
        """The mean at the last visit had nobody left, if leavers differ by this alpha."""
        law, leaving, stayer = self.laws
        leaver = stayer * np.exp(alpha * self.scores / 60)
        leaver /= leaver.sum(axis=1, keepdims=True)
        for _ in range(self.n_visits - 1):
            law = (law * (1 - leaving)) @ stayer + (law * leaving) @ leaver
        return law @ self.scores

    def draw(self, n, rng, *, gaps=False):
        baseline, leaving, stayer = self.laws
        outcomes = np.full((n, self.n_visits), np.nan)
        on_study, score = np.ones(n, dtype=bool), rng.choice(61, n, p=baseline)
        for visit in range(self.n_visits):
            outcomes[on_study, visit] = score[on_study]
            on_study &= rng.random(n) >= leaving[score]
            score = (stayer.cumsum(axis=1)[score, :-1] < rng.random((n, 1))).sum(axis=1)
        for visit in range(self.n_visits - 2, 0, -1) if gaps else ():
            returns = ~np.isnan(outcomes[:, visit + 1 :]).all(axis=1)
            chance = expit(-2.0 + 0.04 * (outcomes[:, visit - 1] - 30))
            outcomes[returns & (rng.random(n) < chance), visit] = np.nan
        return outcomes


def _last_seen(outcomes):
    return outcomes[np.arange(len(outcomes)), (~np.isnan(outcomes)).sum(axis=1) - 1]


@cache
def _mean_last_seen(known):
    return _last_seen(known.draw(400_000, np.random.default_rng(0))).mean()


def with_covariates(arms, n, rng):
    """A trial with a `marker` that predicts the outcome and a `site` of six levels that does not.

    The marker is a noisy copy of the last outcome seen, with a mean of 0 in every arm, as
    randomization would give it. So the outcomes keep their law, and their truth.
    """
    drawn = []
    for position, (name, known) in enumerate(arms.items()):
        outcomes = known.draw(n, rng)
        marker = _last_seen(outcomes) - _mean_last_seen(known) + rng.normal(0, 5, n)
        covariates = {"marker": marker, "site": rng.choice(list("ABCDEF"), n)}
        drawn.append(Arm(name, position, outcomes, covariates=covariates))
    return Trial(tuple(f"week{visit}" for visit in range(outcomes.shape[1])), tuple(drawn))
