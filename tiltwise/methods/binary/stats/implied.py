"""What each alpha implies about the values that are missing.

With r the share seen at a visit, ybar their mean and E the estimated mean, the missing have the
mean (E - r ybar) / (1 - r). See docs/binary.md, "Diagnostics".
"""

from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats.records import MISSING


@dataclass(frozen=True, eq=False)
class ImpliedMeans:
    """missing : (n_alphas, ...). observed : (...). NaN where undefined."""

    missing: Floats
    observed: Floats

    @property
    def ratio(self) -> Floats:
        return self.missing / np.where(self.observed > 0, self.observed, np.nan)

    @property
    def percent_difference(self) -> Floats:
        return 100 * (self.ratio - 1)


def implied_means(visit_means: Floats, counts: Floats) -> tuple[ImpliedMeans, ImpliedMeans]:
    """By visit, and pooled over visits. counts : (n_visits, 3) of each level."""
    zeros, ones, missing = counts.T[0], counts.T[1], counts.T[MISSING]
    unseen_ones = np.where(missing > 0, visit_means * counts.sum(axis=1) - ones, 0)

    def means(unseen: Floats, n_missing: Floats, n_ones: Floats, n_seen: Floats) -> ImpliedMeans:
        return ImpliedMeans(unseen / np.where(n_missing > 0, n_missing, np.nan), n_ones / n_seen)

    totals = (unseen_ones, missing, ones, zeros + ones)
    return means(*totals), means(*(total.sum(axis=-1) for total in totals))
