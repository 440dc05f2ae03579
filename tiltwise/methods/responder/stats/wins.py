"""The chance that an arm's subject has a higher grade than a control's, a tie counting half."""

import numpy as np

from tiltwise.inference.arrays import Floats


@np.errstate(divide="ignore", invalid="ignore")
def win_probability(control: Floats, arm: Floats) -> tuple[Floats, Floats, Floats]:
    """The estimate, its variance and van Elteren's Z, which is 0 if no stratum's grades differ.

    control, arm : (..., n_strata, n_levels) counts, which broadcast. Every stratum has both arms.
    """
    n0, n1 = control.sum(axis=-1), arm.sum(axis=-1)
    # By level: the share of the controls below it, and the share of the arm above it.
    below = (control.cumsum(axis=-1) - control / 2) / n0[..., None]
    above = 1 - (arm.cumsum(axis=-1) - arm / 2) / n1[..., None]
    wins, n = np.vecdot(arm, below) / n1, n0 + n1
    variance = (np.vecdot(arm, below**2) / n1 - wins**2) / (n1 - 1)
    variance += (np.vecdot(control, above**2) / n0 - wins**2) / (n0 - 1)
    tied = control + arm
    if_null = (n**3 - np.vecdot(tied, tied * tied)) / (12 * n1 * n0 * n * (n - 1))
    variance = np.where((n0 > 1) & (n1 > 1) & (if_null > 0), variance.clip(0), if_null)
    weights = n1 * n0 / (n + 1)
    weights = weights / weights.sum(axis=-1, keepdims=True)
    estimate, spread = np.vecdot(weights, wins), np.sqrt(np.vecdot(weights**2, if_null))
    statistic = np.where(spread > 0, (estimate - 0.5) / spread, 0.0)
    return estimate, np.vecdot(weights**2, variance), statistic
