"""Binary trials with hidden states and heavy drop-out, which no forest made.

None has a finite Markov order, so no estimator's model is right.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from benchmarks.truths.binary import TableTruth
from tiltwise.methods.binary.stats.records import MISSING

SUBJECTS_FOR_TRUTH = 400_000


@dataclass(frozen=True, eq=False)
class HiddenTruth:
    """Outcomes from hidden classes, of which visits are then missed, last visit first.

    Missing a visit depends on the earlier true outcomes, the later records, the covariates and, by
    `alpha`, on the outcome itself. So the benchmark holds at that alpha, and the true value of an
    estimand is its mean before anything is hidden.

    shares, levels : each class's share, and its log odds of outcome 1.
    redraw : the chance at each visit that a subject's class is drawn afresh.
    persistence, trend : what the last outcome (as -1/2 or +1/2) and time add to those log odds.
    miss_last, stay_gone, miss : log odds of missing the last visit, a visit after which the subject
        never came, and any other. `clustering` is added to the last if the next was missed.
    history : what the share of ones before a visit adds to the log odds of missing it.
    covariate_effects : of a normal covariate and of a site, on the outcome and on missing.
    """

    n_visits: int
    shares: tuple
    levels: tuple
    alpha: float = 0.0
    redraw: float = 0.0
    persistence: float = 1.0
    trend: float = 0.0
    miss_last: float = 0.3
    stay_gone: float = 2.6
    miss: float = -1.8
    clustering: float = 1.5
    history: float = -1.0
    covariate_effects: tuple = (0.0, 0.0)

    def complete(self, n, rng):
        """True outcomes (n_visits, n), a normal covariate, a site of four, and their score."""
        normal, site = rng.standard_normal(n), rng.integers(4, size=n)
        score = normal + (site - 1.5) / 2
        outcomes, last = np.zeros((self.n_visits, n), dtype=np.uint8), 0.0
        level = rng.choice(self.levels, n, p=self.shares)
        for visit in range(self.n_visits):
            if self.redraw:
                moved = rng.random(n) < self.redraw
                level[moved] = rng.choice(self.levels, moved.sum(), p=self.shares)
            log_odds = level + self.persistence * last + self.covariate_effects[0] * score
            outcomes[visit] = rng.random(n) < expit(log_odds + self.trend * visit / self.n_visits)
            last = outcomes[visit] - 0.5
        return outcomes, normal, site, score

    def draw_with_covariates(self, n, rng):
        records, normal, site, score = self.complete(n, rng)
        visits_so_far = np.arange(1, self.n_visits + 1)[:, None]
        earlier = (records.cumsum(axis=0) - records + 0.5) / visits_so_far
        gone, missed = np.ones(n, dtype=bool), np.ones(n, dtype=bool)
        for visit in reversed(range(self.n_visits)):
            if_gone = self.miss_last if visit == self.n_visits - 1 else self.stay_gone
            log_odds = np.where(gone, if_gone, self.miss + self.clustering * missed)
            log_odds += self.alpha * (records[visit] - 0.5) + self.history * (earlier[visit] - 0.5)
            missed = rng.random(n) < expit(log_odds + self.covariate_effects[1] * score)
            records[visit, missed] = MISSING
            gone &= missed
        return np.ascontiguousarray(records.T), normal, site

    def draw(self, n, rng):
        return self.draw_with_covariates(n, rng)[0]

    @cached_property
    def _population(self):
        return self.complete(SUBJECTS_FOR_TRUTH, np.random.default_rng(0))[0].T

    def value(self, estimand, alpha=None):
        """From a population so large that its error is a fortieth of a trial's."""
        return float(np.mean([estimand.of(part).mean() for part in np.split(self._population, 20)]))


@dataclass(frozen=True, eq=False)
class ShuffledTruth:
    """The outcomes of a real trial's completers, hidden by anyone's pattern of attendance.

    The two are drawn independently, so the benchmark holds at alpha = 0.
    """

    records: np.ndarray

    @property
    def _completers(self):
        return self.records[(self.records != MISSING).all(axis=1)]

    def draw(self, n, rng):
        outcomes, patterns = rng.choice(self._completers, n), rng.choice(self.records, n)
        return np.where(patterns == MISSING, patterns, outcomes)

    def value(self, estimand, alpha=None):
        return float(estimand.of(self._completers).mean())


def hidden_markov(start, moves, emissions, n_visits):
    """The exact law of records that hidden states emit. emissions : (n_states, 3)"""
    table = np.asarray(start, dtype=float)
    for visit in range(n_visits):
        table = (table @ moves if visit else table)[..., None, :] * np.transpose(emissions)
    return TableTruth(table.sum(axis=-1))


def relapsing(n_visits, leave=(0.02, 0.06, 0.12), start=(0.45, 0.25, 0.22, 0.08)):
    """Subjects are well, wavering, relapsed or gone for good, and the unwell leave sooner."""
    staying = np.array([[0.93, 0.06, 0.01], [0.12, 0.76, 0.12], [0.02, 0.08, 0.90]])
    leave = np.array(leave)[:, None]
    moves = np.vstack([np.hstack([staying * (1 - leave), leave]), [0, 0, 0, 1]])
    emissions = [[0.03, 0.85, 0.12], [0.28, 0.42, 0.30], [0.50, 0.05, 0.45], [0, 0, 1]]
    return hidden_markov(start, moves, emissions, n_visits)


def hidden_markov_fitted_to(records, n_states=12, n_iterations=150):
    """The hidden Markov model of a real arm's records, by Baum and Welch's EM algorithm."""
    rng, n_visits = np.random.default_rng(0), records.shape[1]
    start, emissions = np.full(n_states, 1 / n_states), rng.dirichlet(np.ones(3), n_states)
    moves = 0.7 * np.eye(n_states) + 0.3 * rng.dirichlet(np.ones(n_states), n_states)
    levels = np.eye(3)[records.T]
    for _ in range(n_iterations):
        likelihoods = levels @ emissions.T
        forward, backward = likelihoods * start, np.ones_like(likelihoods)
        for k in range(1, n_visits):
            forward[k] = forward[k - 1] @ moves * likelihoods[k]
            backward[-k - 1] = (backward[-k] * likelihoods[-k]) @ moves.T
        forward /= forward[-1].sum(axis=1, keepdims=True)
        states = forward * backward
        moves = moves * np.einsum("kis,kit->st", forward[:-1], (backward * likelihoods)[1:])
        emissions = np.einsum("kis,kio->so", states, levels)
        # A little smoothing leaves no pattern of records impossible.
        start, moves, emissions = (
            (counts + 0.05) / (counts + 0.05).sum(axis=-1, keepdims=True)
            for counts in (states[0].sum(axis=0), moves, emissions)
        )
    return hidden_markov(start, moves, emissions, n_visits)
