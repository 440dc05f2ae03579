"""One arm's estimands at every alpha, from the joint likelihood.

The model is fitted at the *knots* alpha = 0, 1, 2, 3 on each side, each from the one before. Its
coefficients between them are interpolated, so no estimate depends on the rest of the grid. See
docs/binary-estimators.md, "Over the range of alpha".
"""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats.benchmarks.regression import Regression
from tiltwise.methods.binary.stats.benchmarks.subjects import Filled
from tiltwise.methods.binary.stats.estimands import Estimand
from tiltwise.methods.binary.stats.likelihood.model import JointModel, Posterior
from tiltwise.methods.binary.stats.likelihood.trait import FIRST_SIGMA

EXACT_UP_TO = 2.0  # beyond this alpha, the one that is fitted levels off at the last knot
# Of the squared distance to the mode, in standard errors. A replicate's own noise is a whole one.
# At 0.1, the replicates spread up to a tenth too little.
REPLICATE_TOLERANCE, _SEARCH_TOLERANCE = 0.01, 1e-3
_HUGE = 1e200  # stands for an infinite alpha, which has no direction
_KNOTS = range(4)
_OTHER_SIGMA = 4.0  # a second start, from which another mode would be found
_LEAST_SIGMA = 0.2  # a climb that starts nearer 0 can stay there, though the mode has moved away
_SAME_MEANS = 0.02  # two sets of coefficients agree if their visit means are this close on average

Direction = tuple[float, ...]  # the log odds ratios by visit at the first knot


class _Path:
    """One sample's modes at the knots, each found when it is first needed.

    regression : is moved to the mode at alpha = 0, and stays there.
    guide : the whole arm's path, beside which a resample's runs.
    """

    def __init__(
        self, model: JointModel, sizes: Floats, regression: Regression, guide: "_Path | None" = None
    ) -> None:
        self._model, self.sizes, self.regression, self._guide = model, sizes, regression, guide
        self.at_zero = Posterior(model, np.zeros(len(model.subjects.missed)), sizes)
        self.converged = self._climb(self.at_zero, regression)
        self._knots: dict[Direction, list[tuple[Floats, bool]]] = {}
        self._furthest: dict[Direction, Regression] = {}
        self._latest: dict[tuple[Direction, float], Posterior] = {}  # it keeps its last pass

    def posterior(self, direction: Direction, place: float) -> Posterior:
        if not place:
            return self.at_zero
        if (direction, place) not in self._latest:
            own = Posterior(self._model, place * np.array(direction), self.sizes)
            self._latest = {(direction, place): own}
        return self._latest[direction, place]

    def at(self, direction: Direction, place: float) -> tuple[Floats, bool]:
        """The coefficients, by the cubic through the knots, and whether those converged."""
        if place in _KNOTS:
            return self._at_knot(direction, int(place))
        weights = [math.prod((place - b) / (a - b) for b in _KNOTS if b != a) for a in _KNOTS]
        modes, converged = zip(*(self._at_knot(direction, knot) for knot in _KNOTS), strict=True)
        return np.dot(weights, modes), all(converged)

    def _at_knot(self, direction: Direction, wanted: int) -> tuple[Floats, bool]:
        found = self._knots.setdefault(direction, [(self.regression.coefficients, self.converged)])
        for knot in range(len(found), wanted + 1):
            regression = self._furthest.setdefault(direction, copy(self.regression))
            if self._guide:
                before, here = (self._guide.at(direction, k)[0] for k in (knot - 1, knot))
                regression.coefficients = regression.coefficients + here - before
            converged = self._climb(self.posterior(direction, knot), regression)
            found.append((regression.coefficients, converged))
        return found[wanted]

    def _climb(self, posterior: Posterior, regression: Regression) -> bool:
        self._model.chain.keep_sigma_from(regression, _LEAST_SIGMA)
        return posterior.climb(regression)


