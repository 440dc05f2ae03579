"""A Markov chain of the outcomes: the model of `mar`, `complete_case` and `copy_reference`.

    logit P(Y_k = 1 | the last m outcomes s, covariates x) = eta_k(s) + x' beta

See docs/binary-benchmarks.md, "The chain".
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats.benchmarks import filling
from tiltwise.methods.binary.stats.benchmarks._passes import Weights
from tiltwise.methods.binary.stats.benchmarks.regression import (
    Likelihood,
    Regression,
    Term,
    Terms,
    time_of,
)
from tiltwise.methods.binary.stats.benchmarks.subjects import Filled, Subjects
from tiltwise.methods.binary.stats.estimands import Estimand
from tiltwise.methods.binary.stats.priors import BY_VISIT, INTERCEPT, NARROW, WIDE


@dataclass(frozen=True, eq=False)
class Chain:
    """log_odds : (n_visits, n_states), eta. slopes : (n_columns,), beta."""

    log_odds: Floats
    slopes: Floats
    converged: bool


def earlier_outcomes(n_visits: int, memory: int) -> list[Floats]:
    """For each lag from 1, (n_visits, n_states): that outcome as -1/2 or +1/2, or 0 if none."""
    visits, states = np.arange(n_visits)[:, None], np.arange(2**memory)
    return [((states >> lag - 1 & 1) - 0.5) * (visits >= lag) for lag in range(1, memory + 1)]


def state_terms(n_visits: int, memory: int, more: Sequence[Term] = ()) -> Terms:
    """The terms of eta: every product of earlier outcomes, so that enough data can fit any chain.

    A product's priors are the narrower the more outcomes it has.
    """
    visits, time = np.arange(n_visits)[:, None], time_of(n_visits)
    earlier = earlier_outcomes(n_visits, memory)
    products: list[tuple[Floats, int]] = []
    for outcome in earlier:
        products += [(outcome, 1), *((2 * outcome * other, n + 1) for other, n in products)]
    terms: list[Term] = [(1.0, INTERCEPT)]
    terms += [(column, WIDE if n == 1 else NARROW / 2 ** (n - 2)) for column, n in products]
    terms += [(time, WIDE), (visits == 0, WIDE)]
    for lag, outcome in enumerate(earlier, 1):
        terms += [(outcome * time, NARROW), (outcome * (visits == lag), NARROW)]
    visit_sds = [BY_VISIT, *(BY_VISIT / 2 ** (n - 1) for _, n in products)]
    return Terms((n_visits, 2**memory), [*terms, *more], visit_sds)


def fit(subjects: Subjects, memory: int, rng: np.random.Generator | None) -> Chain:
    """Maximise the likelihood of the outcomes seen, with the missing ones summed out.

    Its slope in a log odds is the expected number of ones less the number that the chain predicts.
    So the mode is where EM would end, and it is reached in fewer steps.
    """
    n_visits, sizes = len(subjects.missed), subjects.sizes
    as_0, as_1 = filling.allowed(subjects, np.zeros(n_visits))
    seen = ~subjects.missed
    share_seen = (seen @ sizes / max(sizes.sum(), 1))[:, None]

    def likelihood(by_state: Floats, by_subject: Floats) -> Likelihood:
        factors = np.repeat(np.exp(by_subject), n_visits, axis=0)
        weights = Weights(np.exp(by_state)[None], factors[None], as_0, as_1, are_chances=True)
        counts = filling.count(weights, subjects)
        chances = counts.predictions
        surplus = (counts.outcomes - chances).sum(axis=0, keepdims=True)
        return Likelihood(
            counts.log_weight,
            [counts.ones - counts.predicted_ones, sizes * surplus],
            lambda: [
                share_seen * filling.binomial_variances(counts.predicted_ones, counts.in_state),
                sizes * (seen * chances * (1 - chances)).sum(axis=0, keepdims=True),
            ],
        )

    regression = Regression([state_terms(n_visits, memory), Terms.of_covariates(subjects)], rng)
    converged = regression.fit(likelihood)
    mode = regression.coefficients
    return Chain(regression.log_odds(mode)[0], regression.split(mode)[1], converged)


def fill(
    subjects: Subjects,
    log_odds: Floats,
    estimands: Sequence[Estimand],
    own: Chain,
    reference: Chain | None,
) -> Iterator[Filled]:
    """Subjects follow their own arm's chain or, after their last visit seen, any `reference`."""
    everywhere = np.ones_like(subjects.missed)
    in_force = [(own, everywhere)]
    if reference is not None and reference is not own:
        in_force = [(own, ~subjects.gone), (reference, subjects.gone)]
    odds = np.exp([chain.log_odds for chain, _ in in_force])
    factors = np.array([np.exp(subjects.design @ c.slopes) * where for c, where in in_force])
    converged = all(chain.converged for chain, _ in in_force)
    for alpha, by_visit in enumerate(log_odds):
        weights = Weights(odds, factors, *filling.allowed(subjects, by_visit), are_chances=True)
        yield Filled(alpha, *filling.expect(weights, subjects, estimands), converged)
