"""What a textbook gives for complete data.

An answer takes the control, the arm and a contrast. It gives the comparison and its standard
error, on the log scale for a ratio.
"""

import numpy as np
from scipy.special import logit


def last(arm):
    return arm.outcomes[:, -1]


def means(values_of):
    """The contrast of the arms' means of a value for each subject, by the delta method."""

    def answer(control, arm, contrast):
        both = [np.asarray(values_of(one), dtype=float) for one in (control, arm)]
        mean = np.array([one.mean() for one in both])
        error = np.array([one.std(ddof=1) / np.sqrt(len(one)) for one in both])
        if contrast == "ratio":
            mean, error = np.log(mean), error / mean
        elif contrast == "odds_ratio":
            mean, error = logit(mean), error / (mean * (1 - mean))
        return mean[1] - mean[0], np.hypot(*error)

    return answer


def ancova(values_of):
    """The arm's coefficient in a regression on the arm and the first visit."""

    def answer(control, arm, _):
        y = np.concatenate([values_of(control), values_of(arm)])
        treated = np.arange(len(y)) >= control.n
        baseline = np.concatenate([control.outcomes[:, 0], arm.outcomes[:, 0]])
        design = np.column_stack([treated, baseline, np.ones(len(y))])
        coefficients, [squares], *_ = np.linalg.lstsq(design, y)
        variance = squares / (len(y) - 3) * np.linalg.inv(design.T @ design)[0, 0]
        return coefficients[0], np.sqrt(variance)

    return answer


def wins(values_of, *, net=False):
    """The share of pairs that the arm's subject wins, a tie counting half, or wins less losses."""

    def answer(control, arm, _):
        signs = np.sign(np.subtract.outer(values_of(arm), values_of(control)))
        scores = signs if net else (signs + 1) / 2
        parts = [scores.mean(axis=axis) for axis in (0, 1)]
        return scores.mean(), np.sqrt(sum(one.var(ddof=1) / len(one) for one in parts))

    return answer
