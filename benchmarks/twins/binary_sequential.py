"""A slow twin of the sequential estimator, written from the formulas in docs/binary-sequential.md.

It goes subject by subject, builds every row of the regression, and takes plain Newton steps.
"""

from collections import defaultdict
from itertools import combinations, product

import numpy as np
from scipy.special import expit

MISSING = 2


def terms(records, k, past, share, covariates, covariate_sds):
    """(prior sd, value) of every term for one subject at visit k.

    past : the last true outcomes, latest first, as -1/2 or +1/2, and 0 before the first visit.
    """
    n_visits, later = len(records), records[k + 1 :]
    seen = [(wait, 2 * int(o) - 1) for wait, o in enumerate(later, start=1) if o != MISSING]
    a, b = [*(value for _, value in seen), 0, 0][:2]
    d = min(seen[0][0], 4) if seen else 4
    t = k / (n_visits - 1) - 0.5 if n_visits > 1 else 0
    gap, end = len(later) > 0 and later[0] == MISSING, k == n_visits - 1
    lost, pairs = gap and d == 4, [2 * y * z for y, z in combinations(past, 2)]

    wide = [t, k == 0, *past, b / 2, lost, end, share]
    wide += [(d == g) * x for g in (1, 2, 3, 4) for x in (1, a / 2)]
    for record in (records[k + j] if k + j < n_visits else None for j in (2, 3)):
        wide += [record == MISSING, record - 0.5 if record in (0, 1) else 0]
    moderate = [lost * x for x in (*past, t, k == 0, share)]
    narrow = [*pairs, *(lost * x for x in pairs), a * b / 2, a == 0, t * a / 2]
    for j, y in enumerate(past, start=1):
        narrow += [y * x for x in (t, gap, end, (d == 1) * a / 2, k == j)]
    by_visit = [(k == v) * x for v in range(n_visits) for x in (1, past[0], gap, a / 2)]
    groups = {10: [1], 4: wide, 1.5: moderate, 0.7: narrow, 0.35: by_visit}
    return [
        *((sd, float(value)) for sd, values in groups.items() for value in values),
        *zip(covariate_sds, covariates, strict=True),
        *((0.5, lost * value) for value in covariates),
    ]


class Twin:
    """log_odds : (n_subjects, n_visits), alpha with all its weights. sds : of the covariates."""

    def __init__(self, records, log_odds, memory=3, long_memory=True, covariates=None, sds=()):
        self.records, self.log_odds, self.sds = records, log_odds, sds
        self.memory, self.long_memory = memory, long_memory
        self.covariates = np.empty((len(records), 0)) if covariates is None else covariates
        self.prior_sds = self._terms(0, 0, (0,) * memory, [])[:, 0]
        self.coefficients = np.zeros(len(self.prior_sds))

    def fit(self, counts=None):
        counts = np.ones(len(self.records)) if counts is None else counts
        for _ in range(200):
            score, information = -self.coefficients / self.prior_sds**2, np.diag(self.prior_sds**-2)
            for subject, count in enumerate(counts):
                for x, weight, y in self._forward(subject)[1]:
                    q = expit(x @ self.coefficients)
                    score += count * weight * (y - q) * x
                    information += count * weight * q * (1 - q) * np.outer(x, x)
            step = np.linalg.solve(information, score)
            self.coefficients += step / max(1, np.abs(step).max())
            if np.abs(step).max() < 1e-7:
                return self
        raise AssertionError("the twin did not converge")

    def values(self, estimand):
        """Each subject's expected value, by listing every way to fill in its missed visits."""
        return np.array(
            [self._enumerate(subject, estimand) for subject in range(len(self.records))]
        )

    def _terms(self, subject, k, past, means):
        older = means[: max(k - self.memory, 0)]
        share = self.long_memory * sum(mean - 0.5 for mean in older) / (len(older) + 3)
        records, covariates = self.records[subject].tolist(), self.covariates[subject]
        return np.array(terms(records, k, past, share, covariates, self.sds))

    def _chance(self, subject, k, past, means):
        """Of a true outcome of 1."""
        if (record := self.records[subject, k]) != MISSING:
            return float(record)
        x = self._terms(subject, k, past, means)[:, 1]
        return expit(x @ self.coefficients + self.log_odds[subject, k])

    def _forward(self, subject):
        """The subject's expected outcomes, and its rows of the regression: (x, weight, outcome)."""
        weights, means, rows = {(0,) * self.memory: 1.0}, [], []
        for k, record in enumerate(self.records[subject]):
            following = defaultdict(float)
            for past, weight in weights.items():
                if record != MISSING:
                    rows.append((self._terms(subject, k, past, means)[:, 1], weight, record))
                chance = self._chance(subject, k, past, means)
                following[0.5, *past[:-1]] += weight * chance
                following[-0.5, *past[:-1]] += weight * (1 - chance)
            weights = {past: weight for past, weight in following.items() if weight}
            means.append(sum(weight for past, weight in weights.items() if past[0] > 0))
        return means, rows

    def _enumerate(self, subject, estimand):
        means, total = self._forward(subject)[0], 0.0
        for path in product(
            *([0, 1] if o == MISSING else [o] for o in self.records[subject].tolist())
        ):
            weight, past = 1.0, (0,) * self.memory
            for k, y in enumerate(path):
                chance = self._chance(subject, k, past, means)
                weight, past = weight * (chance if y else 1 - chance), (y - 0.5, *past[:-1])
            total += weight * estimand.of(np.array([path]))[0]
        return total
