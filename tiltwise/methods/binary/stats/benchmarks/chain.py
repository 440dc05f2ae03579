"""A Markov chain of the outcomes: the model of `mar`, `complete_case` and `copy_reference`.

    logit P(Y_k = 1 | the last m outcomes s, covariates x, trait u) = eta_k(s) + x' beta + u sigma_k

See docs/binary-benchmarks.md, "The chain".
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.methods.binary.stats.benchmarks.filling import binomial_variances
from tiltwise.methods.binary.stats.benchmarks.regression import (
    NO_ROWS,
    Likelihood,
    Regression,
    Term,
    Terms,
    time_of,
)
from tiltwise.methods.binary.stats.benchmarks.subjects import Filled, Subjects
from tiltwise.methods.binary.stats.estimands import Estimand
from tiltwise.methods.binary.stats.likelihood import passes
from tiltwise.methods.binary.stats.likelihood.tables import (
    EVERYONE,
    ONES,
    PREDICTED_ONES,
    Histories,
    Outcomes,
    Tallies,
)
from tiltwise.methods.binary.stats.likelihood.trait import FIRST_SIGMA, NO_TRAIT, Trait
from tiltwise.methods.binary.stats.priors import BY_VISIT, INTERCEPT, NARROW, WIDE

# Of the information on sigma if the traits were known, about this share is left without them.
_SHARE_OF_TRAIT_KNOWN = 0.3


@dataclass(frozen=True, eq=False)
class Chain:
    """log_odds : (n_visits, n_states), eta. slopes : (n_columns,), beta.

    by_node : (n_visits, n_nodes), what the trait adds to the log odds.
    """

    log_odds: Floats
    slopes: Floats
    converged: bool
    trait: Trait = NO_TRAIT
    by_node: Floats | float = 0.0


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


class ChainModel:
    """The chain's terms, for the states, the covariates and the trait, and the slopes in them."""

    def __init__(self, subjects: Subjects, memory: int, trait: Trait) -> None:
        n_visits, n_subjects = subjects.missed.shape
        self._seen, self._trait = ~subjects.missed, trait
        self.has_trait = trait.n_nodes > 0
        self._never, self.has_covariates = np.full(n_subjects, n_visits), subjects.design.size > 0
        self.terms = [
            state_terms(n_visits, memory),
            Terms.of_covariates(subjects),
            trait.terms(n_visits),
        ]

    def keep_sigma_from(self, regression: Regression, least: float) -> None:
        """Move sigma this far from 0, if it is nearer. The regression's first terms are these."""
        regression.coefficients = regression.coefficients.copy()
        sigma = regression.split(regression.coefficients)[2][:1]
        sigma[:] = np.copysign(np.maximum(np.abs(sigma), least), sigma)

    def outcomes(self, by_state: Floats, by_subject: Floats, by_node: Floats) -> Outcomes:
        by_state, by_node, by_cell = np.exp(by_state), np.exp(by_node), np.exp(by_subject)
        return Outcomes(by_state, by_node, by_cell, self._trait.law[1], self._never, passes.NONE)

    def scores(self, tallies: Tallies, sizes: Floats) -> list[Floats]:
        """The slope in a log odds is the expected number of ones less the number predicted."""
        by_state = tallies.outcomes[..., ONES] - tallies.outcomes[..., PREDICTED_ONES]
        by_subject = NO_ROWS
        if self.has_covariates:
            ones, predicted = tallies.by_cell[:2].sum(axis=1, keepdims=True)
            by_subject = sizes * (ones - predicted)
        return [by_state, by_subject, tallies.by_node]

    def variances(self, tallies: Tallies, sizes: Floats) -> list[Floats]:
        share_seen = self._seen @ sizes / max(sizes.sum(), 1)
        predicted, in_state = tallies.outcomes[..., PREDICTED_ONES], tallies.outcomes[..., EVERYONE]
        by_state = share_seen[:, None] * binomial_variances(predicted, in_state)
        by_subject = NO_ROWS
        if self.has_covariates:
            chances = tallies.by_cell[PREDICTED_ONES]
            by_subject = sizes * (self._seen * chances * (1 - chances)).sum(axis=0, keepdims=True)
        by_node = np.outer(by_state.sum(axis=1), _SHARE_OF_TRAIT_KNOWN * self._trait.law[1])
        return [by_state, by_subject, by_node]


