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
            prior_scales=np.ascontiguousarray(optimum.covariances),
        )
        n_visits = fitted.shape[1]
        self._below = np.tri(n_visits, k=-1)
        self._chi_df = n_visits + 2.0 + np.bincount(block)[:, None] - np.arange(n_visits)

    def draws(self, rng: Generator, n_draws: int) -> Parameters:
        """The first draws that the chain keeps. Asking for more does not change them."""
        beta, covariances = self._optimum.beta.copy(), self._chain.prior_scales.copy()
        kept_beta = np.empty((n_draws, len(beta)))
        kept_covariances = np.empty((n_draws, *covariances.shape))
        for draw in range(-BURN_IN // THINNING, n_draws):
            _draws.advance(self._chain, self._patterns, self._deviates(rng), beta, covariances)
            if draw >= 0:
                kept_beta[draw], kept_covariances[draw] = beta, covariances
        return self._likelihood.in_outcome_units(kept_beta, kept_covariances)

    def _deviates(self, rng: Generator) -> _draws.Deviates:
        shape, diagonal = (THINNING, *self._chain.prior_scales.shape), np.arange(len(self._below))
        bartlett = rng.standard_normal(shape) * self._below
        bartlett[..., diagonal, diagonal] = np.sqrt(rng.chisquare(self._chi_df, shape[:-1]))
        return _draws.Deviates(
            beta=rng.standard_normal((THINNING, len(self._optimum.beta))),
            outcomes=rng.standard_normal((THINNING, self._n_unknown)),
            bartlett=bartlett,
        )
