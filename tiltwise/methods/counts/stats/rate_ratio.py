"""The log of the rate ratio once the unseen time is filled, exactly or by one imputation.

Alphas come as (n_cells, n_arms), and `arm` is compared with the control.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.followed import Estimates, Followed, totals
from tiltwise.methods.counts.stats.model import Model, fit_model, terms_of
from tiltwise.methods.counts.stats.regression import Counts, exceeding, fit_counts
from tiltwise.methods.counts.stats.unseen import Unseen

_MOST_VALUES_AT_ONCE = 400_000


class _RateRatio(ABC):
    """observed_information : within a fit, use SAS's variance and not R's."""

    tolerance = 1e-9

    def __init__(self, subjects: Followed, model: Model, observed_information: bool) -> None:
        self.subjects, self.model, self.unseen = subjects, model, Unseen.of(subjects, model)
        self.observed_information, self.x = observed_information, terms_of(subjects, subjects.arm)
        self.exposure = np.where(subjects.lost, subjects.planned, subjects.time)
        self.start = np.append(model.parameters[: self.x.shape[1]], model.parameters[-1])
        self._filled: dict[tuple[int, float], tuple[Floats, Floats]] = {}

    @abstractmethod
    def _fill(self, arm: int, alpha: float) -> tuple[Floats, Floats]:
        """(n_lost,) events added in this arm, and how many of its lost subjects end above j."""

    @abstractmethod
    def _unseen_variances(
        self, alphas: Floats, data: Counts, parameters: Floats, row: Floats
    ) -> list[Floats]:
        """Those of noise and of the model's parameters. `row` is the arm's, of the covariance."""

    def compare(self, alphas: Floats, arm: int) -> Estimates:
        estimate, _, *variances = self.parts(alphas, arm).T
        return Estimates(estimate, np.sum(variances, axis=0))

    def parts(self, alphas: Floats, arm: int) -> Floats:
        """For each cell: the estimate, the dispersion, the variance within, and the unseen ones."""
        n_blocks, found = 1 + len(alphas) * len(self.x) // _MOST_VALUES_AT_ONCE, []
        for block in np.array_split(alphas, min(n_blocks, len(alphas))):
            data = self._completed(block)
            parameters, covariance = fit_counts(data, self.start, self.tolerance)
            within = (
                covariance if self.observed_information else data.expected_covariance(parameters)
            )
            unseen = self._unseen_variances(block, data, parameters, covariance[:, arm])
            found.append([parameters[:, arm], parameters[:, -1], within[:, arm, arm], *unseen])
        return np.hstack(found).T

    def _completed(self, alphas: Floats) -> Counts:
        subjects, fills = self.subjects, []
        for arm, alpha, cells in _by_alpha(alphas):
            if (arm, alpha) not in self._filled:
                self._filled[arm, alpha] = self._fill(arm, alpha)
            fills.append((cells, *self._filled[arm, alpha]))
        length = max(len(above) for *_, above in fills)
        added = np.zeros((len(alphas), len(self.unseen.rows)))
        above = np.tile(exceeding(subjects.events[~subjects.lost], length), (len(alphas), 1))
        for cells, own_added, own_above in fills:
            added[cells] += own_added
            above[cells, : len(own_above)] += own_above
        counts = np.tile(subjects.events, (len(alphas), 1))
        counts[:, self.unseen.rows] += added
        return Counts(self.x, self.exposure, counts, above)


def _by_alpha(alphas: Floats) -> Iterator[tuple[int, float, Integers]]:
    """Each arm and alpha, with the cells that have it. An arm's counts follow its own alpha."""
    for arm, column in enumerate(alphas.T):
        for alpha in np.unique(column):
            yield arm, float(alpha), np.flatnonzero(column == alpha)


