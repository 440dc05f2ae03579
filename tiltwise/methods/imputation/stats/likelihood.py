"""The likelihood and its gradient (docs/imputation.md, "The model"), for many samples.

Subjects with the same fitted visits, and the same arm if the covariance is by arm, form one of G
groups. A group enters only through its count and cross-products, so that an evaluation costs
nothing per subject. The groups that share a covariance matrix form a block.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.methods.imputation.stats import _groups
from tiltwise.methods.imputation.stats.mean_model import RANK_TOLERANCE, MeanModel
from tiltwise.methods.imputation.stats.structures import packed_places
from tiltwise.methods.imputation.stats.subjects import Subjects, number_rows


class Moments(NamedTuple):
    """Each group's sums of 1, z z', z y' and y y', in D samples. Symmetric ones are packed."""

    counts: Floats  # (D, G)
    zz: Floats  # (D, q(q+1)/2, G)
    zy: Floats  # (D, q, K, G)
    yy: Floats  # (D, K(K+1)/2, G)

    def take(self, samples: Flags | slice) -> "Moments":
        return Moments(*(sums[samples] for sums in self))


class Point(NamedTuple):
    """The likelihood at one covariance for each sample, in standardised units."""

    objective: Floats  # (D,) minus the log likelihood; NaN if undefined
    gradient: Floats  # (D, n_blocks, K, K), by the entries of the covariance
    beta: Floats  # (D, n_terms)
    beta_covariance: Floats  # (D, n_terms, n_terms)
    weights: Floats  # (D, K(K+1)/2, G)


@dataclass(frozen=True, eq=False)
class Parameters:
    """The model in the outcome's units: B (D, q, K) and the covariances (D, n_blocks, K, K)."""

    coefficients: Floats
    covariances: Floats


