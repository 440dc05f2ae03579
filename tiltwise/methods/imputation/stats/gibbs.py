"""Posterior draws of the model (docs/imputation.md, "Bayesian multiple imputation").

Beta has a flat prior, and each covariance matrix an inverse Wishart prior with K + 2 degrees of
freedom whose mean is the REML estimate. Each round draws beta given the fit data, the other
values under MAR, and then the covariance matrices.
"""

import numpy as np
from numpy.random import Generator

from tiltwise.methods.imputation.stats import _draws
from tiltwise.methods.imputation.stats.likelihood import Likelihood, Parameters
from tiltwise.methods.imputation.stats.reml import Optimum
from tiltwise.methods.imputation.stats.schedule import BURN_IN, THINNING
from tiltwise.methods.imputation.stats.strategies import patterns_of

_MOST_DEVIATES = 2**17  # that are drawn at once, unless one kept draw needs more


class Sampler:
    """Runs a chain over the subjects who have fit data."""

    def __init__(self, likelihood: Likelihood, optimum: Optimum) -> None:
        self._likelihood, self._optimum = likelihood, optimum
        rows = likelihood.fitted.any(axis=1)
        fitted, block = likelihood.fitted[rows], likelihood.subject_block[rows]
        self._patterns = patterns = patterns_of(fitted, block)
        self._n_unknown = int((~fitted).sum())
        groups = likelihood.group[rows][patterns.rows[patterns.starts[:-1]]]
        zz, zy = likelihood.whole.zz[0][likelihood.z_places], likelihood.whole.zy[0]
        self._chain = _draws.Chain(
            outcomes=np.ascontiguousarray(likelihood.outcomes[rows]),
            regressors=np.ascontiguousarray(likelihood.mean.regressors[rows]),
            entry=likelihood.mean.entry,
            multiple=likelihood.mean.multiple,
            zz=np.ascontiguousarray(zz.transpose(2, 0, 1)[groups]),
            zy=np.ascontiguousarray(zy.transpose(2, 0, 1)[groups]),
            yy=np.ascontiguousarray(
                likelihood.whole.yy[0][likelihood.places].transpose(2, 0, 1)[groups]
            ),
            prior_scales=np.ascontiguousarray(optimum.covariances),
        )
        n_visits = fitted.shape[1]
        self._below = np.tri(n_visits, k=-1)
        self._chi_df = n_visits + 2.0 + np.bincount(block)[:, None] - np.arange(n_visits)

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
            _draws.advance(self._chain, self._patterns, deviates, betas[run], covariances[run])
        kept = slice(n_discarded, n_discarded + n_draws)
        return self._likelihood.in_outcome_units(betas[kept], covariances[kept])

    def _deviates(self, rng: Generator, n_rounds: int) -> _draws.Deviates:
        shape, diagonal = (n_rounds, *self._chain.prior_scales.shape), np.arange(len(self._below))
        bartlett = rng.standard_normal(shape) * self._below
        bartlett[..., diagonal, diagonal] = np.sqrt(rng.chisquare(self._chi_df, shape[:-1]))
        return _draws.Deviates(
            beta=rng.standard_normal((n_rounds, len(self._optimum.beta))),
            outcomes=rng.standard_normal((n_rounds, self._n_unknown)),
            bartlett=bartlett,
        )
