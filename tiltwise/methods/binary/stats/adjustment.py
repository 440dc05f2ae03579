"""Arms' means, standardised for baseline covariates. See docs/binary-sequential.md, "Covariates".

Each subject's expected value is regressed on the arm and the covariates, over all arms. An arm's
adjusted mean is the average prediction for all the trial's subjects, had they been in that arm.
Both regressions read the values only through their sums, alone and times each covariate.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import expit, logit

from tiltwise.inference.arrays import Floats
from tiltwise.inference.logistic import fit_to_totals

_RIDGE = 1e-9  # for each subject; it settles covariates that repeat each other or the arm
_NEVER = 1e-12  # a chance, or a precision, that is as good as 0
_RUNAWAY = 40.0  # not even a level with no events gets so large a coefficient
_NUMBERS_AT_ONCE = 2**21


class Adjustment:
    """covariates : for each arm, (n_subjects, n_covariates)."""

    def __init__(self, covariates: Sequence[Floats]) -> None:
        self._n_arms = len(covariates)
        arms = np.repeat(np.eye(self._n_arms), [len(arm) for arm in covariates], axis=0)
        rows = np.hstack([arms, np.vstack(covariates)])
        self._rows, self._row_of = np.unique(rows, axis=0, return_inverse=True)

    def means(self, sums: Floats, counts: Sequence[Floats], *, is_chance: bool) -> Floats:
        """(n_fits, n_arms), by a logistic regression for a chance, and else by least squares.

        sums : (n_fits, n_arms, 1 + n_covariates). counts : how often each subject was drawn.
        """
        n_arms = self._n_arms
        sizes = np.bincount(self._row_of.ravel(), np.concatenate(counts)).astype(np.float64)
        rows, sizes = self._rows[sizes > 0], sizes[sizes > 0]
        targets = np.hstack([sums[:, :, 0], sums[:, :, 1:].sum(axis=1)])
        ridge = _RIDGE * sizes.sum() * (np.arange(rows.shape[1]) >= n_arms)
        shares, covariates = sizes / sizes.sum(), rows[:, n_arms:]
        if not is_chance:
            fitted = np.linalg.solve((rows.T * sizes) @ rows + np.diag(ridge), targets.T).T
            shift = fitted[:, n_arms:] @ (shares @ covariates)
            return np.asarray(fitted[:, :n_arms] + shift[:, None])
        plain = sums[:, :, 0] / (sizes @ rows[:, :n_arms])
        means = np.empty_like(plain)
        at_once = max(1, _NUMBERS_AT_ONCE // max(len(rows), rows.shape[1] ** 2))
        for start in range(0, len(sums), at_once):
            some = slice(start, start + at_once)
            fitted = _logistic(rows, sizes, targets[some], ridge, plain[some])
            log_odds = fitted[:, n_arms:] @ covariates.T
            for arm in range(n_arms):
                means[some, arm] = expit(log_odds + fitted[:, [arm]]) @ shares
        # The regression only approaches the mean of an arm whose values are all 0, or all 1.
        return np.where((plain > 0) & (plain < 1), means, plain)


def _logistic(rows: Floats, sizes: Floats, targets: Floats, ridge: Floats, plain: Floats) -> Floats:
    """(n_fits, n_columns): coefficients whose fitted sums meet `targets`.

    The arms' plain means are the quickest start. Where that overshoots, 0 is a safe one.
    """
    start = np.zeros_like(targets)
    start[:, : plain.shape[1]] = logit(plain.clip(_NEVER, 1 - _NEVER))
    solve = partial(fit_to_totals, rows, weights=sizes, precisions=np.maximum(ridge, _NEVER))
    fitted = solve(targets, start=start).coefficients
    if (overshot := np.abs(fitted).max(axis=1) > _RUNAWAY).any():
        fitted[overshot] = solve(targets[overshot]).coefficients
    return fitted