def fit(
    subjects: Subjects, memory: int, rng: np.random.Generator | None, trait: Trait = NO_TRAIT
) -> Chain:
    """Maximise the likelihood of the outcomes seen, with the missing ones summed out.

    The mode is where EM would end, and it is reached in fewer steps.
    """
    model, sizes = ChainModel(subjects, memory, trait), subjects.sizes
    histories = passes.histories_of(subjects, memory)
    at_random = passes.unmodelled(histories)

    def likelihood(*log_odds: Floats) -> Likelihood:
        passed = passes.run(
            histories, model.outcomes(*log_odds), at_random, keep_predictions=model.has_covariates
        )
        scores = model.scores(passed.tallies, sizes)
        return Likelihood(passed.value, scores, lambda: model.variances(passed.tallies, sizes))

    regression = Regression(model.terms, rng)
    model.keep_sigma_from(regression, FIRST_SIGMA)
    converged = regression.fit(likelihood)
    by_state, _, by_node = regression.log_odds(regression.coefficients)
    return Chain(by_state, regression.split(regression.coefficients)[1], converged, trait, by_node)


def fill(
    subjects: Subjects,
    log_odds: Floats,
    estimands: Sequence[Estimand],
    own: Chain,
    reference: Chain | None,
) -> Iterator[Filled]:
    """Subjects follow their own arm's chain or, after their last visit seen, any `reference`."""
    n_visits, n_states = own.log_odds.shape
    histories = passes.histories_of(subjects, n_states.bit_length() - 1)
    outcomes = _following([own], subjects, np.full(len(subjects.sizes), n_visits))
    if reference is not None and reference is not own:
        outcomes = _following([own, reference], subjects, n_visits - subjects.gone.sum(axis=0))
        if reference.trait.n_nodes:
            new_traits = _traits_under(reference, subjects, histories, outcomes.switches)
            outcomes = outcomes._replace(new_traits=new_traits)
    converged = own.converged and (reference or own).converged
    at_random = passes.unmodelled(histories)
    for alpha, by_visit in enumerate(log_odds):
        attendance = at_random._replace(tilts=passes.tilts_of(subjects, by_visit))
        passed = passes.run(histories, outcomes, attendance, estimands)
        yield Filled(alpha, *passed.expected(subjects, estimands), converged)


def _following(chains: Sequence[Chain], subjects: Subjects, switches: Integers) -> Outcomes:
    """Each subject follows the first chain before its switch, and the last from there on."""
    n_visits, weights = len(subjects.missed), chains[0].trait.law[1]
    by_state = np.vstack([chain.log_odds for chain in chains])
    by_node = np.vstack([np.broadcast_to(c.by_node, (n_visits, len(weights))) for c in chains])
    before, after = (subjects.design @ chain.slopes for chain in (chains[0], chains[-1]))
    by_cell = np.where(np.arange(n_visits)[:, None] < switches, before, after)
    return Outcomes(
        np.exp(by_state), np.exp(by_node), np.exp(by_cell), weights, switches, passes.NONE
    )


def _traits_under(
    reference: Chain, subjects: Subjects, histories: Histories, switches: Integers
) -> Floats:
    """The law of the trait in subjects of the reference arm with these records, by state.

    A subject who did well on treatment goes on like a control who did as well. Keeping its rank
    in its own arm would be a jump to the reference, not a copy of it.
    """
    throughout = _following([reference, reference], subjects, switches)
    at_random = passes.unmodelled(histories)
    masses = passes.run(histories, throughout, at_random, keep_switch=True).tallies.at_switch
    return np.asarray(masses / masses.sum(axis=2, keepdims=True).clip(np.finfo(float).tiny))