class Likelihood:
    """One model of one set of fit data. Outcomes are centred and share one scale.

    is_restricted : the likelihood is that of REML, and not the plain one with beta profiled out.
    """

    def __init__(
        self,
        subjects: Subjects,
        mean: MeanModel,
        fitted: Flags,
        *,
        by_arm: bool,
        is_restricted: bool = True,
    ) -> None:
        self.subjects, self.mean, self.fitted = subjects, mean, fitted
        self.is_restricted = is_restricted
        values = np.where(fitted, subjects.outcomes, np.nan)
        by_visit = any(term.visit is not None for term in mean.terms)
        self.centres = np.nanmean(values, axis=0 if by_visit else None) * np.ones(fitted.shape[1])
        self.scale = float(np.sqrt(np.nanmean((values - self.centres) ** 2))) or 1.0
        self.outcomes = np.where(fitted, (values - self.centres) / self.scale, 0.0)

        self.n_blocks = subjects.n_arms if by_arm else 1
        self.subject_block: Integers = subjects.arm * by_arm
        firsts, self.group = number_rows(np.column_stack([self.subject_block, fitted]))
        self.block = self.subject_block[firsts]
        self.starts = np.searchsorted(self.block, np.arange(self.n_blocks + 1))
        self.patterns = np.ascontiguousarray(fitted[firsts].T, dtype=np.float64)

        z, y = mean.regressors, self.outcomes
        self.z_places, self.places = packed_places(z.shape[1]), packed_places(y.shape[1])
        (r, s), (k, m) = np.tril_indices(z.shape[1]), np.tril_indices(y.shape[1])
        zy = (z[:, :, None] * y[:, None, :]).reshape(len(z), -1)
        self._products = [np.ones((len(z), 1)), z[:, r] * z[:, s], zy, y[:, k] * y[:, m]]
        self.whole = self._sums(np.ones((1, len(z))))
        self.pairs = self.patterns[k] * self.patterns[m]

        # From packed sums of z z' kron M to X'MX, both flat. It is L' . L after unpacking.
        places = (self.z_places[:, None, :, None] * len(k) + self.places[None, :, None, :]).ravel()
        entry, multiple, n_terms = mean.entry.ravel(), mean.multiple.ravel(), len(mean.terms)
        cells = np.add.outer(entry * n_terms, entry).ravel(), places
        shape = n_terms**2, len(r) * len(k)
        self._to_terms = csr_array((np.outer(multiple, multiple).ravel(), cells), shape)
        self._from_terms = self._to_terms.T.tocsr()
        self._halves = np.where(k == m, 1.0, 0.5)[:, None]

    @property
    def n_groups(self) -> int:
        return len(self.block)

    def _sums(self, weights: Floats) -> Moments:
        samples, rows = np.nonzero(weights)
        shape = (len(weights), self.n_groups)
        cells = (samples * self.n_groups + self.group[rows], rows)
        adding = csr_array((weights[samples, rows], cells), (shape[0] * shape[1], len(self.group)))
        counts, zz, zy, yy = (
            np.ascontiguousarray((adding @ products).reshape(*shape, -1).swapaxes(1, 2))
            for products in self._products
        )
        return Moments(counts[:, 0], zz, zy.reshape(shape[0], *self.mean.entry.shape, -1), yy)

    def moments(self, weights: Floats) -> Moments:
        """Those of samples that hold each subject `weights` (D, n) times."""
        # Starting from the whole trial leaves one subject's products to subtract for a deletion.
        changes = self._sums(weights - 1.0)
        return Moments(*(whole + change for whole, change in zip(self.whole, changes, strict=True)))

    def cross_products(self, zz: Floats, weights: Floats) -> Floats:
        """(D, n_terms, n_terms): the sum of X'WX, which is L' (sum of zz' kron W) L."""
        return self.by_terms(zz @ weights.swapaxes(-1, -2))

    def by_terms(self, sums: Floats) -> Floats:
        """(D, n_terms, n_terms): sums of X'MX, from the products of packed z z' and packed M."""
        n_terms, flat = len(self.mean.terms), self._to_terms @ sums.reshape(len(sums), -1).T
        return np.ascontiguousarray(flat.T).reshape(-1, n_terms, n_terms)

    def mean_squares(self, zz: Floats, second_moments: Floats) -> Floats:
        """(D, K(K+1)/2, G): each group's sum of X V X', for V (D, n_terms, n_terms)."""
        flat = self._from_terms @ second_moments.reshape(len(zz), -1).T
        packed = flat.reshape(zz.shape[1], -1, len(zz)).T * self._halves
        return np.asarray(np.ascontiguousarray(packed) @ zz)

    def has_full_rank(self, moments: Moments) -> Flags:
        identity = np.zeros_like(self.pairs)
        identity[np.diag(self.places)] = self.patterns
        log_determinants = _groups.invert(self.cross_products(moments.zz, identity), RANK_TOLERANCE)
        return np.asarray(~np.isnan(log_determinants))

    def has_all_pairs(self, moments: Moments) -> Flags:
        """Whether in every block each two visits are fitted together for somebody."""
        together = np.add.reduceat(moments.counts[:, None] * self.pairs, self.starts[:-1], axis=2)
        return np.asarray((together > 0.5).all(axis=(1, 2)))

    def evaluate(self, moments: Moments, covariances: Floats) -> Point:
        n_samples, n_visits = len(covariances), len(self.places)
        covariances = np.ascontiguousarray(covariances)
        definite = _groups.invert(covariances.reshape(-1, n_visits, n_visits).copy(), 0.0)
        weights = np.empty_like(moments.yy)
        determinants = _groups.weigh(covariances, self.block, self.patterns, self.places, weights)

        precision = self.cross_products(moments.zz, weights)
        beta_covariance = precision.copy()
        log_det_precision = _groups.invert(beta_covariance, 0.0)
        zwy = _groups.weighted_outcomes(weights, moments.zy, self.places)
        xwy = zwy.reshape(n_samples, 1, -1) @ self.mean.link
        beta = xwy @ beta_covariance
        beta += (xwy - beta @ precision) @ beta_covariance  # highly correlated visits lose digits

        ywy = np.einsum("dpg,dpg->dp", weights, moments.yy).take(self.places.ravel(), axis=1)
        log_det = (moments.counts * np.log(determinants)).sum(axis=1)
        twice = log_det + ywy.sum(axis=1) - (xwy * beta).sum(axis=(1, 2))
        twice += log_det_precision * self.is_restricted
        twice[np.isnan(definite).reshape(n_samples, -1).any(axis=1)] = np.nan

        # The sum of rr' + XFX' is yy' + X (F + beta beta') X' less the two cross terms.
        spread = beta_covariance * self.is_restricted + beta.swapaxes(1, 2) * beta
        squares = self.mean_squares(moments.zz, spread)
        squares += moments.yy
        crossed = self.fitted_by_outcome(moments, beta[:, 0])
        explained = _groups.sandwiches(weights, squares, crossed, self.places, self.starts)
        in_block = moments.counts[:, :, None] * (self.block[:, None] == np.arange(self.n_blocks))
        total = (weights @ in_block).swapaxes(1, 2)[..., self.places]
        return Point(twice / 2, (total - explained) / 2, beta[:, 0], beta_covariance, weights)

    def rounding(self, moments: Moments, point: Point) -> Floats:
        """(D,): the size of the objective's rounding error, which grows with the correlations."""
        diagonal = np.diag(self.places)
        largest_terms = (point.weights[:, diagonal] * moments.yy[:, diagonal]).sum(axis=(1, 2))
        return np.asarray(np.finfo(np.float64).eps * largest_terms)

    def fitted_by_outcome(self, moments: Moments, beta: Floats) -> Floats:
        """(D, K, K, G): each group's sum of X beta y'."""
        n_samples, n_regressors, n_visits, _ = moments.zy.shape
        transposed = np.ascontiguousarray(self.mean.coefficients(beta).swapaxes(1, 2))
        crossed = transposed @ moments.zy.reshape(n_samples, n_regressors, -1)
        return crossed.reshape(n_samples, n_visits, n_visits, -1)

    def in_outcome_units(self, beta: Floats, covariances: Floats) -> Parameters:
        coefficients = np.ascontiguousarray(self.scale * self.mean.coefficients(beta))
        coefficients[:, : self.subjects.n_arms] += self.centres
        return Parameters(coefficients, np.ascontiguousarray(self.scale**2 * covariances))

    def deviance(self, objective: float) -> float:
        """Minus twice the log likelihood, with every column in its own units."""
        count, columns = int(self.fitted.sum()), 0.0
        if self.is_restricted:
            count -= len(self.mean.terms)
            adjusters = [term.which for term in self.mean.terms if term.kind == "adjuster"]
            columns = np.log(self.subjects.spreads[adjusters]).sum()
        return float(2 * (objective + columns) + count * np.log(2 * np.pi * self.scale**2))
