"""The forward-backward passes of `no_self_censoring`, for eight subjects at once.

Its weights are not transition probabilities and it has no trait, so subjects fill the lanes.
See docs/binary-benchmarks.md, "Filling in". A state holds the last m outcomes as bits, the latest
lowest. Every way y of filling in a subject's outcomes has the weight

    product over visits k of  w_k(state before k, y_k)

where w_k(s, 1) / w_k(s, 0) is the chain's odds, times what the record allows. The backward pass
finds B_k(s), the total weight of all that can follow the state s:

    B_k(s) = w_k(s, 0) B_(k+1)(s then 0) + w_k(s, 1) B_(k+1)(s then 1)

Given the subject's records the outcomes are again a chain, in which P(Y_k = 1 | s) is the second
term over the sum. The forward passes carry the law of the state along that chain.

Each variable in the loops holds eight lanes, one for each subject, and arrays are indexed flat.
"""

from typing import NamedTuple

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.compiled import kernel
from tiltwise.methods.binary.stats._machine import N_LANES, load, spread, store


class Weights(NamedTuple):
    """A subject's odds are the sum over chains of odds[chain, k, s] * factors[chain, k, subject].

    as_0, as_1 : (n_visits, n_subjects), the weight that the record gives to each outcome.
    are_chances : whether w_k is divided by 1 + the odds, which makes it a transition probability.
    """

    odds: Floats
    factors: Floats
    as_0: Floats
    as_1: Floats
    are_chances: bool


# What `_look_back` keeps for each visit and state: the chances of 0 and of 1 given the subject's
# records, and the chain's own chance of 1.
_OF_0, _OF_1, _PRIOR, _KEPT = 0, N_LANES, 2 * N_LANES, 3 * N_LANES


@kernel
def _look_back(weights: Weights, first: int, chances: Floats, scales: Floats) -> None:
    """The backward pass for the eight subjects from `first`.

    B is divided at each visit by a number that keeps it from underflowing. Those go into
    `scales`, (n_visits, n_subjects), whose product over visits is the subject's total weight.
    """
    all_odds, factors, as_0, as_1, are_chances = weights
    n_chains, n_visits, n_states = all_odds.shape
    n_subjects, one = as_0.shape[1], spread(1.0)
    later, here = np.ones(N_LANES * n_states), np.empty(N_LANES * n_states)
    for visit in range(n_visits - 1, -1, -1):
        cell = visit * n_subjects + first
        scale = load(later, 0)
        allow_0, allow_1 = load(as_0, cell) / scale, load(as_1, cell) / scale
        for state in range(n_states):
            odds = spread(0.0)
            for chain in range(n_chains):
                factor = load(factors, chain * n_visits * n_subjects + cell)
                odds = odds + spread(all_odds[chain, visit, state]) * factor
            prior_0 = one / (one + odds) if are_chances else one
            prior_1 = odds * prior_0
            with_0 = prior_0 * allow_0 * load(later, N_LANES * (2 * state & n_states - 1))
            with_1 = prior_1 * allow_1 * load(later, N_LANES * (2 * state + 1 & n_states - 1))
            total, at = with_0 + with_1, _KEPT * (visit * n_states + state)
            inverse = one / total
            store(here, N_LANES * state, total)
            store(chances, at + _OF_0, with_0 * inverse)
            store(chances, at + _OF_1, with_1 * inverse)
            store(chances, at + _PRIOR, prior_1)
        store(scales, cell, load(here, 0))
        later, here = here, later


@kernel
def count_transitions(
    weights: Weights, sizes: Floats, by_subject: Floats, by_state: Floats
) -> None:
    """The expected outcomes given the records, as the E step of EM needs them.

    by_subject : (3, n_visits, n_subjects). It becomes the scales of `_look_back`, the chance of
        outcome 1, and the chain's own chance of 1 averaged over the state before.
    by_state : (n_visits, n_states, 3, 8), zero at first. Summed over its lanes, it becomes the
        expected numbers of subjects in the state, of ones after it, and of ones that the chain
        predicts after it. Each row counts as `sizes` subjects.
    """
    _, n_visits, n_states = weights.odds.shape
    n_subjects = len(sizes)
    chances = np.empty(_KEPT * n_visits * n_states)
    before, after = np.empty(N_LANES * n_states), np.empty(N_LANES * n_states)
    for first in range(0, n_subjects, N_LANES):
        _look_back(weights, first, chances, by_subject[0])
        size = load(sizes, first)
        before.fill(0.0)
        store(before, 0, spread(1.0))
        for visit in range(n_visits):
            for state in range(n_states):
                store(after, N_LANES * state, spread(0.0))
            all_ones = all_predicted = spread(0.0)
            for state in range(n_states):
                mass, at = load(before, N_LANES * state), _KEPT * (visit * n_states + state)
                zeros, ones = mass * load(chances, at + _OF_0), mass * load(chances, at + _OF_1)
                predicted = mass * load(chances, at + _PRIOR)
                to_0 = N_LANES * (2 * state & n_states - 1)
                to_1 = N_LANES * (2 * state + 1 & n_states - 1)
                store(after, to_0, load(after, to_0) + zeros)
                store(after, to_1, load(after, to_1) + ones)
                all_ones, all_predicted = all_ones + ones, all_predicted + predicted
                store(by_state, at, load(by_state, at) + size * mass)
                store(by_state, at + _OF_1, load(by_state, at + _OF_1) + size * ones)
                store(by_state, at + _PRIOR, load(by_state, at + _PRIOR) + size * predicted)
            store(by_subject, (n_visits + visit) * n_subjects + first, all_ones)
            store(by_subject, (2 * n_visits + visit) * n_subjects + first, all_predicted)
            before, after = after, before


@kernel
def chance_of_response(weights: Weights, counted: Flags, moves: Integers) -> Floats:
    """For each subject, the chance that a counter moved by the outcomes ends at its top.

    The forward pass carries the joint law of the state and the counter, which goes to
    moves[Y_k, counter] at each counted visit.
    """
    _, n_visits, n_states = weights.odds.shape
    n_subjects, n_counts = weights.as_0.shape[1], moves.shape[1]
    chances, scales = np.empty(_KEPT * n_visits * n_states), np.empty((n_visits, n_subjects))
    row = N_LANES * n_counts
    before, after = np.empty(n_states * row), np.empty(n_states * row)
    responses = np.zeros(n_subjects)
    for first in range(0, n_subjects, N_LANES):
        _look_back(weights, first, chances, scales)
        before.fill(0.0)
        store(before, 0, spread(1.0))
        for visit in range(n_visits):
            after.fill(0.0)
            for state in range(n_states):
                for outcome in range(2):
                    chance = load(chances, _KEPT * (visit * n_states + state) + outcome * _OF_1)
                    target = row * (2 * state + outcome & n_states - 1)
                    for count in range(n_counts):
                        to = target + N_LANES * (moves[outcome, count] if counted[visit] else count)
                        mass = load(before, row * state + N_LANES * count)
                        store(after, to, load(after, to) + mass * chance)
            before, after = after, before
        for state in range(n_states):
            at_top = load(before, row * (state + 1) - N_LANES)
            store(responses, first, load(responses, first) + at_top)
    return responses
