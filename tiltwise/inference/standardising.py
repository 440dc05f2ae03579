"""Logistic regressions that share a design matrix, and their standardised response rates."""

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import vector_kernel

_MAX_STEPS = 40
_CONVERGED = 1e-8
_LONGEST_STEP = 2.0


@vector_kernel
def _moments(z: Floats, chances: Floats, totals: Floats, information: Floats) -> None:
    """Z'p, and Z' diag(p (1 - p)) Z as its Cholesky factor."""
    for r in range(len(z)):
        total = 0.0
        for i in range(len(chances)):
            total += z[r, i] * chances[i]
        totals[r] = total
        for s in range(r + 1):
            total = 0.0
            for i in range(len(chances)):
                total += z[r, i] * z[s, i] * chances[i] * (1 - chances[i])
            for k in range(s):
                total -= information[r, k] * information[s, k]
            information[r, s] = np.sqrt(total) if r == s else total / information[s, s]


@vector_kernel
def _whiten(factor: Floats, vector: Floats) -> None:
    for r in range(len(vector)):
        for s in range(r):
            vector[r] -= factor[r, s] * vector[s]
        vector[r] /= factor[r, r]


@vector_kernel
def standardise(z: Floats, arm: Integers, n_arms: int, totals: Floats, pair: Integers) -> Floats:
    """For each row of `totals`, two arms' rates, their variances and their covariance.

    z : (n_columns, n), the arms' indicators first. totals : (n_fits, n_columns), each a Z'y, which
    is all that the fit needs of the responses y. Newton's method starts from the fit before, so
    similar rows should be neighbours. From a fit that separates onwards, the answers are NaN.
    A rate is the mean chance with everybody put in the arm; its variance is by the delta method
    (Ge et al. 2011).
    """
    n_columns, n = z.shape
    answers = np.zeros((len(totals), 5))
    beta, step, expected = np.zeros(n_columns), np.zeros(n_columns), np.zeros(n_columns)
    odds, chances, arm_odds = np.zeros(n), np.zeros(n), np.zeros(n_arms)
    factor, slopes = np.zeros((n_columns, n_columns)), np.zeros((2, n_columns))
    moved = True
    for fit in range(len(totals)):
        n_steps = 0
        while True:
            if moved:
                # `odds` leaves out the arm, so that any arm's can be multiplied in.
                for i in range(n):
                    odds[i] = 0.0
                for r in range(n_arms, n_columns):
                    for i in range(n):
                        odds[i] += beta[r] * z[r, i]
                for r in range(n_arms):
                    arm_odds[r] = np.exp(beta[r])
                for i in range(n):
                    odds[i] = np.exp(odds[i])
                    chances[i] = 1 - 1 / (1 + odds[i] * arm_odds[arm[i]])
                _moments(z, chances, expected, factor)
            for r in range(n_columns):
                step[r] = totals[fit, r] - expected[r]
            _whiten(factor, step)
            size = 0.0
            for r in range(n_columns - 1, -1, -1):
                for s in range(r + 1, n_columns):
                    step[r] -= factor[s, r] * step[s]
                step[r] /= factor[r, r]
                size += step[r] ** 2
            size = np.sqrt(size)
            moved = not size < _CONVERGED
            if not moved:
                break
            n_steps += 1
            if n_steps > _MAX_STEPS:
                for rest in range(fit, len(totals)):
                    for column in range(5):
                        answers[rest, column] = np.nan
                return answers
            for r in range(n_columns):
                beta[r] += step[r] * (_LONGEST_STEP / size if size > _LONGEST_STEP else 1.0)
        if fit and not n_steps:
            for column in range(5):
                answers[fit, column] = answers[fit - 1, column]
            continue
        for side in range(2):
            rate = spread = 0.0
            for i in range(n):
                chances[i] = 1 - 1 / (1 + odds[i] * arm_odds[pair[side]])
                rate += chances[i]
                spread += chances[i] * (1 - chances[i])
            answers[fit, side] = rate / n
            for r in range(n_arms):
                slopes[side, r] = spread / n if r == pair[side] else 0.0
            for r in range(n_arms, n_columns):
                total = 0.0
                for i in range(n):
                    total += z[r, i] * chances[i] * (1 - chances[i])
                slopes[side, r] = total / n
            _whiten(factor, slopes[side])
        for r in range(n_columns):
            answers[fit, 2] += slopes[0, r] ** 2
            answers[fit, 3] += slopes[1, r] ** 2
            answers[fit, 4] += slopes[0, r] * slopes[1, r]
    return answers
