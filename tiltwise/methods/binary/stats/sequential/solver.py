"""Fitting the model for q at eight alphas. See docs/binary-sequential.md, "Fitting".

The states' weights depend on the coefficients, so a forward pass alternates with a penalised Newton
step until the step is negligible.
"""

from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Flags, Floats
from tiltwise.methods.binary.stats._machine import N_LANES
from tiltwise.methods.binary.stats.sequential import _newton, _passes
from tiltwise.methods.binary.stats.sequential.design import Design, Groups

MAX_PASSES = 300
_ACCELERATED_PASSES = 60  # after these, only plain steps are trusted
_PASSES_PER_MATRIX = 8
_FAR = 1.0  # a step that moves a coefficient by more outdates the information matrix
_LONGEST_STEP = 2.0
_NO_FACTOR = np.empty(0)


@dataclass(frozen=True, eq=False)
class Problem:
    """The data and the priors of one fit.

    centres : (n_coefficients,) the priors' means.
    tolerance : the length of a negligible step, in standard errors.
    """

    groups: Groups
    centres: Floats
    tolerance: float


class Solver:
    """Solves one block of alphas after another, in the same memory.

    filled : (n_visits, n_subjects, N_LANES), each outcome, or its chance under the last solution.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        n_visits, n_subjects = design.visits.record.shape
        n_coefficients = len(design.prior_sds)
        self._precisions = design.prior_sds**-2.0
        self._weights = _newton.zero_lanes(2 * n_subjects * design.n_states)
        self._factor = _newton.zero_lanes(n_coefficients * design.columns.n_columns)
        self._history = _newton.zero_lanes(2 * n_coefficients * _PASSES_PER_MATRIX)
        self._step, self._lengths = _newton.zero_lanes(n_coefficients), np.empty(N_LANES)
        self.filled = _newton.zero_lanes(n_visits * n_subjects).reshape(n_visits, n_subjects, -1)
        self.filled[:] = (design.visits.record == 1)[:, :, None]

    def factor_at(self, tilts: Floats, coefficients: Floats) -> Floats:
        """The factor of the whole arm's information matrix, for fits nearby to begin with."""
        factor = _newton.zero_lanes(len(self._factor) // N_LANES)
        self._sweep(self._design.groups, tilts, coefficients.ravel(), factor)
        return factor

    def solve(
        self, problem: Problem, tilts: Floats, coefficients: Floats, factor: Floats | None
    ) -> tuple[Flags, Floats]:
        """Move `coefficients`, (n_coefficients, N_LANES), to the solution.

        The information matrix is costly, so it is kept until a long step or many short ones.
        Returns which lanes converged, and the last factor, which the next call may overwrite.
        """
        flat, step, n_earlier = coefficients.reshape(-1), self._step, 0
        n_own, lengths = self._design.columns.n_own, self._lengths
        for n_passes in range(1, MAX_PASSES + 1):
            self._sweep(problem.groups, tilts, flat, self._factor if factor is None else _NO_FACTOR)
            used = factor = self._factor if factor is None else factor
            _newton.add_prior(step, flat, problem.centres, self._precisions)
            _newton.solve(factor, n_own, step, lengths)
            if lengths.max() < problem.tolerance**2 or n_passes == MAX_PASSES:
                break
            if np.abs(step).max() > _FAR or n_passes > _ACCELERATED_PASSES:
                steps = step.reshape(-1, N_LANES)
                coefficients += steps / np.maximum(1, np.abs(steps).max(axis=0) / _LONGEST_STEP)
                n_earlier = 0
            else:
                _newton.accelerate(flat, step, self._history, n_earlier)
                n_earlier = (n_earlier + 1) % _PASSES_PER_MATRIX
            if n_earlier == 0:
                factor = None
        return lengths < problem.tolerance**2, used

    def _sweep(self, groups: Groups, tilts: Floats, coefficients: Floats, factor: Floats) -> None:
        design = self._design
        _passes.sweep(
            design.columns,
            design.visits,
            groups,
            tilts,
            coefficients,
            self._precisions,
            self._weights,
            self.filled.reshape(-1),
            self._step,
            factor,
        )
