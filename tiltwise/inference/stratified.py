"""Two arms' responders, compared within strata: the Mantel-Haenszel estimates and test."""

from typing import NamedTuple

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.contrasts import Contrast


class StratifiedTables(NamedTuple):
    """x0 of the control's n0 subjects respond, and x1 of the arm's n1.

    The last axis is the stratum, and every stratum has both arms. The other axes broadcast, so one
    call serves a whole grid. Counts may be fractions.
    """

    x0: Floats
    n0: Floats
    x1: Floats
    n1: Floats


def tables_of(
    responses: Floats | Flags, strata: Integers, in_control: Flags, in_arm: Flags
) -> StratifiedTables:
    """Count `responses` (..., n_subjects). A stratum that lacks either arm is left out.

    strata : (n_subjects,) numbered from 0.
    """
    members = np.equal.outer(strata, np.unique(strata)).astype(np.float64)
    control, arm = members * in_control[:, None], members * in_arm[:, None]
    has_both = control.any(axis=0) & arm.any(axis=0)
    control, arm = control[:, has_both], arm[:, has_both]
    return StratifiedTables(
        responses @ control, control.sum(axis=0), responses @ arm, arm.sum(axis=0)
    )


def every_pair(tables: StratifiedTables) -> StratifiedTables:
    """From counts (..., n_alphas, n_strata) to a grid [..., alpha of control, alpha of arm]."""
    return tables._replace(x0=tables.x0[..., :, None, :], x1=tables.x1[..., None, :, :])


@np.errstate(divide="ignore", invalid="ignore")
def mantel_haenszel(tables: StratifiedTables, contrast: Contrast) -> tuple[Floats, Floats]:
    """The difference, or the log of the ratio or odds ratio, and its variance.

    Nothing is added to an empty cell, so a ratio that is undefined is not finite. Variances are by
    Sato (1989) for the difference, Greenland and Robins (1985) for the ratio, and Robins, Breslow
    and Greenland (1986) for the odds ratio.
    """
    x0, n0, x1, n1 = tables
    n = n0 + n1
    above, below = x1 * (n0 - x0) / n, x0 * (n1 - x1) / n
    if contrast == "difference":
        weight = (n1 * n0 / n).sum(axis=-1)
        estimate = (above - below).sum(axis=-1) / weight
        slope = ((n1**2 * x0 - n0**2 * x1 + n1 * n0 * (n0 - n1) / 2) / n**2).sum(axis=-1)
        variance = (estimate * slope + (above + below).sum(axis=-1) / 2) / weight**2
        return estimate, np.maximum(variance, 0.0)
    if contrast == "ratio":
        top, bottom = (x1 * n0 / n).sum(axis=-1), (x0 * n1 / n).sum(axis=-1)
        spread = ((n1 * n0 * (x1 + x0) - x1 * x0 * n) / n**2).sum(axis=-1)
        return np.log(top / bottom), spread / (top * bottom)
    top, bottom = above.sum(axis=-1, keepdims=True), below.sum(axis=-1, keepdims=True)
    agree = (x1 + n0 - x0) / n
    terms = (above / top + below / bottom) * (agree / top + (1 - agree) / bottom)
    return np.log(top / bottom)[..., 0], terms.sum(axis=-1) / 2


def cmh_score(tables: StratifiedTables) -> tuple[Floats, Floats]:
    """The arm's responders beyond those expected with no effect, and the variance of that."""
    x0, n0, x1, n1 = tables
    n, x = n0 + n1, x0 + x1
    variance = n1 * n0 * x * (n - x) / (n**2 * (n - 1))
    return (x1 - n1 * x / n).sum(axis=-1), variance.sum(axis=-1)


@np.errstate(divide="ignore", invalid="ignore")
def cmh_statistic(tables: StratifiedTables) -> Floats:
    """The signed Cochran-Mantel-Haenszel Z, with no continuity correction.

    It is NaN where, in every stratum, everybody or nobody responds.
    """
    excess, variance = cmh_score(tables)
    return np.where(variance > 0, excess / np.sqrt(variance), np.nan)
