"""The model of the counts that were seen, which is both the primary analysis and what imputes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.followed import Followed
from tiltwise.inference.newton import UNDETERMINED, Local, maximise
from tiltwise.methods.counts.stats.regression import Counts, exceeding, floor_of, guarded


def terms_of(subjects: Followed, arm: Integers) -> Floats:
    """The intercept comes first, so that an arm's number is also its column."""
    return np.hstack([np.ones((len(arm), 1)), subjects.design(arm)])


@dataclass(frozen=True, eq=False)
class Model:
    """parameters : the coefficients, and then the dispersion.
    by_treatment : the last coefficients are each arm's change when treatment has stopped.
    """

    parameters: Floats
    covariance: Floats
    by_treatment: bool

    def terms(
        self, subjects: Followed, arm: Integers, stopped: Floats | NDArray[np.bool_]
    ) -> Floats:
        x = terms_of(subjects, arm)
        return (
            np.hstack([x, subjects.indicators(arm) * stopped[:, None]]) if self.by_treatment else x
        )

    def expected(self, subjects: Followed, arm: Integers) -> tuple[Floats, Floats]:
        """The events expected in the time seen, and the share of them after treatment stopped."""
        beta, always = self.parameters[:-1], np.ones(len(arm))
        time_on = np.minimum(subjects.stopped, subjects.time)
        on = time_on * np.exp(self.terms(subjects, arm, 0 * always) @ beta)
        off = (subjects.time - time_on) * np.exp(self.terms(subjects, arm, always) @ beta)
        return on + off, off / np.maximum(on + off, 1e-300)

    def drawn(self, rng: np.random.Generator) -> "Model":
        """With parameters from their normal approximation, the dispersion's on the log scale.

        Within two standard errors of 0 that scale would give it wild values, and it keeps its own.
        """
        variances, axes = np.linalg.eigh(self.covariance)
        spread = np.sqrt(np.where(variances < UNDETERMINED, np.maximum(variances, 0), 0))
        change = (axes * spread) @ axes.T @ rng.standard_normal(len(spread))
        dispersion, parameters = self.parameters[-1], self.parameters + change
        if dispersion**2 > 4 * self.covariance[-1, -1]:
            parameters[-1] = dispersion * np.exp(change[-1] / dispersion)
        parameters[-1] = max(parameters[-1], 0) if dispersion else 0
        return Model(parameters, self.covariance, self.by_treatment)


def fit_model(subjects: Followed, by_treatment: bool = False) -> Model:
    """A subject's times on and off treatment share one frailty (Roger et al., 2019).

    Their likelihood is that of the total count, times a binomial one for how it is split.
    """
    y, arms = subjects.events, subjects.indicators(subjects.arm)
    above, n_arms = exceeding(y)[None], subjects.n_arms

    def likelihood(at: Floats) -> Local:
        model = Model(at[0], at[0], by_treatment)
        mu, share = model.expected(subjects, subjects.arm)
        x = model.terms(subjects, subjects.arm, share)
        totals = Counts(x, mu / np.exp(x @ at[0, :-1]), y[None], above)
        value, score, information = totals.likelihood(at)
        if by_treatment:
            changes = slice(-1 - n_arms, -1)
            surplus = (subjects.events_stopped - y * share) @ arms
            value += surplus @ at[0, changes]
            score[0, changes] += surplus
            weight = (1 + at[0, -1] * y) * mu / (1 + at[0, -1] * mu) * share * (1 - share)
            information[0, changes, changes] += np.diag(weight @ arms)
        return guarded(Local(value, score, information), at)

    start = np.zeros(terms_of(subjects, subjects.arm).shape[1] + n_arms * by_treatment + 1)
    start[0], start[-1] = np.log(max(y.sum(), 0.5) / subjects.time.sum()), 0.5
    parameters, information = maximise(likelihood, start[None], floor_of(len(start)))
    return Model(parameters[0], np.linalg.inv(information[0]), by_treatment)


def fit_primary(subjects: Followed, observed_information: bool) -> tuple[Floats, Floats]:
    """The parameters, and the covariance of the coefficients: SAS's or else R's."""
    model = fit_model(subjects)
    if observed_information:
        return model.parameters, model.covariance[:-1, :-1]
    y = subjects.events
    seen = Counts(terms_of(subjects, subjects.arm), subjects.time, y[None], exceeding(y)[None])
    return model.parameters, seen.expected_covariance(model.parameters[None])[0]


def standardised_rate(subjects: Followed, beta: Floats, arm: int) -> tuple[float, Floats]:
    """The mean of everybody's rate if put in this arm, and the gradient of its log."""
    x = terms_of(subjects, np.full_like(subjects.arm, arm))
    rates = np.exp(x @ beta)
    return float(rates.mean()), rates @ x / rates.sum()
