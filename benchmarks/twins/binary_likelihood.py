"""The forward-backward passes, by listing every way of filling in each subject's outcomes.

The weights are those of docs/binary-estimators.md, "The passes".
"""

import itertools

import numpy as np
from scipy.special import expit


def completions(record):
    options = [(0, 1) if level == 2 else (level,) for level in record]
    return np.array(list(itertools.product(*options)), dtype=int)


def states_of(outcomes, memory):
    """(n_ways, n_visits): the last outcomes before each visit, as bits with the latest lowest."""
    padded = np.pad(outcomes, ((0, 0), (memory, 0)))
    n_visits = outcomes.shape[1]
    lags = range(1, memory + 1)
    return sum(padded[:, memory - j : memory - j + n_visits] << j - 1 for j in lags) + 0 * outcomes


def chain_chances(ways, by_state, by_node, shift):
    """(n_ways, n_visits, n_nodes): the chance of each outcome given those before it.

    by_state : (n_visits, n_states) and by_node : (n_visits, n_nodes) are log odds, as is `shift`.
    """
    states = states_of(ways, by_state.shape[1].bit_length() - 1)
    log_odds = (by_state[np.arange(ways.shape[1]), states] + shift)[..., None] + by_node
    return expit((2 * ways - 1)[..., None] * log_odds)


def joint(record, chain, node_weights, missing_log_odds, log_tilts):
    """The ways, and (n_ways, n_nodes) the chance of each together with the subject's attendance.

    chain : the last three arguments of `chain_chances`.
    missing_log_odds : (n_visits, n_states), or None if attendance has no model.
    log_tilts : (2, n_visits), for the outcomes 0 and 1.
    """
    ways, visits = completions(record), np.arange(len(record))
    chances, tilts = (
        chain_chances(ways, *chain).prod(axis=1) * node_weights,
        log_tilts[ways, visits],
    )
    if missing_log_odds is None:
        return ways, chances * np.exp(tilts @ (record == 2))[:, None]
    states = states_of(ways, missing_log_odds.shape[1].bit_length() - 1)
    log_odds = missing_log_odds[visits, states] + tilts
    return ways, chances * expit(np.where(record == 2, log_odds, -log_odds)).prod(
        axis=1, keepdims=True
    )


def retilted(record, ways, chances, log_odds):
    """Add to each missing outcome's log odds in time order, given the node and all before it."""
    for visit in np.flatnonzero(record == 2):
        same_past = (ways[:, None, :visit] == ways[:, :visit]).all(axis=2)
        moved = chances * np.exp(log_odds[visit] * ways[:, [visit]])
        chances = moved * (same_past @ chances) / (same_past @ moved)
    return chances


def copying(record, own, reference, node_weights, log_odds):
    """The ways and their weights if the subject follows the reference after its last visit seen.

    Its trait is then drawn again, from the law that the reference gives it by the records and the
    state at that time.
    """
    ways, seen = completions(record), np.flatnonzero(record != 2)
    switch = seen[-1] + 1 if len(seen) else 0
    ours, theirs = chain_chances(ways, *own), chain_chances(ways, *reference)
    chances = ours[:, :switch].prod(axis=1) @ node_weights
    if switch < len(record):
        states = states_of(ways, own[0].shape[1].bit_length() - 1)[:, switch]
        traits = (states[:, None] == states) @ (theirs[:, :switch].prod(axis=1) * node_weights)
        later = (traits * theirs[:, switch:].prod(axis=1)).sum(axis=1)
        chances = chances * later / traits.sum(axis=1)
    return ways, chances * np.exp(ways @ (log_odds * (record == 2)))
