"""Numbers of responders among the missing: a bound on the CMH test, and the average over them."""

import numpy as np
from scipy.special import bdtr

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.stratified import StratifiedTables, cmh_score

MOST_BY_CMH, MOST_BY_REGRESSION = 600, 100


def table_axis(n_missing: int, *, by_cmh: bool) -> Integers:
    """Every number of responders among an arm's missing or, of too many, evenly spaced ones."""
    steps = min(n_missing, MOST_BY_CMH if by_cmh else MOST_BY_REGRESSION)
    return np.linspace(0, n_missing, steps + 1).round().astype(np.int64)


@np.errstate(divide="ignore", invalid="ignore")
def least_statistic(
    known: StratifiedTables, missing: tuple[Floats, Floats], k: Integers, j: Integers
) -> Floats:
    """(len(k), len(j)): a CMH Z that holds whichever k controls and j of the arm respond.

    It is the least excess over the greatest variance, and NaN unless that excess is positive. Any
    responders may be among subjects outside these strata, who change nothing.

    known : with every missing subject as a non-responder.
    missing : the control's and the arm's, by stratum. `k` and `j` end with all of the missing.
    """
    x0, n0, x1, n1 = known
    n, (in_control, in_arm) = n0 + n1, (each.astype(np.int64) for each in missing)

    def least_sums(steps: Floats, count: int) -> Floats:
        return np.append(0, np.sort(np.pad(steps, (0, count - len(steps)))).cumsum())

    rises = [
        weight * (size - 2 * (total + np.arange(count)) - 1) / (size * (size - 1))
        for weight, size, total, count in zip(
            n0 * n1 / n, n, x0 + x1, in_control + in_arm, strict=True
        )
    ]
    excess, variance = cmh_score(known)
    excess = excess + least_sums(np.repeat(-n1 / n, in_control), k[-1])[k, None]
    excess = excess + least_sums(np.repeat(n0 / n, in_arm), j[-1])[j]
    variance = variance - least_sums(-np.concatenate(rises), k[-1] + j[-1])[k[:, None] + j]
    return np.where(excess > 1e-12, excess / np.sqrt(variance), np.nan)


def binomial_weights(counts: Integers, rates: Floats) -> Floats:
    """(n_rates, n_counts). If `counts` skip some numbers, each of those goes to the nearest."""
    tops = np.append((counts[:-1] + counts[1:]) // 2, counts[-1])
    return np.asarray(np.diff(bdtr(tops, counts[-1], rates[:, None]), prepend=0))


def averaged(
    estimates: Floats, variances: Floats, by_control: Floats, by_arm: Floats
) -> tuple[Floats, Floats]:
    """Rubin's rules with endless imputations, for each pair of the two arms' weights."""
    mean = by_control @ estimates @ by_arm.T
    return mean, (by_control @ (variances + estimates**2) @ by_arm.T - mean**2).clip(0)
