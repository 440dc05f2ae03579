"""Log odds that are linear in coefficients with normal priors, and their posterior mode.

See docs/binary-benchmarks.md, "Priors and fitting".
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Protocol, Self

import numpy as np

from tiltwise.inference.arrays import Flags, Floats
from tiltwise.methods.binary.stats.benchmarks import _steps
from tiltwise.methods.binary.stats.benchmarks.subjects import Subjects
from tiltwise.methods.binary.stats.priors import drawn_centres

MAX_STEPS = 300
# Of the squared distance to the mode, in standard errors. A replicate's own noise is a whole one.
_TOLERANCE, _REPLICATE_TOLERANCE = 1e-8, 1e-3
_LONGEST_STEP, _MAX_HALVINGS = 4.0, 30
_REMEMBERED_STEPS = 200
_STEPS_WITH_FRESH_INFORMATION = 6

NO_ROWS = np.empty((0, 0))  # for the scores and variances of a set with no terms, which reads none

Term = tuple[Floats | Flags | float, float]


class TermSet(Protocol):
    """Log odds that are linear in some coefficients, whose priors have the given `sds`."""

    sds: Floats

    def log_odds(self, coefficients: Floats) -> Floats: ...

    def gradient(self, scores: Floats) -> Floats: ...

    def solver(self, variances: Floats) -> Callable[[Floats], Floats]: ...


class Terms:
    """Log odds for each visit and row, from columns whose coefficients all visits share.

    terms : each column, which broadcasts to `shape` = (n_visits, n_rows), with its prior sd.
    visit_sds : each visit has its own departure from the first few coefficients, with these sds.

    The coefficients are flat: the shared ones, and then each visit's departures.
    """

    def __init__(
        self, shape: tuple[int, int], terms: Sequence[Term], visit_sds: Sequence[float] = ()
    ) -> None:
        self._n_shared, self._n_own = len(terms), len(visit_sds)
        self._design = np.empty((shape[0], len(terms), shape[1]))
        for place, (column, _) in enumerate(terms):
            self._design[:, place] = column
        self.sds = np.concatenate([[sd for _, sd in terms], np.tile(visit_sds, shape[0])])

    @classmethod
    def of_covariates(cls, subjects: Subjects) -> "Terms":
        """One row of log odds, which is added to those of every visit."""
        columns, sds = subjects.design.T, subjects.covariate_sds
        sds = np.ones(len(columns)) if sds is None else sds
        return cls((1, len(subjects.records)), list(zip(columns, sds, strict=True)))

    def log_odds(self, coefficients: Floats) -> Floats:
        return _steps.log_odds_of(self._design, np.ascontiguousarray(coefficients))

    def gradient(self, scores: Floats) -> Floats:
        """The slope in the coefficients, from the slope in each log odds."""
        if not self._n_shared:
            return np.empty(0)
        return _steps.gradient_of(self._design, np.ascontiguousarray(scores), self._n_own)

    def solver(self, variances: Floats) -> Callable[[Floats], Floats]:
        """Solves (X' diag(variances) X + the priors' precisions) x = gradient."""
        if not self._n_shared:
            return np.asarray
        information = (self._design * variances[:, None]) @ self._design.swapaxes(1, 2)
        return solver_by_visit(information.sum(axis=0), information[:, : self._n_own], self.sds)


def solver_by_visit(shared: Floats, links: Floats, sds: Floats) -> Callable[[Floats], Floats]:
    """Solves (the information + the priors' precisions) x = gradient.

    Visits are linked only by the shared coefficients. So each visit's departures are eliminated
    by themselves, and the cost is linear in the number of visits.

    shared : (n_shared, n_shared), the information summed over the visits.
    links : (n_visits, n_own, n_shared), the first rows of each visit's own.
    """
    n_visits, n_own, n_shared = links.shape
    shared_precision, own_precision = np.split(sds**-2, [n_shared])
    own_inverse = np.asarray(
        np.linalg.inv(links[:, :, :n_own] + np.diag(own_precision[:n_own])), float
    )
    flat = (n_visits * n_own, n_shared)
    follows = (own_inverse @ links).reshape(flat)
    remaining = shared - links.reshape(flat).T @ follows
    shared_inverse = np.asarray(np.linalg.inv(remaining + np.diag(shared_precision)), float)
    return partial(_steps.solved, shared_inverse, own_inverse, follows)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A log likelihood. For each set of terms it has an array in the shape of their log odds.

    scores : its slope in each log odds. variances : finds roughly minus its curvature in each.
    """

    value: float
    scores: Sequence[Floats]
    variances: Callable[[], Sequence[Floats]]


class Regression:
    """Climbs to the posterior mode of the coefficients of some sets of terms.

    This is limited-memory BFGS that starts from the information in the data, so its first steps
    are those of Fisher scoring or EM. It keeps the curvature that it has learnt from one fit to
    the next, which SciPy's cannot: a fit at the neighbouring alpha then takes only a few steps.
    """

    def __init__(
        self,
        terms: Sequence[TermSet],
        rng: np.random.Generator | None,
        tolerance: float | None = None,
    ) -> None:
        self._terms = terms
        self._tolerance = tolerance or (_TOLERANCE if rng is None else _REPLICATE_TOLERANCE)
        sds = np.concatenate([t.sds for t in terms])
        ends = np.cumsum([len(t.sds) for t in terms])
        self._spans = [slice(end - len(t.sds), end) for t, end in zip(terms, ends, strict=True)]
        self._precisions = sds**-2
        self._centres = np.zeros(len(sds)) if rng is None else drawn_centres(sds, rng)
        self.coefficients = np.zeros(len(sds))
        self.value = -np.inf  # of the log posterior, after a fit
        self._solvers: list[Callable[[Floats], Floats]] = []
        self._n_steps = 0
        self._pairs = np.empty((0, 2, len(sds)))  # steps, and what each took from the gradient

    def resumed(
        self, start: Floats, tolerance: float = _TOLERANCE, rng: np.random.Generator | None = None
    ) -> Self:
        """A copy that keeps the curvature learnt here. With `rng`, it draws the priors' centres."""
        other = copy(self)
        other.coefficients, other._tolerance = start, tolerance
        if rng is not None:
            other._centres = drawn_centres(np.concatenate([t.sds for t in self._terms]), rng)
        return other

    def split(self, flat: Floats) -> list[Floats]:
        """A part for each set of terms."""
        return [flat[span] for span in self._spans]

    def log_odds(self, coefficients: Floats) -> list[Floats]:
        return [t.log_odds(c) for t, c in zip(self._terms, self.split(coefficients), strict=True)]

    def fit(self, likelihood_of: Callable[..., Likelihood]) -> bool:
        """Move `coefficients` to the mode, and say whether it was reached.

        likelihood_of : takes the log odds of each set of terms.
        """
        value, gradient, likelihood = self._posterior(likelihood_of, self.coefficients)
        for _ in range(MAX_STEPS):
            self.value = value
            if self._n_steps < _STEPS_WITH_FRESH_INFORMATION:
                variances = zip(self._terms, likelihood.variances(), strict=True)
                self._solvers = [terms.solver(v) for terms, v in variances]
            step = self._direction(gradient)
            if step @ gradient < self._tolerance:
                return True
            step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
            for _ in range(_MAX_HALVINGS):
                reached = self._posterior(likelihood_of, self.coefficients + step)
                # Armijo's rule, with room for the rounding error of the value.
                if reached[0] - value >= 1e-4 * (step @ gradient) - 1e-13 * abs(value):
                    break
                step /= 2
            else:
                return False
            self._remember(step, gradient - reached[1])
            self.coefficients = self.coefficients + step
            value, gradient, likelihood = reached
        return False

    def _posterior(
        self, likelihood_of: Callable[..., Likelihood], coefficients: Floats
    ) -> tuple[float, Floats, Likelihood]:
        with np.errstate(all="ignore"):  # a step too long gives NaN, and is then halved
            likelihood = likelihood_of(*self.log_odds(coefficients))
            slopes = [t.gradient(s) for t, s in zip(self._terms, likelihood.scores, strict=True)]
        distance = coefficients - self._centres
        pull = self._precisions * distance
        value = likelihood.value - float(pull @ distance) / 2
        return value, np.concatenate(slopes) - pull, likelihood

    def _remember(self, step: Floats, fall: Floats) -> None:
        """Keep a step and its fall, scaled so that their product is 1, and forget the oldest."""
        self._n_steps += 1
        # The first steps cross ground whose curvature is not that near the mode.
        if self._n_steps < _STEPS_WITH_FRESH_INFORMATION // 2 or step @ fall <= 0:
            return
        pair = np.array([[step, fall]]) / np.sqrt(step @ fall)
        self._pairs = np.concatenate([self._pairs[1 - _REMEMBERED_STEPS :], pair])

    def _direction(self, gradient: Floats) -> Floats:
        rest, shares = _steps.unlearnt(self._pairs, gradient)
        parts = zip(self._solvers, self.split(rest), strict=True)
        step = np.concatenate([solve(part) for solve, part in parts])
        _steps.add_learnt(self._pairs, shares, step)
        return step


def time_of(n_visits: int) -> Floats:
    """(n_visits, 1): from -1/2 at the first visit to +1/2 at the last."""
    return (np.arange(n_visits)[:, None] - (n_visits - 1) / 2) / max(n_visits - 1, 1)


def shifted(by_visit: Floats | Flags, lag: int) -> Floats:
    """Each visit's row from `lag` visits earlier (later, if negative), or 0 if there is none."""
    moved = np.zeros(by_visit.shape)
    if lag > 0:
        moved[lag:] = by_visit[:-lag]
    else:
        moved[:lag] = by_visit[-lag:]
    return moved
