"""From the law of the records to the law of the true outcomes, at each alpha.

This is the identification result of Scharfstein and colleagues, for the full model and for the
Markov model (arXiv 2105.08868). See docs/binary.md, "The tilt".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats import _lanes, _recursions
from tiltwise.methods.binary.stats._lanes import LANES
from tiltwise.methods.binary.stats._machine import N_LANES
from tiltwise.methods.binary.stats.conditionals import Conditionals
from tiltwise.methods.binary.stats.estimands import Responder
from tiltwise.methods.binary.stats.layout import Layout
from tiltwise.methods.binary.stats.memory import aligned_zeros
from tiltwise.methods.binary.stats.records import N_LEVELS

# Beyond this log odds ratio no estimate changes in double precision, and products could overflow.
_LARGEST_LOG_ODDS = 200.0
# The kernels multiply two masses, so the square of each of these is a double too.
_UNSEEN_MASS, _OVERWHELMING_MASS = 1e-150, 1e100


@dataclass(frozen=True, eq=False)
class Expectations:
    """visit_means : (n_alphas, n_visits). responders : (n_alphas, n_responders)."""

    visit_means: Floats
    responders: Floats


def _tilts(log_odds: Floats) -> Floats:
    """(n_alphas, n_visits, 3): each log odds ratio, infinite ones too, as the kernels take it."""
    finite = np.where(np.isinf(log_odds), 0, log_odds).clip(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)
    added = [np.where(log_odds == x, _OVERWHELMING_MASS, _UNSEEN_MASS) for x in (-np.inf, np.inf)]
    return np.stack([np.exp(finite), *added], axis=-1)


class FullModel:
    """Tilts the whole table of 3^K cells. log_odds : (n_alphas, n_visits)."""

    def __init__(self, n_visits: int, log_odds: Floats, responders: Sequence[Responder]) -> None:
        self.layout = Layout(n_visits)
        self._tilts = _tilts(log_odds)
        padded = np.pad(self._tilts, ((0, -len(log_odds) % LANES), (0, 0), (0, 0)), mode="edge")
        by_group = padded.reshape(-1, LANES, N_LEVELS * n_visits)
        self._groups = np.ascontiguousarray(by_group.transpose(0, 2, 1)).reshape(len(by_group), -1)
        outcomes = np.arange(2**n_visits)[:, None] >> np.arange(n_visits) & 1
        self._values = np.vstack([outcomes.T, *(r.of(outcomes) for r in responders)], dtype=float)
        self._values = np.ascontiguousarray(self._values)
        self._table = aligned_zeros(N_LEVELS**n_visits)
        first = N_LEVELS ** min(n_visits, _lanes.BLOCK_VISITS)
        # `tilt_alone` needs the most: 27 / 8 times the cells of the result.
        self._work = aligned_zeros(LANES * (4 * 2**n_visits + first))

    def expectations(self, law: Conditionals) -> Expectations:
        n_visits = self.layout.n_visits
        means = self._means(law.multiply_out(self._table))
        return Expectations(means[:, :n_visits], means[:, n_visits:])

    def _means(self, table: Floats) -> Floats:
        n_visits, n_alphas = self.layout.n_visits, len(self._tilts)
        # The layout sets the order of later sums, and so their last bits: it must not follow LANES.
        means = np.empty((-(-n_alphas // N_LANES), len(self._values), N_LANES))
        of_group = np.empty((len(self._values), LANES))
        for first, tilts in zip(range(0, n_alphas, LANES), self._groups, strict=True):
            if first == n_alphas - 1 and n_visits >= _lanes.BLOCK_VISITS + _lanes.LATE_VISITS:
                _lanes.tilt_alone(table, n_visits, tilts, self._work)
            else:
                _lanes.tilt_full(table, n_visits, tilts, self._work, None)
            _lanes.expect_lanes(self._work, self._values, of_group.reshape(-1))
            means[first // N_LANES, :, first % N_LANES :][:, :LANES] = of_group
        return means.transpose(0, 2, 1).reshape(-1, len(self._values))[:n_alphas]


class FullModelWithEmptyStrata(FullModel):
    """For a law with no floor, where salbm's rules settle the strata that lack an outcome."""

    def _means(self, table: Floats) -> Floats:
        n_visits = self.layout.n_visits
        earliest_slowest = table.reshape((N_LEVELS,) * n_visits).T.flatten()
        # Tilting one visit leaves the margins of the later ones as they were.
        margins, rest = np.empty((n_visits, N_LEVELS)), earliest_slowest
        for visit in range(n_visits):
            by_level = rest.reshape(N_LEVELS, -1)
            margins[visit], rest = by_level.sum(axis=1), by_level.sum(axis=0)
        with np.errstate(divide="ignore"):
            observed_odds = margins[:, 1] / margins[:, 0]
        means = np.empty((len(self._tilts), len(self._values)))
        for alpha, odds_ratios in enumerate(self._tilts[:, :, 0].copy()):
            table[:] = earliest_slowest
            _recursions.tilt_with_empty_strata(table, odds_ratios, observed_odds)
            law = table[: 2**n_visits].reshape((2,) * n_visits).T.flatten()
            means[alpha] = np.einsum("vo,o->v", self._values, law)
        return means


class MarkovModel:
    """Tilts a window that slides along the visits. Its arguments are those of `FullModel`."""

    def __init__(
        self, n_visits: int, order: int, log_odds: Floats, responders: Sequence[Responder]
    ) -> None:
        self.layout = Layout(n_visits, order, trimmed=True)
        self._order, self._tilts, self._responders = order, _tilts(log_odds), responders
        self._windows = np.empty((len(log_odds), n_visits, 2 ** (order + 1)))
        latest_digit = np.minimum(np.arange(n_visits), order)[:, None]
        self._is_1 = (np.arange(2 ** (order + 1)) >> latest_digit & 1).astype(np.float64)

    def expectations(self, law: Conditionals) -> Expectations:
        windows = self._windows
        windows[:] = 0
        starts = self.layout.starts
        _recursions.tilt_markov(law.shares, starts, law.margins, self._order, self._tilts, windows)
        responders = np.empty((len(windows), len(self._responders)))
        for column, responder in enumerate(self._responders):
            responders[:, column] = _recursions.reach_last_count(
                windows, self._order, responder.counted, responder.moves
            )
        return Expectations(np.einsum("avw,vw->av", windows, self._is_1), responders)
