"""From imputations or jackknife deletions to one estimate with a standard error.

The first axis of an array of draws is the draw. Pool a ratio as its log. The samples returned suit
`Rule("wald", level, report_scale=True)`.
"""

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.intervals import Sample


def between_variance(estimates: Floats) -> Floats:
    """The variance across draws. Subtracting one draw first makes that of equal ones exactly 0."""
    return np.asarray((estimates - estimates[0]).var(axis=0, ddof=1))


def monte_carlo_error(estimates: Floats) -> Floats:
    """The standard error of the mean of independent draws. NaN, for unknown, from a single one."""
    if len(estimates) == 1:
        return np.full(estimates.shape[1:], np.nan)
    return np.asarray(np.sqrt(between_variance(estimates) / len(estimates)))


def total_variance(within: Floats, between: Floats, n_imputations: int) -> Floats:
    return within + (1 + 1 / n_imputations) * between


def rubin(estimates: Floats, variances: Floats, complete_df: float = np.inf) -> Sample:
    """Rubin's rules, for the results of two or more imputations.

    complete_df : the degrees of freedom with nothing missing. If they are finite, the pooled ones
        are Barnard and Rubin's (1999).
    """
    moments = estimates.mean(axis=0), variances.mean(axis=0), between_variance(estimates)
    return rubin_from_moments(*moments, len(estimates), complete_df)


@np.errstate(divide="ignore", invalid="ignore")
def rubin_from_moments(
    estimate: Floats,
    within: Floats,
    between: Floats,
    n_imputations: int,
    complete_df: float = np.inf,
) -> Sample:
    """The same, from the mean estimate, the mean variance and the variance of the estimates."""
    total = total_variance(within, between, n_imputations)
    lost = np.where(total > 0, (1 + 1 / n_imputations) * between / total, 0.0)
    inverse_df = lost**2 / (n_imputations - 1)
    if np.isfinite(complete_df):
        inverse_df += (complete_df + 3) / ((complete_df + 1) * complete_df * (1 - lost))
    noise = np.sqrt(between / n_imputations) + np.zeros_like(estimate)
    return with_error(estimate, np.sqrt(total), noise=noise, df=1 / inverse_df)


def pooled(estimates: Floats, variances: Floats) -> Sample:
    """Rubin's rules, unless there is a single analysis. That one is of complete data."""
    if len(estimates) == 1:
        return with_error(estimates[0], np.sqrt(variances[0]))
    return rubin(estimates, variances)


def jackknife(estimate: Floats, deleted: Floats) -> Sample:
    """`deleted` has the estimate without each subject in turn."""
    n = len(deleted)
    return with_error(estimate, np.sqrt(between_variance(deleted) * (n - 1) ** 2 / n))


def with_error(
    estimate: Floats, se: Floats, *, noise: Floats | None = None, df: Floats | None = None
) -> Sample:
    """An estimate that has a standard error of its own, and so needs no replicates."""
    return Sample(estimate, np.empty((0, *estimate.shape)), se, noise=noise, df=df)
