"""Imputing under each subject's strategy (Carpenter, Roger and Kenward 2013; docs/imputation.md).

A strategy gives a subject's K outcomes a joint normal law. The missing ones are then drawn given
all that were observed, or replaced by their conditional means.
"""

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.methods.imputation.stats import _draws
from tiltwise.methods.imputation.stats.likelihood import Likelihood, Parameters
from tiltwise.methods.imputation.stats.subjects import Strategies, Subjects, number_rows

_PLAIN, _JOINED, _SPLIT = range(3)  # how a law's covariance is made from the arms'


def patterns_of(known: Flags, matrix: Integers) -> _draws.Patterns:
    """Group subjects by their covariance `matrix` (n,) and `known` visits (n, K)."""
    firsts, group = number_rows(np.column_stack([matrix, known]))
    n_unknown = (~known).sum(axis=1)
    return _draws.Patterns(
        visits=np.ascontiguousarray(np.argsort(~known[firsts], axis=1, kind="stable")),
        n_known=known[firsts].sum(axis=1),
        matrix=matrix[firsts],
        starts=np.append(0, np.cumsum(np.bincount(group))),
        rows=np.argsort(group, kind="stable"),
        first_noise=np.cumsum(n_unknown) - n_unknown,
    )


class Imputer:
    """Completes the trial under one strategy for each subject."""

    def __init__(self, likelihood: Likelihood, subjects: Subjects, strategies: Strategies) -> None:
        self._subjects = subjects
        self._all_regressors = likelihood.mean.regressors
        self._rows = rows = np.flatnonzero(subjects.missing.any(axis=1))
        self._regressors, self._outcomes = self._all_regressors[rows], subjects.outcomes[rows]
        self._arm, self._event = subjects.arm[rows], subjects.event[rows]
        self._post, self._missing = subjects.post[rows], subjects.missing[rows]
        in_reference = subjects.columns_in(subjects.reference[subjects.arm])[rows]
        self._to_reference = in_reference - self._regressors[:, : in_reference.shape[1]]
        # An event at the first visit leaves nothing of the subject's own arm to keep.
        copies = np.isin(strategies[rows], ["JR", "CIR"]) & (self._event == 0)
        strategy = np.where(copies, "CR", strategies[rows])
        self._members = {
            name: np.flatnonzero(strategy == name) for name in sorted(set(strategy) - {"MAR"})
        }

        by_arm = likelihood.n_blocks > 1
        reference = subjects.reference[self._arm] * by_arm
        own = np.where(strategy == "CR", reference, self._arm * by_arm)
        joined = np.isin(strategy, ["JR", "CIR"]) & (own != reference)
        kind = np.select([joined, strategy == "RTB"], [_JOINED, _SPLIT], _PLAIN)
        laws = np.column_stack([kind, own, reference * joined, self._event * (kind != _PLAIN)])
        firsts, matrix = number_rows(laws)
        self._laws = laws[firsts].tolist()
        self._patterns = patterns_of(~self._missing, matrix)

    def complete(
        self, parameters: Parameters, noise: Floats | None = None, weights: Floats | None = None
    ) -> Floats:
        """(D, n, K) outcomes, with those observed left as they are.

        noise : (D, n_missing) standard normal deviates. None gives conditional means.
        weights : (D, n) how often each subject is in the sample that is being completed.
        """
        n_draws = len(parameters.coefficients)
        completed = np.repeat(self._subjects.outcomes[None], n_draws, axis=0)
        if not len(self._rows):
            return completed
        means = self._means(parameters.coefficients, weights)
        residuals = self._outcomes - means
        covariances = np.empty((n_draws, len(self._laws), *parameters.covariances.shape[2:]))
        for place, law in enumerate(self._laws):
            covariances[:, place] = _covariance(parameters.covariances, *law)
        if noise is None:
            noise = np.zeros((n_draws, self._missing.sum()))
        _draws.fill(residuals, covariances, self._patterns, noise)
        completed[:, self._rows] = np.where(self._missing, means + residuals, self._outcomes)
        return completed

    def _means(self, coefficients: Floats, weights: Floats | None) -> Floats:
        means = self._regressors @ coefficients
        for name, rows in self._members.items():
            own, arm, last_before = means[:, rows], self._arm[rows], self._event[rows] - 1
            if name == "LMCF":
                after = means[:, rows, last_before, None]
            elif name == "RTB":
                after = np.zeros(1)
            elif name == "RTB_mean":
                after = own + self._to_baseline(coefficients, weights)[:, arm]
            else:
                shift = self._to_reference[rows] @ coefficients[:, : self._to_reference.shape[1]]
                after = own + shift
                if name == "CIR":
                    after -= shift[:, np.arange(len(rows)), last_before, None]
            means[:, rows] = np.where(self._post[rows] | (name == "CR"), after, own)
        return means

    def _to_baseline(self, coefficients: Floats, weights: Floats | None) -> Floats:
        """(D, n_arms, K): what takes each arm's mean to the whole trial's mean at baseline."""
        subjects = self._subjects
        assert subjects.baseline is not None
        weights = np.ones((1, subjects.n)) if weights is None else weights
        counts = weights[:, None, :] * subjects.in_arm.T
        shares = counts / counts.sum(axis=2, keepdims=True)
        scores = shares @ self._all_regressors @ coefficients + shares @ subjects.baseline[:, None]
        overall = (weights * subjects.baseline).sum(axis=1) / weights.sum(axis=1)
        return np.asarray(overall[:, None, None] - scores)


def _covariance(covariances: Floats, kind: int, own: int, reference: int, event: int) -> Floats:
    """(D, K, K): one law's covariance, from those of the arms (D, n_blocks, K, K)."""
    law, pre, post = covariances[:, own].copy(), slice(event), slice(event, None)
    if kind == _SPLIT:
        law[:, pre, post] = law[:, post, pre] = 0.0
    elif kind == _JOINED:
        # Before the event the arm's own law; after it, the reference arm's given what came before.
        other = covariances[:, reference]
        slopes = np.linalg.solve(other[:, pre, pre], other[:, pre, post])
        excess = other[:, pre, pre] - law[:, pre, pre]
        law[:, pre, post] = law[:, pre, pre] @ slopes
        law[:, post, pre] = law[:, pre, post].swapaxes(1, 2)
        law[:, post, post] = other[:, post, post] - slopes.swapaxes(1, 2) @ excess @ slopes
    return law