class LikelihoodEstimator:
    """log_odds : (n_alphas, n_visits), each alpha times each visit's weight."""

    def __init__(self, model: JointModel, log_odds: Floats, estimands: Sequence[Estimand]) -> None:
        self._model, self._estimands = model, estimands
        self._log_odds = log_odds.clip(-_HUGE, _HUGE)
        self._places = [self._place_of(by_visit) for by_visit in self._log_odds]

    def fit(self) -> Iterator[Filled]:
        """The interpolated coefficients are a start, from which each alpha's mode is found."""
        path, has_rival = self._whole_arm()
        for alpha, (log_odds, place) in enumerate(zip(self._log_odds, self._places, strict=True)):
            posterior, start = path.posterior(*place), path.at(*place)[0]
            interpolated = posterior.expected(path.regression, start, log_odds, ())[0]
            regression = path.regression.resumed(start)
            converged = posterior.climb(regression)
            found = posterior.expected(
                regression, regression.coefficients, log_odds, self._estimands
            )
            yield Filled(
                alpha, *found, converged, has_rival or self._differ(interpolated, found[0])
            )

    def refitter(self) -> Callable[[Floats, np.random.Generator], Iterator[Filled]]:
        """What fits a replicate, given how often each row was drawn and a stream for its priors.

        It starts from the whole arm's mode, with the curvature that was learnt on the way there.
        """
        guide, places = self._whole_arm()[0], [place for _, place in self._places]
        # Each knot is filled in straight after its climb, whose last pass it can then use.
        knots_first = sorted(range(len(places)), key=lambda a: (places[a] not in _KNOTS, places[a]))

        def refit(sizes: Floats, rng: np.random.Generator) -> Iterator[Filled]:
            start = guide.regression.coefficients
            regression = guide.regression.resumed(start, REPLICATE_TOLERANCE, rng)
            path = _Path(self._model, sizes, regression, guide)
            for alpha in knots_first:
                place, log_odds = self._places[alpha], self._log_odds[alpha]
                coefficients, converged = path.at(*place)
                posterior = path.posterior(*place)
                found = posterior.expected(regression, coefficients, log_odds, self._estimands)
                yield Filled(alpha, *found, converged)

        return refit

    def _place_of(self, log_odds: Floats) -> tuple[Direction, float]:
        """The direction of some log odds ratios, and how far along it the model is fitted."""
        by_reason = self._model.subjects.alpha_weights
        size = np.abs(log_odds).max() * (1 if by_reason is None else by_reason.max())
        if size == 0:
            return tuple(np.zeros_like(log_odds)), 0.0
        place = min(size, EXACT_UP_TO) + np.tanh(max(size - EXACT_UP_TO, 0))
        # The digits kept make the multiples of one set of weights share a direction.
        return tuple(float(f"{x:.12g}") for x in log_odds / size), float(place)

    def _whole_arm(self) -> tuple[_Path, bool]:
        """The path from the highest mode found at alpha = 0, and whether there is another."""
        model, zeros, paths, means = self._model, np.zeros(self._log_odds.shape[1]), [], []
        for sigma in (FIRST_SIGMA, _OTHER_SIGMA)[: 1 + model.chain.has_trait]:
            regression = Regression(model.terms, None, _SEARCH_TOLERANCE)
            model.chain.keep_sigma_from(regression, sigma)
            paths.append(path := _Path(model, model.subjects.sizes, regression))
            means.append(path.at_zero.expected(regression, regression.coefficients, zeros, ())[0])
        # The tolerance must not choose between two climbs to one mode.
        first, last = (path.regression.value for path in (paths[0], paths[-1]))
        is_higher = paths[-1].converged and last > first + 10 * _SEARCH_TOLERANCE
        return paths[-1 if is_higher else 0], self._differ(means[0], means[-1])

    def _differ(self, outcomes: Floats, others: Floats) -> bool:
        sizes = self._model.subjects.sizes
        return bool(np.abs((outcomes - others) @ sizes).mean() > _SAME_MEANS * sizes.sum())
