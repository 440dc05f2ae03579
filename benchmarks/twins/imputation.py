"""The imputation method in plain NumPy, from the formulas of docs/imputation.md.

Every subject has a design matrix of its own, every deletion is a whole new fit, and every cell of a
grid is a new ANCOVA. It shares no code with the product. The covariance is unstructured, and arm 0
is the control and the reference.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.stats import invwishart


@dataclass(frozen=True)
class Data:
    """By subject. `changes` is NaN where missing, and `event` is the number of visits for none."""

    changes: np.ndarray
    baseline: np.ndarray
    arm: np.ndarray
    covariates: np.ndarray
    event: np.ndarray
    strategy: np.ndarray

    @staticmethod
    def of(trial, strategy, covariates=()):
        """`strategy` is for every event. None takes each event's reason as its strategy."""
        scores = np.concatenate([arm.outcomes for arm in trial.arms])
        if trial.arms[0].event_visits is None:
            event = np.array([np.flatnonzero(~np.isnan(row))[-1] for row in scores])
        else:
            names = [*trial.visits[1:], ""]
            event = np.array([names.index(v) for arm in trial.arms for v in arm.event_visits])
        chosen = strategy or np.concatenate([arm.event_reasons for arm in trial.arms])
        columns = [np.empty((len(scores), 0))]
        for name in covariates:
            values = np.concatenate([arm.covariates[name] for arm in trial.arms])[:, None]
            columns.append(values == np.unique(values)[1:] if values.dtype.kind == "U" else values)
        return Data(
            scores[:, 1:] - scores[:, :1],
            scores[:, 0],
            np.concatenate([np.full(arm.n, a) for a, arm in enumerate(trial.arms)]),
            np.hstack(columns),
            event,
            np.where(event < scores.shape[1] - 1, chosen, "MAR"),
        )

    def take(self, rows):
        return Data(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def post(self):
        return np.arange(self.changes.shape[1]) >= self.event[:, None]

    @property
    def fitted(self):
        return ~np.isnan(self.changes) & ~(self.post & (self.strategy != "MAR")[:, None])

    def design(self, arm):
        """(n, K, p), with these arms put in."""
        n_visits = self.changes.shape[1]
        by_visit = np.column_stack([np.eye(self.arm.max() + 1)[arm], self.baseline])
        repeated = np.repeat(self.covariates[:, None, :], n_visits, axis=1)
        return np.concatenate([np.kron(by_visit[:, None, :], np.eye(n_visits)), repeated], axis=2)


def _weights(fitted, covariances):
    """Each subject's inverse covariance on its fitted visits, padded with zeros."""
    both = fitted[:, :, None] & fitted[:, None, :]
    return np.linalg.inv(np.where(both, covariances, np.eye(fitted.shape[1]))) * both


def _least_squares(x, w, y):
    wx = (w @ x).reshape(-1, x.shape[2])
    f = np.linalg.inv(x.reshape(wx.shape).T @ wx)
    return f @ wx.T @ y.ravel(), f


def fit(data, by_arm=False, start=None):
    """beta and each arm's covariance, by REML. The steps leave beta out of the information."""
    x, y, fitted = data.design(data.arm), np.nan_to_num(data.changes), data.fitted
    n_arms, k = data.arm.max() + 1, y.shape[1]
    blocks = [[arm] for arm in range(n_arms)] if by_arm else [list(range(n_arms))]
    s = (
        np.tile(np.diag(np.nanvar(data.changes, axis=0)), (n_arms, 1, 1))
        if start is None
        else start.copy()
    )
    for _ in range(500):
        w = _weights(fitted, s[data.arm])
        beta, f = _least_squares(x, w, y)
        r = y - x @ beta
        gradients = w - w @ (r[:, :, None] * r[:, None, :] + x @ f @ x.swapaxes(1, 2)) @ w
        moved = 0.0
        for arms in blocks:
            rows = np.isin(data.arm, arms)
            information = np.einsum("iab,icd->acbd", w[rows], w[rows]).reshape(k * k, k * k)
            step = np.linalg.solve(information, gradients[rows].sum(axis=0).ravel()).reshape(k, k)
            step = (step + step.T) / 2
            while np.linalg.eigvalsh(s[arms[0]] - step).min() <= 0:
                step /= 2
            s[arms] -= step
            moved = max(moved, np.abs(step).max() / s.max())
        if moved < 1e-9:
            return beta, s
    raise RuntimeError("the twin did not converge")


def _law(strategy, e, mu, nu, own, reference, to_baseline):
    """One subject's mean and covariance."""
    if strategy == "CR" or (strategy in ("JR", "CIR") and e == 0):
        return nu, reference
    after = {
        "MAR": mu,
        "JR": nu,
        "CIR": nu + mu[e - 1] - nu[e - 1],
        "LMCF": np.full_like(mu, mu[e - 1]),
        "RTB": 0 * mu,
        "RTB_mean": mu + to_baseline,
    }
    c = own.copy()
    if strategy == "RTB":
        c[e:, :e] = c[:e, e:] = 0
    if strategy in ("JR", "CIR"):
        b = reference[e:, :e] @ np.linalg.inv(reference[:e, :e])
        c[e:, :e] = b @ own[:e, :e]
        c[:e, e:] = c[e:, :e].T
        c[e:, e:] = reference[e:, e:] - b @ (reference[:e, :e] - own[:e, :e]) @ b.T
    return np.concatenate([mu[:e], after[strategy][e:]]), c


def complete(data, beta, s, rng=None):
    """With conditional means or, given `rng`, with draws."""
    mu, nu, y = data.design(data.arm) @ beta, data.design(0 * data.arm) @ beta, data.changes.copy()
    scores = mu + data.baseline[:, None]
    shifts = [data.baseline.mean() - scores[data.arm == a].mean(axis=0) for a in range(len(s))]
    for i in np.flatnonzero(np.isnan(y).any(axis=1)):
        a, x = data.arm[i], np.isnan(y[i])
        m, c = _law(data.strategy[i], data.event[i], mu[i], nu[i], s[a], s[0], shifts[a])
        slopes = c[x][:, ~x] @ np.linalg.inv(c[~x][:, ~x])
        y[i, x] = m[x] + slopes @ (y[i, ~x] - m[~x])
        if rng is not None:
            root = np.linalg.cholesky(c[x][:, x] - slopes @ c[~x][:, x])
            y[i, x] += root @ rng.standard_normal(x.sum())
    return y


def ancova(data, completed, deltas):
    """The last arm's difference at the last visit and its variance, for each pair of deltas."""
    arms = np.eye(data.arm.max() + 1)[data.arm]
    z = np.column_stack([arms[:, 1:][:, ::-1], np.ones(len(arms)), data.baseline, data.covariates])
    shifted = np.isnan(data.changes[:, -1]) & data.post[:, -1]
    cells = np.array([(control, arm) for control in deltas for arm in deltas])
    y = completed[:, -1:] + shifted[:, None] * (arms[:, [0, -1]] @ cells.T)
    coefficients, squares, *_ = np.linalg.lstsq(z, y)
    variances = np.linalg.inv(z.T @ z)[0, 0] * squares / (len(z) - z.shape[1])
    return np.stack([coefficients[0], variances]).reshape(2, len(deltas), len(deltas))


def jackknife(data, deltas, by_arm=False):
    """Grids of the estimate and its standard error."""
    whole, n = fit(data, by_arm), len(data.arm)
    parts = (data.take(np.arange(n) != i) for i in range(n))
    deleted = [ancova(one, complete(one, *fit(one, by_arm, whole[1])), deltas)[0] for one in parts]
    return ancova(data, complete(data, *whole), deltas)[0], np.sqrt(
        (n - 1) * np.var(deleted, axis=0)
    )


def gibbs(data, deltas, n_imputations, rng):
    """The same by Rubin's rules, with a common covariance."""
    s = prior = fit(data)[1][0]
    known = data.take(data.fitted.any(axis=1))
    x, y, fitted = known.design(known.arm), np.nan_to_num(known.changes), known.fitted
    found = []
    for turn in range(1, 201 + 10 * n_imputations):
        w = _weights(fitted, s)
        mean, f = _least_squares(x, w, y)
        beta = mean + np.linalg.cholesky(f) @ rng.standard_normal(len(mean))
        # A free draw, corrected to agree with the fitted values, is a draw given those values.
        free = rng.standard_normal(y.shape) @ np.linalg.cholesky(s).T
        r = free + (s @ w @ (y - x @ beta - free)[:, :, None])[:, :, 0]
        s = invwishart.rvs(len(s) + 2 + len(r), prior + r.T @ r, random_state=rng)
        if turn > 200 and turn % 10 == 0:
            found.append(
                ancova(data, complete(data, beta, [s] * (data.arm.max() + 1), rng), deltas)
            )
    estimates, variances = np.swapaxes(found, 0, 1)
    between = (1 + 1 / n_imputations) * estimates.var(axis=0, ddof=1)
    return estimates.mean(axis=0), np.sqrt(variances.mean(axis=0) + between)
