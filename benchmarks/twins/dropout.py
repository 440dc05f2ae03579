"""Slow twins of the dropout method's kernels: the formulas in plain NumPy, subject by subject."""

import numpy as np


def kernel_shares(points, centres, bandwidth):
    """(n_points, n_centres) kernel weights whose rows sum to 1."""
    squares = np.subtract.outer(points, centres) ** 2
    weights = np.exp(-(squares - squares.min(axis=1, keepdims=True)) / (2 * bandwidth**2))
    return weights / weights.sum(axis=1, keepdims=True)


def losses(outcomes, folds, bandwidth):
    """Of the drop-out bandwidth and of the outcome bandwidth."""
    return dropout_loss(outcomes, folds, bandwidth), outcome_loss(outcomes, folds, bandwidth)


def _splits(eligible, folds):
    for fold in np.unique(folds):
        held, others = eligible & (folds == fold), eligible & (folds != fold)
        if held.any() and others.any():
            yield held, others, (folds == fold).sum()


def dropout_loss(outcomes, folds, bandwidth):
    total = 0.0
    for now, then in zip(outcomes.T, outcomes.T[1:], strict=False):
        stays = ~np.isnan(then)
        for held, others, size in _splits(~np.isnan(now), folds):
            chance = kernel_shares(now[held], now[others], bandwidth) @ stays[others]
            total += ((stays[held] - chance) ** 2).sum() / size
    return total


def outcome_loss(outcomes, folds, bandwidth):
    total = 0.0
    for now, then in zip(outcomes.T, outcomes.T[1:], strict=False):
        stays = ~np.isnan(then)
        at_most = np.less_equal.outer(then, then[stays]).astype(float)
        for held, others, size in _splits(stays, folds):
            cdf = kernel_shares(now[held], now[others], bandwidth) @ at_most[others]
            total += ((at_most[held] - cdf) ** 2).mean(axis=1).sum() / size
    return total


def one_step(outcomes, bandwidths, tilt):
    """The plug-in estimate (n_alphas,) and every subject's U (n_subjects, n_alphas)."""
    seen, steps = ~np.isnan(outcomes), []
    m = outcomes[seen[:, -1], -1:] * np.ones(len(tilt.alphas))
    for k in reversed(range(outcomes.shape[1] - 1)):
        now, stays = outcomes[seen[:, k], k], seen[seen[:, k], k + 1]
        near = kernel_shares(now, now, bandwidths.dropout)
        stay, leave = near @ stays[:, None], near @ ~stays[:, None]
        law = kernel_shares(now, now[stays], bandwidths.outcome)
        e = tilt.weights(outcomes[seen[:, k + 1], k + 1])
        w = law @ e
        leaver = law @ (e * m) / w
        m_next, m = m, stay * (law @ m) + leave * leaver
        d = leaver - m
        odds = leave[stays] / stay[stays]
        d[stays] = m_next - m[stays] + odds * e / w[stays] * (m_next - leaver[stays])
        steps.insert(0, (stay, leave, law, e, w, d))
    u, p, q = m.copy(), np.ones_like(m), np.ones((len(m), 1))
    for k, (stay, leave, law, e, w, d) in enumerate(steps):
        _, state = np.unique(outcomes[seen[:, k], k], return_inverse=True)
        masses = np.zeros((state.max() + 1, p.shape[1] + 1))
        np.add.at(masses, state, np.hstack([p, q]))
        u[seen[:, k]] += masses[state, :-1] / masses[state, -1:] * d
        p, q = law.T @ (p * stay) + e * (law.T @ (p * leave / w)), law.T @ (q * stay)
    return m.mean(axis=0), u


def leave_each_out(outcomes, bandwidths, tilt):
    """(2, n_subjects, n_alphas): the estimate without each subject, and its standard error."""
    results = []
    for subject in range(len(outcomes)):
        _, u = one_step(np.delete(outcomes, subject, axis=0), bandwidths, tilt)
        results.append([u.mean(axis=0), u.std(axis=0) / np.sqrt(len(u))])
    return np.stack(results, axis=1)


def draw_neighbours(values, counts, bandwidth, points, uniforms):
    owners = np.repeat(np.arange(len(values)), counts)
    cumulative = kernel_shares(points, values[owners], bandwidth).cumsum(axis=1)
    return owners[(cumulative[:, :-1] <= uniforms[:, None]).sum(axis=1)]
