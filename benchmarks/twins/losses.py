"""The exact route by brute force: a weighted row for each future, and numerical derivatives.

It shares no formula for the variance with the product. A future's influence is the slope of the
statistic in that row's weight, and the model's is its slope in the model's parameters.
"""

import numpy as np
from scipy import optimize, special, stats

from tiltwise.inference.followed import After

STEP = 1e-5


def slopes(function, point, step=STEP):
    nudges = step * np.eye(len(point))
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h in nudges])


def maximum(likelihood, start):
    """With the inverse of the observed information there."""
    point = optimize.minimize(lambda at: -likelihood(at), start, method="BFGS").x
    for _ in range(2):
        covariance = np.linalg.inv(-slopes(lambda at: slopes(likelihood, at, 1e-4), point, 1e-4))
        point = point + covariance @ slopes(likelihood, point)
    return point, covariance


def design(own, arm):
    return np.column_stack([arm[:, None] == np.arange(1, own.n_arms), own.covariates])


def after_loss(own):
    """Each subject's arm after a loss, and whether its treatment has then stopped."""
    is_moved = np.isin(own.after, [After.JR, After.CR])
    return np.where(is_moved, 0, own.arm), (own.after == After.RD) | (own.stopped <= own.time)


def unseen_variances(influence, who, weights, model_slopes, covariance):
    """Of noise, and of the model's parameters."""
    means = np.bincount(who, weights * influence)
    return weights @ influence**2 - means @ means, model_slopes @ covariance @ model_slopes


class Times:
    """Every future of a trial of times. The model is a Poisson regression on (subject, time)."""

    def __init__(self, own, by_arm=False):
        self.own, self.by_arm = own, by_arm
        stratum = own.arm if by_arm else own.stratum
        self.cuts = sorted(
            {(s, t) for s, t, e in zip(stratum, own.time, own.events, strict=True) if e}
        )
        rows, failed = [], []
        for i in range(len(own.arm)):
            for k, (s, t) in enumerate(self.cuts):
                if s == stratum[i] and t <= own.time[i]:
                    rows.append(self._terms(i, k, own.arm[i], t > own.stopped[i]))
                    failed.append(own.events[i] * (t == own.time[i]))
        x, y = np.array(rows), np.array(failed)
        self.parameters = np.where(np.arange(x.shape[1]) < len(self.cuts), np.log(y.mean()), 0)
        for _ in range(30):
            mean = np.exp(x @ self.parameters)
            self.covariance = np.linalg.inv(x.T * mean @ x)
            self.parameters = self.parameters + (self.covariance @ (x.T @ (y - mean))).clip(-1, 1)

    def _terms(self, i, cut, arm, is_stopped):
        own, arms = self.own, np.arange(self.own.n_arms) == arm
        terms = [np.arange(len(self.cuts)) == cut]
        terms += [] if self.by_arm else [arms[1:], own.covariates[i]]
        return np.concatenate(terms + [arms * is_stopped] * own.uses_retrieved).astype(float)

    def rows(self, alphas, parameters):
        """Each row's subject, time, event and weight."""
        own, (arms, is_stopped), rows = self.own, after_loss(self.own), []
        for i in range(len(own.arm)):
            if not own.lost[i]:
                rows.append((i, own.time[i], own.events[i], 1.0))
                continue
            left, stratum = 1.0, arms[i] if self.by_arm else own.stratum[i]
            for k, (s, t) in enumerate(self.cuts):
                if s == stratum and own.time[i] < t <= own.planned[i]:
                    chance = np.exp(self._terms(i, k, arms[i], is_stopped[i]) @ parameters)
                    passes = (1 - min(chance, 1)) ** np.exp(alphas[own.arm[i]])
                    rows.append((i, t, 1.0, left * (1 - passes)))
                    left *= passes
            rows.append((i, own.planned[i], 0.0, left))
        who, time, event, weight = np.array(rows).T
        return who.astype(int), time, event, weight

    def estimate(self, statistic, alphas):
        return statistic(self.own, *self.rows(alphas, self.parameters))[0]

    def analyse(self, statistic, alphas):
        """The estimate, and its variances within, of noise and of the parameters."""
        who, time, event, weight = self.rows(alphas, self.parameters)

        def at(weights):
            return statistic(self.own, who, time, event, weights)[0]

        influence = slopes(at, weight, 1e-6)
        model_slopes = slopes(lambda p: at(self.rows(alphas, p)[3]), self.parameters)
        unseen = unseen_variances(influence, who, weight, model_slopes, self.covariance)
        return (*statistic(self.own, who, time, event, weight), *unseen)


def _risk_sets(stratum, time, event):
    """For each stratum's each event time: which rows are at risk, and which have the event."""
    cuts = np.array(sorted({*zip(stratum[event > 0], time[event > 0], strict=True)}))
    own = stratum == cuts[:, :1]
    return own & (time >= cuts[:, 1:]), own & (time == cuts[:, 1:]) & (event > 0), cuts[:, 1]


