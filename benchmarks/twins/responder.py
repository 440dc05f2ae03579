"""The responder method's imputation and Mantel-Haenszel grid, one subject and cell at a time."""

import numpy as np
from scipy.special import expit


def chances(parameters, x):
    """Of each level, for one subject. The parameters are the thresholds and then the slopes."""
    n_cuts = len(parameters) - len(x)
    return np.diff(expit(parameters[:n_cuts] - x @ parameters[n_cuts:]), prepend=0, append=1)


def fit(x, codes, weights, precision):
    """The mode and the observed information, by differentiating each row's chance directly."""
    n_cuts, n_slopes = codes.max(), x.shape[1]
    marginal = np.bincount(codes, weights).cumsum()[:-1] / weights.sum()
    point = np.append(np.log(marginal / (1 - marginal)), np.zeros(n_slopes))
    prior = np.diag(np.append(np.zeros(n_cuts), np.full(n_slopes, precision)))
    upper, lower = (np.hstack([np.eye(n_cuts + 2)[codes + k, 1:-1], -x]) for k in (1, 0))

    def at(point):
        a = np.where(codes == n_cuts, 1, expit(upper @ point))
        b = np.where(codes == 0, 0, expit(lower @ point))
        is_ordered = (a > b).all()
        return a, b, weights @ np.log(a - b) - point @ prior @ point / 2 if is_ordered else -np.inf

    while True:
        a, b, height = at(point)
        slope_a, slope_b = a * (1 - a) / (a - b), b * (1 - b) / (a - b)
        scores = slope_a[:, None] * upper - slope_b[:, None] * lower
        information = prior + (scores.T * weights) @ scores
        information -= (upper.T * weights * slope_a * (1 - 2 * a)) @ upper
        information += (lower.T * weights * slope_b * (1 - 2 * b)) @ lower
        step = np.linalg.solve(information, weights @ scores - prior @ point)
        if np.abs(step).max() < 1e-10:
            return point, information
        while at(point + step)[2] < height - 1e-9:
            step /= 2
        point = point + step


def _scaler(seen):
    spread = seen.std(ddof=1) if len(set(seen)) > 2 else 1
    return lambda values: (values - seen.mean()) / spread


def impute(levels, covariates, in_arm, top, alphas, n_imputations, rng):
    """(n_imputations, n_alphas, n_in_arm) levels at the last visit, under missing at random.

    levels : (n, n_visits) of all the arms, with -1 where missing.
    """
    scalers = [_scaler(own[own >= 0]) for own in levels.T]
    fixed = np.array([_scaler(own)(own) for own in covariates.T]).T[in_arm]
    given, n_visits = levels[in_arm], levels.shape[1]
    last = np.array([max(np.flatnonzero(row >= 0), default=-1) for row in given])
    gaps = [(i, v) for i in range(len(given)) for v in range(last[i]) if given[i, v] < 0]
    seen = [own[own >= 0] for own in given.T]
    kept, now = [sorted({0, top, *own}) for own in seen], given.copy()
    for i, visit in gaps:
        now[i, visit] = rng.choice(seen[visit])

    def predictors(i, row, visit):
        return np.append(fixed[i], [scalers[v](row[v]) for v in range(visit)])

    def drawn(visit):
        rows, absent = np.flatnonzero(last >= visit), [e for e in (0, top) if e not in seen[visit]]
        x = np.array([predictors(i, now[i], visit) for i in rows])
        x = np.vstack([x, np.zeros((len(absent), x.shape[1]))])
        codes = np.searchsorted(kept[visit], np.append(now[rows, visit], absent))
        mode, information = fit(x, codes, np.append(np.ones(len(rows)), [0.5] * len(absent)), 0.16)
        found = rng.multivariate_normal(mode, np.linalg.inv(information))
        found[: len(kept[visit]) - 1].sort()
        return found

    def weight(i, visit, level, models):
        row, product = now[i].copy(), 1.0
        row[visit] = level
        for v in range(visit, last[i] + 1):
            product *= chances(models[v], predictors(i, row, v))[kept[v].index(row[v])]
        return product

    def last_levels(i, models):
        row, found = now[i].copy(), [now[i, -1]] * len(alphas)
        for visit in range(last[i] + 1, n_visits):
            cuts, slopes = np.split(models[visit], [len(kept[visit]) - 1])
            latent = predictors(i, row, visit) @ slopes + rng.logistic()
            row[visit] = kept[visit][np.sum(cuts < latent)]
            found = [kept[visit][np.sum(cuts < latent + alpha)] for alpha in alphas]
        return found

    completed = []
    for turn in range(50 + 3 * n_imputations):
        models = [drawn(visit) for visit in range(n_visits)]
        for i, visit in gaps:
            weights = np.array([weight(i, visit, level, models) for level in kept[visit]])
            now[i, visit] = rng.choice(kept[visit], p=weights / weights.sum())
        if turn >= 50 and (turn - 50) % 3 == 0:
            completed.append([last_levels(i, models) for i in range(len(given))])
    return np.transpose(completed, (0, 2, 1))


def difference(control, arm, control_strata, arm_strata):
    """Of two arms' responses: the Mantel-Haenszel difference, and Sato's variance."""
    total = weights = p = q = 0.0
    for stratum in set(control_strata) & set(arm_strata):
        theirs, ours = control[control_strata == stratum], arm[arm_strata == stratum]
        x0, n0, x1, n1 = theirs.sum(), len(theirs), ours.sum(), len(ours)
        n = n0 + n1
        total, weights = total + n1 * n0 / n * (x1 / n1 - x0 / n0), weights + n1 * n0 / n
        p += (n1**2 * x0 - n0**2 * x1 + n1 * n0 * (n0 - n1) / 2) / n**2
        q += (x1 * (n0 - x0) + x0 * (n1 - x1)) / (2 * n)
    return total / weights, (total / weights * p + q) / weights**2


def grid(controls, arms, *strata):
    """From responses (n_imputations, n_alphas, n): estimates and errors by Rubin's rules."""
    found = np.array(
        [
            [[difference(theirs, ours, *strata) for ours in arm] for theirs in control]
            for control, arm in zip(controls, arms, strict=True)
        ]
    )
    estimates, variances = found[..., 0], found[..., 1]
    between = (1 + 1 / len(found)) * estimates.var(axis=0, ddof=1)
    return estimates.mean(axis=0), np.sqrt(variances.mean(axis=0) + between)


def counts_table(control, arm, *strata):
    """From responses with NaN where missing: `difference` for each pair of counts."""

    def allocations(responses):
        missing = np.isnan(responses)
        return [
            np.where(missing, share, responses) for share in np.linspace(0, 1, missing.sum() + 1)
        ]

    return np.array(
        [[difference(c, a, *strata) for a in allocations(arm)] for c in allocations(control)]
    )
