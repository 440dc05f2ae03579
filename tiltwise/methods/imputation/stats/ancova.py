"""The ANCOVA of completed outcomes, for every delta at once (docs/imputation.md, "Delta").

Adding the deltas d (one for each arm) turns the outcomes y into y + E d. LS means are linear in d
and the residual sum of squares is quadratic, so a few sums for each draw give any delta exactly.
Below, v is the vector (1, d).
"""

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.imputation.stats.subjects import Subjects


class Ancova:
    """Least squares on the arms, the baseline and the covariates, at each visit.

    weights : (D, n) how often each subject is in each sample. None is the trial itself.
    """

    def __init__(self, subjects: Subjects, weights: Floats | None = None) -> None:
        self._subjects = subjects
        z, n_arms = subjects.regressors, subjects.n_arms
        weights = np.ones((1, subjects.n)) if weights is None else weights
        weighted = np.ascontiguousarray(z.T) * weights[:, None, :]
        self._projector = np.linalg.inv(weighted @ z) @ weighted
        # An LS mean is the prediction with the arm set and all else at the sample's average.
        average = weighted.sum(axis=2) / weights.sum(axis=1, keepdims=True)
        rows = np.repeat(average[:, None, :], n_arms, axis=1)
        rows[:, :, :n_arms] = np.eye(n_arms)
        self._hat: Floats = rows @ self._projector

    @property
    def unit_covariance(self) -> Floats:
        """(n_arms, n_arms): that of the trial's LS means, for a residual variance of 1."""
        return np.asarray(self._hat[0] @ self._hat[0].T)

    def means(self, completed: Floats, multiples: Floats) -> Floats:
        """(D, K, n_arms, 1 + n_arms): the matrices whose product with v is the LS means.

        completed : (D, n, K). multiples : (n, K), how many deltas each value gets.
        """
        n_draws, n, n_visits = completed.shape
        n_arms = self._subjects.n_arms
        slopes = self._hat @ self._shifts(multiples).reshape(n, -1)
        means = np.empty((n_draws, n_visits, n_arms, 1 + n_arms))
        means[..., 0] = (self._hat @ completed).swapaxes(1, 2)
        means[..., 1:] = slopes.reshape(-1, n_arms, n_visits, n_arms).swapaxes(1, 2)
        return means

    def squares(self, completed: Floats, multiples: Floats) -> Floats:
        """(D, K, 1 + n_arms, 1 + n_arms): each Q of the trial's residual variance, v'Qv."""
        n_draws, n, n_visits = completed.shape
        size = 1 + self._subjects.n_arms
        residuals = np.ascontiguousarray(self._residuals(completed).swapaxes(1, 2))[:, :, None]
        shifts = self._residuals(self._shifts(multiples).reshape(1, n, -1)).reshape(n, n_visits, -1)
        shifts = np.ascontiguousarray(shifts.swapaxes(0, 1))
        squares = np.empty((n_draws, n_visits, size, size))
        squares[..., 0, 0] = (residuals**2).sum(axis=(2, 3))
        squares[..., 0, 1:] = squares[..., 1:, 0] = (residuals @ shifts)[:, :, 0]
        squares[..., 1:, 1:] = shifts.swapaxes(1, 2) @ shifts
        return squares / self._subjects.residual_df

    def _shifts(self, multiples: Floats) -> Floats:
        """(n, K, n_arms): E at each visit."""
        return multiples[:, :, None] * self._subjects.in_arm[:, None, :]

    def _residuals(self, columns: Floats) -> Floats:
        return columns - self._subjects.regressors @ (self._projector @ columns)
