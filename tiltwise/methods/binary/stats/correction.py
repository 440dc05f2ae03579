"""The forests' smoothing bias: measuring it, correcting for it and allowing for it.

A forest understates how much records go together. Refitting to arms drawn from the fitted law
repeats that error, and so measures it. All is done on the log odds of an estimate's open share, its
place between its fill-in bounds, which keeps estimates and replicates within those bounds.

See docs/binary.md, "Smoothing bias".
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from tiltwise.inference.arrays import Flags, Floats

_LARGEST_SHIFT = 1.0
_SETTLED = 1e-9  # a share this near 0 or 1 has no log odds to speak of
# A corrected estimate has two errors of about the correction's size: the correction's own, and the
# half of the bias that refitting does not show.
_ERRORS_IF_CORRECTED = 2


@dataclass(frozen=True, eq=False)
class Bias:
    """(n_estimands, n_alphas), all in log odds of the open share.

    shifts : what would undo the bias. noise : their Monte Carlo standard error.
    """

    shifts: Floats
    noise: Floats

    def spreads(self, corrected: Flags) -> Floats:
        """The size of the error that the bias leaves, with its sign. corrected : (n_estimands,)"""
        squares = np.maximum(self.shifts**2 - self.noise**2, 0)
        if_corrected = _ERRORS_IF_CORRECTED * squares + self.noise**2
        sizes = np.sqrt(np.where(corrected[:, None], if_corrected, squares))
        return np.where(self.shifts < 0, -sizes, sizes)


def open_shares(values: Floats, bounds: Floats) -> Floats:
    """How far each value (..., n_alphas) lies from its lower bound (..., 2) to its upper."""
    low, high = bounds[..., :1], bounds[..., 1:]
    shares: Floats = (values - low) / np.where(high > low, high - low, np.nan)
    return shares.clip(0, 1)


def measure(shares: Floats, refitted_shares: Floats) -> Bias:
    """refitted_shares : (n_draws, n_estimands, n_alphas), NaN where a draw left nobody open."""
    refitted = np.ma.masked_invalid(refitted_shares)
    usual = refitted.mean(axis=0).clip(_SETTLED, 1 - _SETTLED)
    shifts = logit(shares.clip(_SETTLED, 1 - _SETTLED)) - logit(usual.filled(np.nan))
    noise = refitted.std(axis=0, ddof=1) / np.ma.sqrt(refitted.count(axis=0)) / (usual - usual**2)
    is_open = ~np.isnan(shifts)
    return Bias(
        np.where(is_open, shifts, 0).clip(-_LARGEST_SHIFT, _LARGEST_SHIFT),
        np.where(is_open, noise.filled(0), 0).clip(0, _LARGEST_SHIFT),
    )


def shifted(values: Floats, bounds: Floats, shifts: Floats) -> Floats:
    if not shifts.any():
        return values
    low, high = bounds[..., :1], bounds[..., 1:]
    moved = low + (high - low) * expit(logit(open_shares(values, bounds)) + shifts)
    return np.where((shifts != 0) & (high > low), moved, values)
