"""One arm's estimands at every alpha, from the joint likelihood.

The model is fitted at the *knots* alpha = 0, 1, 2, 3 on each side, each from the one before. Its
coefficients between them are interpolated, so no estimate depends on the rest of the grid. See
docs/binary-estimators.md, "Over the range of alpha".
"""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats.benchmarks.regression import Regression
from tiltwise.methods.binary.stats.estimands import Estimand
from tiltwise.methods.binary.stats.likelihood.model import JointModel, Posterior
from tiltwise.methods.binary.stats.likelihood.passes import FAR
from tiltwise.methods.binary.stats.likelihood.trait import FIRST_SIGMA
from tiltwise.methods.binary.stats.sequential.estimator import Fit

EXACT_UP_TO = 2.0  # beyond this alpha, the one that is fitted levels off at the last knot
# Of the squared distance to the mode, in standard errors.
REPLICATE_TOLERANCE = 0.1
_KNOTS = range(4)
_OTHER_SIGMA = 4.0  # a second start, from which another mode would be found
_LEAST_SIGMA = 0.2  # a climb that starts nearer 0 can stay there, though the mode has moved away
_SAME_MEANS = 0.02  # two sets of coefficients agree if their visit means are this close on average

Direction = tuple[float, ...]  # the log odds ratios by visit at the first knot


@dataclass(frozen=True, eq=False)
class _Mode:
    posterior: Posterior
    regression: Regression
    converged: bool


@dataclass(eq=False)
class _Path:
    """One sample's modes at the knots, each found when it is first needed.

    guide : the whole arm's path, beside which a resample's runs.
    """

    model: JointModel
    sizes: Floats
    at_zero: _Mode
    guide: "_Path | None" = None
    _modes: dict[tuple[Direction, int], _Mode] = field(default_factory=dict)

    def mode(self, direction: Direction, knot: int) -> _Mode:
        if knot == 0:
            return self.at_zero
        if (direction, knot) not in self._modes:
            regression = copy(self.mode(direction, knot - 1).regression)
            if self.guide:
                before, here = (self.guide.mode(direction, k).regression for k in (knot - 1, knot))
                moved = here.coefficients - before.coefficients
                regression.coefficients = regression.coefficients + moved
            self.model.chain.keep_sigma_from(regression, _LEAST_SIGMA)
            posterior = Posterior(self.model, knot * np.array(direction), self.sizes)
            self._modes[direction, knot] = _Mode(posterior, regression, posterior.climb(regression))
        return self._modes[direction, knot]

    def between(self, direction: Direction, place: float) -> _Mode:
        """By the cubic through the knots, with the curvature that was learnt at the nearest."""
        if place in _KNOTS:
            return self.mode(direction, int(place))
        weights = [math.prod((place - b) / (a - b) for b in _KNOTS if b != a) for a in _KNOTS]
        modes = [self.mode(direction, knot) for knot in _KNOTS]
        regression = copy(modes[round(place)].regression)
        regression.coefficients = np.dot(weights, [mode.regression.coefficients for mode in modes])
        posterior = Posterior(self.model, place * np.array(direction), self.sizes)
        return _Mode(posterior, regression, all(mode.converged for mode in modes))


class LikelihoodEstimator:
    """log_odds : (n_alphas, n_visits), each alpha times each visit's weight."""

    def __init__(self, model: JointModel, log_odds: Floats, estimands: Sequence[Estimand]) -> None:
        self._model, self._estimands = model, estimands
        self._log_odds = log_odds.clip(-FAR, FAR)
        self._places = [self._place_of(by_visit) for by_visit in self._log_odds]

    def fit(self) -> Fit:
        """The interpolated coefficients are a start, from which each alpha's mode is found."""
        path, has_rival = self._whole_arm()
        found, flags = [], []
        for log_odds, (direction, place) in zip(self._log_odds, self._places, strict=True):
            mode = path.between(direction, place)
            posterior, regression = mode.posterior, copy(mode.regression)
            start = posterior.expected(regression, log_odds, ())[0]
            converged = posterior.climb(regression)
            found.append(posterior.expected(regression, log_odds, self._estimands))
            jumps = self._differ(start, found[-1][0])
            flags.append((converged, jumps or (has_rival and not place)))
        return self._summed(found, path.sizes, *np.array(flags).T)

    def refitter(self) -> Callable[[Floats, np.random.Generator], Fit]:
        """What fits a replicate, given how often each row was drawn and a stream for its priors."""
        guide = self._whole_arm()[0]

        def refit(sizes: Floats, rng: np.random.Generator) -> Fit:
            regression = guide.at_zero.regression.for_replicate(rng, REPLICATE_TOLERANCE)
            path = _Path(self._model, sizes, self._climbed(regression, sizes), guide)
            found, converged = [], []
            for log_odds, (direction, place) in zip(self._log_odds, self._places, strict=True):
                mode = path.between(direction, place)
                found.append(mode.posterior.expected(mode.regression, log_odds, self._estimands))
                converged.append(mode.converged)
            return self._summed(found, sizes, np.array(converged), np.zeros(len(found), bool))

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
        model, sizes, modes = self._model, self._model.subjects.sizes, []
        for sigma in (FIRST_SIGMA, _OTHER_SIGMA)[: 1 + model.chain.has_trait]:
            regression = Regression(model.terms, None)
            model.chain.keep_sigma_from(regression, sigma)
            modes.append(self._climbed(regression, sizes))
        zeros = np.zeros(self._log_odds.shape[1])
        means = [m.posterior.expected(m.regression, zeros, ())[0] for m in modes]
        # Rounding error must not choose between two climbs to one mode.
        is_higher = modes[-1].regression.value > modes[0].regression.value + 1e-3
        best = modes[-1] if modes[-1].converged and is_higher else modes[0]
        return _Path(model, sizes, best), self._differ(means[0], means[-1])

    def _climbed(self, regression: Regression, sizes: Floats) -> _Mode:
        """At alpha = 0."""
        self._model.chain.keep_sigma_from(regression, _LEAST_SIGMA)
        posterior = Posterior(self._model, np.zeros(self._log_odds.shape[1]), sizes)
        return _Mode(posterior, regression, posterior.climb(regression))

    def _differ(self, outcomes: Floats, others: Floats) -> bool:
        sizes = self._model.subjects.sizes
        return bool(np.abs((outcomes - others) @ sizes).mean() > _SAME_MEANS * sizes.sum())

    def _summed(
        self,
        found: Sequence[tuple[Floats, Floats]],
        sizes: Floats,
        converged: Floats,
        ambiguous: Floats,
    ) -> Fit:
        basis = np.column_stack([sizes, self._model.subjects.design * sizes[:, None]])
        sums = np.stack([values @ basis for _, values in found], axis=1)
        visit_means = np.array([outcomes @ sizes / sizes.sum() for outcomes, _ in found])
        return Fit(sums, visit_means, np.empty(0), converged.astype(bool), ambiguous.astype(bool))