def cox(own, who, time, event, weight):
    """Breslow's, for the first arm after the control."""
    x, (at_risk, fails, _) = design(own, own.arm)[who], _risk_sets(own.stratum[who], time, event)
    beta, events = np.zeros(x.shape[1]), fails @ weight
    for _ in range(8):
        shares = at_risk * weight * np.exp(x @ beta)
        shares /= shares.sum(axis=1, keepdims=True)
        means = shares @ x
        covariance = np.linalg.inv(x.T * (events @ shares) @ x - means.T * events @ means)
        beta = beta + covariance @ ((weight * event) @ x - events @ means)
    return beta[0], covariance[0, 0]


def log_rank(own, who, time, event, weight):
    weight, is_arm = weight * (own.arm[who] < 2), own.arm[who] == 1
    at_risk, fails, _ = _risk_sets(own.stratum[who], time, event * (own.arm[who] < 2))
    n, d, share = at_risk @ weight, fails @ weight, at_risk @ (weight * is_arm) / (at_risk @ weight)
    ties = np.where(n > 1, np.minimum(1, (n - d) / np.maximum(n - 1, 1e-9)), 0)
    return (weight * event) @ is_arm - d @ share, d @ (share * (1 - share) * ties)


def curve_difference(reading, until):
    def statistic(own, who, time, event, weight):
        values, variance = [], 0
        for arm in (0, 1):
            mine = own.arm[who] == arm
            at_risk, fails, times = _risk_sets(0 * who, time, event * mine * (time <= until))
            n, d = at_risk @ (weight * mine), fails @ weight
            survival = np.cumprod(1 - d / n)
            areas = survival * np.diff(times, append=until)
            values.append(times[0] + areas.sum() if reading == "rmst" else survival[-1])
            onward = np.cumsum(areas[::-1])[::-1] if reading == "rmst" else survival[-1]
            variance += np.sum(onward**2 * d / (n * (n - d)))
        return values[1] - values[0], variance

    return statistic


class Counts:
    """Every future of a trial of counts. The parameters end with the log of the size k."""

    def __init__(self, own, most=150):
        self.own, self.added = own, np.arange(most)
        start = np.zeros(1 + design(own, own.arm).shape[1] + own.n_arms * own.uses_retrieved + 1)
        start[0] = np.log(own.events.sum() / own.time.sum())
        self.parameters, self.covariance = maximum(self._likelihood, start)

    def _rates(self, parameters, arm, is_stopped):
        x = design(self.own, arm)
        rates = np.exp(parameters[0] + x @ parameters[1 : 1 + x.shape[1]])
        changes = parameters[1 + x.shape[1] : -1]
        return rates * np.exp(changes[arm] * is_stopped) if len(changes) else rates

    def _means(self, parameters, arm):
        on = np.minimum(self.own.stopped, self.own.time)
        off = self.own.time - on
        return on * self._rates(parameters, arm, 0), off * self._rates(parameters, arm, 1)

    def _likelihood(self, parameters):
        own, size, (on, off) = (
            self.own,
            np.exp(parameters[-1]),
            self._means(parameters, self.own.arm),
        )
        total = stats.nbinom.logpmf(own.events, size, size / (size + on + off))
        split = special.xlogy(own.events_stopped, off / (on + off))
        split += special.xlogy(own.events - own.events_stopped, on / (on + off))
        return total.sum() + own.uses_retrieved * split.sum()

    def rows(self, alphas, parameters):
        """Each row's subject, count and weight."""
        own, size = self.own, np.exp(parameters[-1])
        before = sum(self._means(parameters, np.where(own.after == After.CR, 0, own.arm)))
        mean = self._rates(parameters, *after_loss(own)) * (own.planned - own.time)
        mean *= np.exp(alphas[own.arm]) * (size + own.events) / (size + before)
        lost, kept = np.flatnonzero(own.lost), np.flatnonzero(~own.lost)
        sizes = (size + own.events)[lost, None]
        chances = stats.nbinom.pmf(self.added, sizes, sizes / (sizes + mean[lost, None]))
        who = np.concatenate([kept, np.repeat(lost, len(self.added))])
        added = np.concatenate([0 * kept, np.tile(self.added, len(lost))])
        return who, own.events[who] + added, np.concatenate([np.ones(len(kept)), chances.ravel()])

    def _fitted(self, alphas):
        own, (who, count, weight) = self.own, self.rows(alphas, self.parameters)
        x = np.column_stack([np.ones(len(who)), design(own, own.arm)[who]])
        exposure = np.where(own.lost, own.planned, own.time)[who]

        def terms(at):
            size = np.exp(at[-1])
            return stats.nbinom.logpmf(count, size, size / (size + exposure * np.exp(x @ at[:-1])))

        start = np.append(self.parameters[: x.shape[1]], self.parameters[-1])
        return (*maximum(lambda at: weight @ terms(at), start), terms, who, weight)

    def estimate(self, alphas):
        return self._fitted(alphas)[0][1]

    def analyse(self, alphas):
        """The estimate, and its variances within (SAS's), of noise and of the parameters."""
        fitted, covariance, terms, who, weight = self._fitted(alphas)
        influence = covariance[1] @ slopes(terms, fitted)
        model_slopes = slopes(lambda p: self.rows(alphas, p)[2] @ influence, self.parameters)
        unseen = unseen_variances(influence, who, weight, model_slopes, self.covariance)
        return fitted[1], covariance[1, 1], *unseen
