"""Trials graded from 0 to 4 at a baseline and three visits, whose every value is known.

A grade follows from the one before, the baseline, a site and the arm. Its noise is normal, so the
imputation's logits are not exactly right, unless an alpha needs them to be.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tiltwise.data.mapping import Scale
from tiltwise.data.trial import Arm, Trial

VISITS = ("base", "v1", "v2", "v3")
SETTINGS = {
    "method": "responder",
    "control": "control",
    "better": "higher",
    "baseline": "base",
    "strata": ["site"],
}
_CUTS = np.array([-0.5, 1.2, 2.8, 4.5])
_LEAVING = {"control": -2.0, "active": -0.9}  # log odds at a visit, after a grade of 0


@dataclass(frozen=True)
class Truth:
    """effect, alpha : on the latent scale. The alpha is that of the active arm's drop-outs.
    copies : the active arm's drop-outs go on as controls do.
    events : "known" or "unknown in the lost", for a rescue that is likelier after a low grade.
    """

    n: int = 150
    effect: float = 0.0
    alpha: float = 0.0
    copies: bool = False
    events: str = ""

    def _arm(self, name, n, rng):
        """The arm as recorded, and the last grades that the estimand counts."""
        is_active, site = name == "active", rng.integers(3, size=n)
        grades, seen = np.zeros((n, 4)), np.ones((n, 4), dtype=bool)
        grades[:, 0], event, recorded = rng.integers(4, size=n), np.full(n, 4), np.full(n, 4)
        for visit in (1, 2, 3):
            before = grades[:, visit - 1]
            stays = rng.random(n) > expit(_LEAVING[name] - 0.35 * before)
            seen[:, visit] = seen[:, visit - 1] & stays
            lost = ~seen[:, visit]
            if self.events:
                starts = (event == 4) & (rng.random(n) < expit(-1.5 - 0.7 * before))
                event[starts] = visit
                recorded[starts & (~lost | (self.events == "known"))] = visit
            noise = rng.logistic(size=n) if self.alpha else rng.normal(0, 1.8, n)
            latent = 0.8 * before + 0.2 * grades[:, 0] + 0.3 * (site - 1) + noise + (event <= visit)
            if is_active:
                latent += self.effect * ~(lost & self.copies) + self.alpha * lost * (visit == 3)
            grades[:, visit] = np.searchsorted(_CUTS, latent)
        seen[:, 1:3] &= (rng.random((n, 2)) > 0.05) | ~seen[:, 2:]  # gaps, at random
        arm = Arm(
            name,
            int(is_active),
            np.where(seen, grades, np.nan),
            covariates={"site": np.array(["a", "b", "c"])[site]},
            event_visits=np.array([*VISITS, ""])[recorded] if self.events else None,
            event_reasons=np.where(recorded < 4, "rescue", "") if self.events else None,
        )
        return arm, np.where(event < 4, 0, grades[:, -1]).astype(int), site

    def trial(self, rng):
        arms = tuple(self._arm(name, self.n, rng)[0] for name in _LEAVING)
        return Trial(VISITS, arms, Scale(lowest=0, highest=4))

    def values(self, cut):
        """The difference in the share at or above a cut, and the win probability within sites."""
        if not (self.effect or self.alpha):
            return 0.0, 0.5
        rng, shares = np.random.default_rng(0), []
        for name in _LEAVING:
            _, grades, site = self._arm(name, 600_000, rng)
            counts = np.bincount(5 * site + grades).reshape(3, 5)
            shares.append(counts / counts.sum(axis=1, keepdims=True))
        control, active = shares
        wins = (active * (control.cumsum(axis=1) - control / 2)).sum(axis=1)
        return (active - control)[:, cut:].sum(axis=1).mean(), wins.mean()