class Imputed(_RateRatio):
    """Every cell uses the same parameters and uniforms, so counts only grow with alpha."""

    tolerance = 1e-3

    def __init__(
        self, subjects: Followed, observed_information: bool, rng: np.random.Generator
    ) -> None:
        self.uniforms = 1 - rng.random(len(subjects.arm))[subjects.lost]
        model = fit_model(subjects, subjects.uses_retrieved).drawn(rng)
        super().__init__(subjects, model, observed_information)

    def counts(self, alphas: Floats) -> Floats:
        """Every subject's completed count, at an alpha for each arm."""
        return np.asarray(self._completed(alphas[None]).counts[0])

    def _fill(self, arm: int, alpha: float) -> tuple[Floats, Floats]:
        added = self.unseen.drawn(arm, alpha, self.uniforms)
        return added, exceeding((self.unseen.seen + added)[self.unseen.arm == arm])

    def _unseen_variances(
        self, alphas: Floats, data: Counts, parameters: Floats, row: Floats
    ) -> list[Floats]:
        return []  # Rubin's rules find them between the imputations


class Exact(_RateRatio):
    """It maximises the expected log likelihood of the completed counts."""

    def __init__(self, subjects: Followed, observed_information: bool) -> None:
        model = fit_model(subjects, subjects.uses_retrieved)
        super().__init__(subjects, model, observed_information)

    def added(self, alphas: Floats) -> tuple[Floats, Floats]:
        """By arm: the events expected in the unseen time, and that time."""
        events = totals(self.unseen.arm, self.unseen.mean, len(alphas)) * np.exp(alphas)
        return events, self.subjects.by_arm(self.exposure - self.subjects.time)

    def _fill(self, arm: int, alpha: float) -> tuple[Floats, Floats]:
        blocks = [chances.sum(axis=0) for _, chances in self.unseen.chances(arm, alpha)]
        by_count = np.zeros(1 + max(map(len, blocks), default=0))
        for block in blocks:
            by_count[: len(block)] += block
        added = np.exp(alpha) * self.unseen.mean * (self.unseen.arm == arm)
        return added, np.cumsum(by_count[::-1])[::-1][1:]

    def _unseen_variances(
        self, alphas: Floats, data: Counts, parameters: Floats, row: Floats
    ) -> list[Floats]:
        """With a total count of t, a subject moves the estimate by `slope` t + `bend`(t)."""
        unseen, dispersion = self.unseen, parameters[:, -1:]
        mu = data.means(parameters)[:, unseen.rows]
        slopes = (row[:, :-1] @ self.x[unseen.rows].T - row[:, -1:] * mu) / (1 + dispersion * mu)
        bends = row[:, -1:] * _sums_below(np.arange(data.above.shape[1]), dispersion)
        noise, gradient = np.zeros(len(alphas)), np.zeros((len(alphas), len(self.model.parameters)))
        for arm, alpha, cells in _by_alpha(alphas):
            for block, chances in unseen.chances(arm, alpha):
                mean, spread = np.exp(alpha) * unseen.mean[block], unseen.dispersion[block]
                added = np.arange(chances.shape[1]) - unseen.seen[block, None]
                slope, bend = slopes[np.ix_(cells, block)], bends[cells, : chances.shape[1]]
                variance = mean * (1 + spread * mean)
                with_count = bend @ (chances * (added - mean[:, None])).T
                of_bend = bend**2 @ chances.T - (bend @ chances.T) ** 2
                noise[cells] += (slope**2 * variance + 2 * slope * with_count + of_bend).sum(1)

                # A mean's slope in a parameter is its covariance with that parameter's score.
                score = _sums_below(np.maximum(added, 0), spread[:, None])
                score -= added * (mean / (1 + spread * mean))[:, None]
                score -= (chances * score).sum(axis=1, keepdims=True)
                in_mean = slope * mean + with_count / (1 + spread * mean)
                gradient[cells] += in_mean @ unseen.mean_slopes[block]
                gradient[cells, -1] += bend @ (chances * score).T @ unseen.dispersion_slope[block]
        return [noise, ((gradient @ self.model.covariance) * gradient).sum(axis=1)]


def _sums_below(counts: Floats | Integers, dispersion: Floats) -> Floats:
    """For consecutive counts t, the sum over j < t of j / (1 + j dispersion)."""
    steps = counts / (1 + counts * dispersion)
    return np.asarray(np.cumsum(steps, axis=-1) - steps)
