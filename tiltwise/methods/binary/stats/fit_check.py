"""How closely the fitted law reproduces the records of each pair of visits.

Pair tables are (n_visits, n_visits, 3, 3), filled where the first visit is before the second.

See docs/binary.md, "Diagnostics".
"""

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats.conditionals import Conditionals
from tiltwise.methods.binary.stats.records import N_LEVELS, Records

_SUBJECTS_AT_ONCE = 4096


def gaps(observed: Floats, fitted: Floats) -> Floats:
    """(n_visits, n_visits): the largest gap in each pair's table, or NaN if it is out of order."""
    in_order = np.triu(np.ones(observed.shape[:2], dtype=bool), 1)
    return np.where(in_order, np.abs(observed - fitted).max(axis=(2, 3)), np.nan)


def observed_pairs(records: Records) -> Floats:
    """Filled for every two visits, in either order and alike."""
    n_subjects, n_visits = records.shape
    counts = np.zeros((N_LEVELS * n_visits,) * 2)
    for start in range(0, n_subjects, _SUBJECTS_AT_ONCE):
        some = np.eye(N_LEVELS)[records[start : start + _SUBJECTS_AT_ONCE]].reshape(-1, len(counts))
        counts += some.T @ some
    counts /= n_subjects
    return counts.reshape(n_visits, N_LEVELS, n_visits, N_LEVELS).swapaxes(1, 2)


def first_order_pairs(observed: Floats) -> Floats:
    """Of the chain in which each record depends on the one before alone."""
    pairs = np.zeros_like(observed)
    for later in range(1, len(observed)):
        step = observed[later - 1, later]
        transitions = step / np.maximum(step.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        pairs[: later - 1, later] = pairs[: later - 1, later - 1] @ transitions
        pairs[later - 1, later] = step
    return pairs


def fitted_pairs(law: Conditionals) -> Floats:
    """Of the full model's table, or of the chain of a Markov model's uncalibrated conditionals."""
    n_visits = law.layout.n_visits
    pairs = np.zeros((n_visits, n_visits, N_LEVELS, N_LEVELS))
    (_fill_from_table if law.layout.order is None else _fill_from_chain)(law, pairs)
    return pairs


def _fill_from_table(law: Conditionals, pairs: Floats) -> None:
    table = law.multiply_out()
    for later in reversed(range(len(pairs))):
        rest = table.reshape(N_LEVELS, -1)
        table = rest.sum(axis=0)
        for earlier in reversed(range(later)):
            by_level = rest.reshape(N_LEVELS, N_LEVELS, -1)
            pairs[earlier, later], rest = by_level.sum(axis=2).T, by_level.sum(axis=1)


def _fill_from_chain(law: Conditionals, pairs: Floats) -> None:
    """Carry forward the law of the history, jointly with each earlier visit's record."""
    layout = law.layout
    laws = np.ones((1, 1))  # a row for each earlier visit's each level, then the history's own law
    for later in range(layout.n_visits):
        shares = law.shares[:, layout.cells(later)]
        pairs[:later, later] = (laws[:-1] @ shares.T).reshape(-1, N_LEVELS, N_LEVELS)
        if later < layout.n_visits - 1:
            n_forgotten = len(layout.radices(later)) + 1 - len(layout.radices(later + 1))
            laws = _moved_on(laws, shares.reshape(N_LEVELS, -1, N_LEVELS**n_forgotten))


def _moved_on(laws: Floats, steps: Floats) -> Floats:
    """One visit on, a level at a time to spare memory. steps : (level, kept history, forgotten)"""
    moved = np.zeros((len(laws) + N_LEVELS, *steps.shape[:2]))
    rows = laws.reshape(len(laws), *steps.shape[1:])
    for level, oldest in np.ndindex(N_LEVELS, steps.shape[2]):
        moved[: len(laws), level] += rows[:, :, oldest] * steps[level, :, oldest]
    moved[-1] = moved[len(laws) - 1]
    moved[-1 - N_LEVELS : -1] = np.eye(N_LEVELS)[:, :, None] * moved[-1]
    return moved.reshape(len(moved), -1)
