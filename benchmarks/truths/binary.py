"""Known laws from which binary trials are simulated. docs/validation.md defines them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from benchmarks.twins import binary as twins
from tiltwise.methods.binary.stats.conditionals import ConditionalFitter, Model
from tiltwise.methods.binary.stats.estimands import Linear
from tiltwise.methods.binary.stats.forest import ForestSettings
from tiltwise.methods.binary.stats.layout import Layout


@dataclass(frozen=True, eq=False)
class TableTruth:
    """Any law of the records. Its truth at each alpha is what the full model identifies."""

    table: np.ndarray

    def draw(self, n, rng):
        cells = rng.multinomial(n, self.table.ravel() / self.table.sum())
        cells = rng.permutation(np.repeat(np.arange(cells.size), cells))
        return np.column_stack(np.unravel_index(cells, self.table.shape)).astype(np.uint8)

    def value(self, estimand, alpha):
        law = twins.full_model(self.table, alpha)
        return float(law.ravel() @ estimand.of(np.indices(law.shape).reshape(law.ndim, -1).T))


@dataclass(frozen=True, eq=False)
class MarkovTruth:
    """A chain of true outcomes and a way of missing visits, as `twins.markov_model` gives them."""

    transitions: list
    missingness: list

    def draw(self, n, rng):
        outcomes = np.zeros((len(self.transitions), n), dtype=np.uint8)
        for visit, transition in enumerate(self.transitions):
            past = outcomes[visit - transition.ndim + 1 : visit]
            outcomes[visit] = rng.random(n) < transition[(*past, 1)]
        # Going backwards, the rows up to this visit are still true and the later ones recorded.
        for visit in reversed(range(len(outcomes))):
            first, missed = visit - self.transitions[visit].ndim + 1, self.missingness[visit]
            chance = missed[tuple(outcomes[first : first + missed.ndim])]
            outcomes[visit, rng.random(n) < chance] = 2
        return np.ascontiguousarray(outcomes.T)

    def observed_law(self):
        table = twins.chain_law(self.transitions)
        for visit in reversed(range(table.ndim)):
            first, missed = visit - self.transitions[visit].ndim + 1, self.missingness[visit]
            lost = table * missed.reshape(missed.shape + (1,) * (table.ndim - first - missed.ndim))
            table = np.concatenate([table - lost, lost.sum(visit, keepdims=True)], axis=visit)
        return table

    def value(self, estimand, alpha=None):
        """By a forward pass over (recent outcomes, running value)."""
        linear, states = isinstance(estimand, Linear), {((), 0): 1.0}
        for visit, transition in enumerate(self.transitions):
            before, states = states, {}
            for (past, count), mass in before.items():
                past = past[len(past) - transition.ndim + 1 :]
                for y in (0, 1):
                    if linear:
                        moved = count + y * estimand.weights[visit]
                    else:
                        moved = estimand.moves[y, count] if estimand.counted[visit] else count
                    key = ((*past, y), moved)
                    states[key] = states.get(key, 0) + mass * transition[(*past, y)]
        return float(
            sum(p * (c if linear else c == estimand.needed) for (_, c), p in states.items())
        )


def chain(n_visits, shift=0.0, alpha=-0.5, level=-1.6):
    """An exact model of order 2."""
    y = np.arange(2)
    chances = [expit(0.3 + shift), expit(-1.5 + shift + 3.3 * y)]
    chances += [expit(-2 + shift + 2.4 * y + 1.9 * y[:, None])] * (n_visits - 2)
    missingness = []
    for visit in range(n_visits):
        n_past, n_later = min(visit, 2), min(n_visits - 1 - visit, 2)
        axes = np.indices((2,) * (n_past + 1) + (3,) * n_later)
        log_odds = level + 0.5 * visit / n_visits + alpha * axes[n_past]
        log_odds -= 0.4 * axes[n_past - 1] if n_past else 0
        log_odds += np.array([0.2, 0, 1.9])[axes[n_past + 1]] if n_later else 1.6
        log_odds += 1.3 * (axes[-1] == 2) if n_later == 2 else 0.35
        missingness.append(expit(log_odds))
    return MarkovTruth([np.stack([1 - p, p], axis=-1) for p in chances[:n_visits]], missingness)


def scheduled(n_visits, shift=0.0, alpha=-0.5, level=-1.6):
    """A chain that changes over time: outcomes grow more persistent, and every fourth visit is a
    main one that most attend, whatever they do at the others."""
    steady = chain(n_visits, shift, alpha, level)
    transitions = [
        expit(logit(transition) * (0.4 + visit / n_visits))
        for visit, transition in enumerate(steady.transitions)
    ]
    missingness = list(steady.missingness)
    for visit in range(3, n_visits, 4):
        outcome = np.indices(missingness[visit].shape)[2]
        missingness[visit] = expit(level + 0.5 + alpha * outcome)
    return MarkovTruth(transitions, missingness)


def fitted_to(records, order, alpha, share_visits=False):
    """The papers' design: the law fitted to a real arm, by default with a forest for each visit.

    For a Markov order, this is the exact Markov model that the fit implies at `alpha`.
    """
    model = Model(order, ForestSettings(1000), share_visits=share_visits)
    fitter = ConditionalFitter(Layout(records.shape[1], order), model)
    law = fitter.fit(records, np.random.default_rng(1))
    if order is None:
        return TableTruth(twins.observed_law(twins.from_product(law), law.margins))
    return MarkovTruth(*twins.markov_model(twins.from_product(law), order, alpha, law.margins))


def traits(n_visits, shift=0.0, n_nodes=16):
    """Two lasting traits and drop-out, so no finite order. By Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(n_nodes)
    table = np.zeros((3,) * n_visits)
    for u, u_weight in zip(nodes, weights / weights.sum(), strict=True):
        leave = expit(-3.6 - 0.4 * u)
        for v, v_weight in zip(nodes, weights / weights.sum(), strict=True):
            miss = expit(-1.5 - 0.5 * u + v + np.array([0, 0, 0.4, 0]))
            one = expit(0.6 + shift + 2 * u + np.array([-0.7, 0.7, 0, 0]))
            # Rows: the last record was 0, 1, missing, or there was none.
            step = (1 - leave) * np.column_stack([(1 - miss) * (1 - one), (1 - miss) * one, miss])
            staying = np.array(u_weight * v_weight)
            for visit in range(n_visits):
                table[(..., *(2,) * (n_visits - visit))] += leave * staying
                staying = staying[..., None] * (step[:3] if visit else step[3])
            table += staying
    return TableTruth(table)


def outcomes(n=120, n_visits=5, shift=0.0, seed=0):
    """One arm drawn from `chain`, with NaN for missing."""
    records = chain(n_visits, shift).draw(n, np.random.default_rng(seed))
    return np.where(records == 2, np.nan, records)
