"""Posterior draws of the model (docs/imputation.md, "Bayesian multiple imputation").

Beta has a flat prior, and each covariance matrix an inverse Wishart prior with K + 2 degrees of
freedom whose mean is the REML estimate. Each round draws beta given the fit data, the other
values under MAR, and then the covariance matrices.
"""

import numpy as np
from numpy.random import Generator

from tiltwise.inference.arrays import Floats
from tiltwise.methods.imputation.stats import _chain
from tiltwise.methods.imputation.stats.likelihood import Likelihood, Parameters
from tiltwise.methods.imputation.stats.reml import Optimum
from tiltwise.methods.imputation.stats.schedule import BURN_IN, THINNING

_MOST_DEVIATES = 2**17  # that are drawn at once, unless one kept draw needs more


class Sampler:
    """Runs a chain over the subjects who have fit data."""

    def __init__(self, likelihood: Likelihood, optimum: Optimum) -> None:
        self._likelihood, self._optimum = likelihood, optimum
        self._chain = _chain_of(likelihood, optimum.covariances)
        self._n_unknown, n_visits = len(self._chain.unknown), likelihood.subjects.n_visits
        self._below = np.tri(n_visits, k=-1)
        self._chi_df = n_visits + 2.0 + np.diff(self._chain.starts)[:, None] - np.arange(n_visits)

    def draws(self, rng: Generator, n_draws: int) -> Parameters:
        """The first draws that the chain keeps. Asking for more does not change them."""
        prior, n_terms = self._chain.prior_scales, len(self._optimum.beta)
        each = THINNING * (self._n_unknown + prior.size + n_terms)
        n_discarded = BURN_IN // THINNING
        step = max(1, min(n_discarded, _MOST_DEVIATES // each))
        n_run = -(-(n_discarded + n_draws) // step) * step
        betas, covariances = np.empty((n_run, n_terms)), np.empty((n_run, *prior.shape))
        for first in range(0, n_run, step):
            run, deviates = slice(first, first + step), self._deviates(rng, THINNING * step)
            covariances[run][-1] = covariances[first - 1] if first else prior
            _chain.advance(self._chain, deviates, betas[run], covariances[run])
        kept = slice(n_discarded, n_discarded + n_draws)
        return self._likelihood.in_outcome_units(betas[kept], covariances[kept])

    def _deviates(self, rng: Generator, n_rounds: int) -> _chain.Deviates:
        shape, diagonal = (n_rounds, *self._chain.prior_scales.shape), np.arange(len(self._below))
        bartlett = rng.standard_normal(shape) * self._below
        bartlett[..., diagonal, diagonal] = np.sqrt(rng.chisquare(self._chi_df, shape[:-1]))
        return _chain.Deviates(
            beta=rng.standard_normal((n_rounds, len(self._optimum.beta))),
            outcomes=rng.standard_normal((n_rounds, self._n_unknown)),
            bartlett=bartlett,
        )


def _chain_of(likelihood: Likelihood, prior_scales: Floats) -> _chain.Chain:
    known, n_blocks = likelihood.patterns.T > 0, likelihood.n_blocks
    visits = np.arange(known.shape[1])
    lasts = np.where(known, visits, -1).max(axis=1)
    is_gap = ~known & (visits < lasts[:, None])
    gap_group, from_end = np.nonzero(is_gap[:, ::-1])
    gap_visit, n_gaps = visits[-1] - from_end, len(gap_group)
    n_later = np.arange(n_gaps) - np.searchsorted(gap_group, gap_group)
    gaps = [likelihood.block[gap_group], lasts[gap_group], gap_visit, n_later]

    # Each group's standardiser at each visit, and with which sign each enters each group's W.
    own = likelihood.block[:, None] * len(visits) + visits
    signs = np.zeros((n_blocks * len(visits) + n_gaps, len(known)))
    signs[own, np.arange(len(known))[:, None]] = visits <= lasts[:, None]
    own[gap_group, gap_visit] = n_blocks * len(visits) + np.arange(n_gaps)
    signs[own[gap_group, gap_visit], gap_group] = -1.0

    rows = np.flatnonzero(likelihood.fitted.any(axis=1))
    rows = rows[np.argsort(likelihood.subject_block[rows], kind="stable")]
    subject, visit = np.nonzero(~likelihood.fitted[rows])
    zz, zy = likelihood.whole.zz[0], likelihood.whole.zy[0]
    is_used = zz.any(axis=1)
    return _chain.Chain(
        outcomes=np.ascontiguousarray(likelihood.outcomes[rows]),
        regressors=np.ascontiguousarray(likelihood.mean.regressors[rows]),
        starts=np.searchsorted(likelihood.subject_block[rows], np.arange(n_blocks + 1)),
        entry=likelihood.mean.entry,
        multiple=likelihood.mean.multiple,
        gaps=np.column_stack(gaps),
        unknown=np.column_stack([subject, visit, own[likelihood.group[rows[subject]], visit]]),
        pairs=np.column_stack(np.tril_indices(len(zy)))[is_used],
        zz=signs @ zz[is_used].T,
        zy=np.tensordot(signs, zy, (1, 2)),
        prior_scales=np.ascontiguousarray(prior_scales),
    )
