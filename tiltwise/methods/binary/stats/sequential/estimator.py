"""One arm's estimands at every alpha, by the sequential estimator.

See docs/binary-sequential.md, "Filling in" and "Intervals".
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.methods.binary.stats._machine import N_LANES
from tiltwise.methods.binary.stats.estimands import Estimand, Linear, Responder
from tiltwise.methods.binary.stats.priors import drawn_centres
from tiltwise.methods.binary.stats.records import MISSING
from tiltwise.methods.binary.stats.sequential import _chances, _passes
from tiltwise.methods.binary.stats.sequential.design import Design, Subjects, Visits
from tiltwise.methods.binary.stats.sequential.solver import Problem, Solver

# The length of the last Newton step, in standard errors.
FIT_TOLERANCE, REPLICATE_TOLERANCE = 1e-7, 0.1
_LARGEST_LOG_ODDS = 200.0  # beyond this, a missed outcome is certain to rounding error
_CHANCES_AT_ONCE = 2**18  # items in the table from which responders are counted


@dataclass(frozen=True, eq=False)
class Fit:
    """sums : (n_estimands, n_alphas, 1 + n_covariates). They are the sums over subjects of each
        one's expected value, alone and times each covariate.

    visit_means : (n_alphas, n_visits). coefficients : (n_coefficients, n_alphas).
    converged, ambiguous : (n_alphas,). The second marks a model with several modes.
    """

    sums: Floats
    visit_means: Floats
    coefficients: Floats
    converged: Flags
    ambiguous: Flags


class SequentialEstimator:
    """log_odds : (n_alphas, n_visits), each alpha times each visit's weight, in order of alpha."""

    def __init__(self, design: Design, log_odds: Floats, estimands: Sequence[Estimand]) -> None:
        self._design, self._solver = design, Solver(design)
        self._shape = len(estimands), len(log_odds)
        self._blocks = _blocks(len(log_odds))
        self._tilts = [_tilts(design, log_odds[block]) for block in self._blocks]
        first, others = self._blocks[0], self._blocks[1:]
        self._from_first = CubicSpline(first, np.eye(N_LANES))(others) if len(others) else []
        nothing = np.zeros(log_odds.shape[1])
        weights = [e.weights if isinstance(e, Linear) else nothing for e in estimands]
        self._weights = np.reshape(weights, (-1, len(nothing)))
        self._responders = {row: e for row, e in enumerate(estimands) if isinstance(e, Responder)}
        self._basis = np.insert(design.columns.covariates, 0, 1.0, axis=1).T

    def fit(self) -> Fit:
        zeros = np.zeros((len(self._design.prior_sds), self._shape[1]))
        return self._solve(Problem(self._design.groups, np.zeros(len(zeros)), FIT_TOLERANCE), zeros)

    def refitter(self, coefficients: Floats) -> Callable[[Floats, np.random.Generator], Fit]:
        """What fits a bootstrap replicate, given how often each subject was drawn.

        It starts from the fit's `coefficients`, and draws the centre of each narrow prior from that
        prior, so that the replicates hold the uncertainty of what was shrunk.
        """
        factor = self._solver.factor_at(self._tilts[0], coefficients[:, self._blocks[0]])

        def refit(counts: Floats, rng: np.random.Generator) -> Fit:
            centres = drawn_centres(self._design.prior_sds, rng)
            problem = Problem(self._design.groups.drawn(counts), centres, REPLICATE_TOLERANCE)
            return self._solve(problem, coefficients, factor)

        return refit

    def _solve(self, problem: Problem, start: Floats, factor: Floats | None = None) -> Fit:
        counts, first = problem.groups.counts, self._blocks[0]
        basis = self._basis * counts
        fit = Fit(
            sums=np.empty((*self._shape, len(basis))),
            visit_means=np.empty((self._shape[1], self._weights.shape[1])),
            coefficients=np.empty_like(start),
            converged=np.empty(self._shape[1], dtype=bool),
            ambiguous=np.zeros(self._shape[1], dtype=bool),
        )
        for index, (block, tilts) in enumerate(zip(self._blocks, self._tilts, strict=True)):
            coefficients = start.take(block, axis=1)
            if index:  # Coefficients are smooth in alpha: these will move as the first block's did.
                moved = fit.coefficients[:, first] - start[:, first]
                coefficients += moved @ self._from_first[index - 1].T
            fit.converged[block], factor = self._solver.solve(problem, tilts, coefficients, factor)
            fit.coefficients[:, block] = coefficients
            by_visit = basis @ self._solver.filled
            fit.visit_means[block] = by_visit[:, 0].T / counts.sum()
            sums = np.tensordot(self._weights, by_visit, 1)
            if self._responders:
                self._add_responders(basis, tilts, coefficients, sums)
            fit.sums[:, block] = sums.swapaxes(1, 2)
        return fit

    def _add_responders(
        self, basis: Floats, tilts: Floats, coefficients: Floats, sums: Floats
    ) -> None:
        """sums : (n_estimands, n_basis, lanes)"""
        design = self._design
        for some, table in self._tables(design.visits, basis[0] > 0, tilts, coefficients):
            records = np.ascontiguousarray(design.visits.record[:, some].T)
            for row, responder in self._responders.items():
                chances = _passes.response_chances(
                    records, table, design.n_states, responder.moves, responder.counted
                )
                # Rounding error alone can take a chance past 0 or 1.
                sums[row] += basis[:, some] @ chances.reshape(-1, N_LANES).clip(0, 1)

    def fitted_chances(self) -> Iterator[tuple[Subjects, Floats]]:
        """Fit at one alpha. Then give some subjects at a time with their chances of outcome 1,
        (n_subjects, n_visits, n_states), at attended visits as well as missed ones."""
        visits, coefficients = self._design.visits, self.fit().coefficients.repeat(N_LANES, axis=1)
        n_visits, n_subjects = visits.record.shape
        unseen = visits._replace(record=np.full_like(visits.record, MISSING))
        everyone = np.ones(n_subjects, dtype=bool)
        for some, table in self._tables(unseen, everyone, self._tilts[0], coefficients):
            yield some, table[::N_LANES].reshape(len(some), n_visits, -1)

    def _tables(
        self, visits: Visits, wanted: Flags, tilts: Floats, coefficients: Floats
    ) -> Iterator[tuple[Subjects, Floats]]:
        """The `state_chances` under the last solution, for as many subjects at a time as fit."""
        design, filled = self._design, self._solver.filled
        subjects = np.flatnonzero(wanted).astype(np.int32)
        at_once = max(1, _CHANCES_AT_ONCE // (design.n_states * len(filled)))
        solution = tilts, coefficients.ravel(), filled.ravel()
        for some in np.split(subjects, range(at_once, len(subjects), at_once)):
            yield some, _chances.state_chances(design.columns, visits, some, *solution)


def _tilts(design: Design, log_odds: Floats) -> Floats:
    """(n_visits, n_classes) lanes of exp(-alpha), from log_odds (N_LANES, n_visits)."""
    with np.errstate(over="ignore"):
        weighted = np.nan_to_num(log_odds).T[:, None, :] * design.class_weights[:, None]
    return np.ravel(np.exp(-weighted.clip(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)))


def _blocks(n_alphas: int) -> Integers:
    """(n_blocks, N_LANES): the alphas solved together, some of them twice.

    Every block spans the grid, and a lane holds neighbouring alphas. The middle block comes first.
    """
    n_blocks = -(-n_alphas // N_LANES)
    places = np.linspace(0, n_alphas - 1, n_blocks * N_LANES).round().astype(np.int64)
    return np.roll(places.reshape(N_LANES, n_blocks).T, -(n_blocks // 2), axis=0)
