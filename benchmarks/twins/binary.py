"""Slow twins of the binary recursions, written from the formulas in docs/binary.md.

A table here has one axis for each visit, in time order. A conditional law has an axis for each
predictor and a last one for the level.
"""

import itertools

import numpy as np
from scipy.special import expit

from tiltwise.methods.binary.stats.conditionals import Conditionals


def tilt_axis(table, axis, log_odds):
    """The table with Y in place of O on one axis, and the part of it that was missing."""
    zero, one, missing = np.moveaxis(table, axis, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        logit = np.log(one) - np.log(zero) + log_odds if np.isfinite(log_odds) else log_odds
    imputed = np.nan_to_num(np.stack([missing * expit(-logit), missing * expit(logit)]))
    return np.moveaxis(np.stack([zero, one]) + imputed, 0, axis), np.moveaxis(imputed, 0, axis)


def extend(table, conditional, target=None):
    """Add a visit. With a target margin, scale its levels by plain iteration until they meet it."""
    scales = np.ones(3) if target is None else np.sign(target)
    while True:
        scaled = conditional * scales
        joint = table[..., None] * scaled / scaled.sum(axis=-1, keepdims=True)
        margin = joint.reshape(-1, 3).sum(axis=0)
        if target is None or np.abs(margin - target).max() < 1e-13:
            return joint
        scales = scales * target / np.where(margin > 0, margin, 1)


def observed_law(conditionals, targets=None):
    table = np.ones(())
    for visit, conditional in enumerate(conditionals):
        table = extend(table, conditional, None if targets is None else targets[visit])
    return table


def full_model(table, log_odds):
    """P(Y_1..Y_K) from P(O_1..O_K)."""
    for visit, visit_log_odds in enumerate(np.broadcast_to(log_odds, table.ndim)):
        table, _ = tilt_axis(table, visit, visit_log_odds)
    return table


def full_model_with_empty_strata(table, log_odds):
    """The same with salbm's rules, one stratum at a time."""
    for visit, odds in enumerate(np.exp(np.broadcast_to(log_odds, table.ndim))):
        strata = np.moveaxis(table, visit, -1)
        rows = strata.reshape(-1, 3)
        ratio = rows[:, 1].sum() / rows[:, 0].sum()
        whole = [(odds * b / (a + odds * b), c) for a, b, c in rows if a > 0 and b > 0]
        weight = sum(c for _, c in whole)
        usual = sum(q * c for q, c in whole) / weight if weight else expit(np.log(ratio * odds))
        tilted = []
        for a, b, c in rows:
            if a > 0 and b > 0:
                q = odds * b / (a + odds * b)
            else:
                q = expit(np.log(ratio * odds**2)) if a > 0 or b > 0 else usual
            tilted.append([a + c * (1 - q), b + c * q])
        table = np.moveaxis(np.reshape(tilted, (*strata.shape[:-1], 2)), -1, visit)
    return table


def markov_model(conditionals, order, log_odds, targets=None):
    """For each visit k: P(Y_k | the m before), and P(k is missed | Y_(k-m..k), O_(k+1..k+m))."""
    table = observed_law(conditionals[: order + 1], targets)
    transitions, missingness = [], []
    for visit, visit_log_odds in enumerate(np.broadcast_to(log_odds, len(conditionals))):
        n_true = min(visit, order) + 1
        table, imputed = tilt_axis(table, n_true - 1, visit_log_odds)
        window = table.sum(axis=tuple(range(n_true, table.ndim)))
        with np.errstate(invalid="ignore"):
            transitions.append(np.nan_to_num(window / window.sum(axis=-1, keepdims=True)))
            missingness.append(np.nan_to_num(imputed / table))
        if (added := visit + order + 1) < len(conditionals):
            as_if_recorded = conditionals[added][(slice(2),) * n_true]
            table = extend(table, as_if_recorded, None if targets is None else targets[added])
        if visit >= order:
            table = table.sum(axis=0)
    return transitions, missingness


def chain_law(transitions):
    """P(Y_1..Y_K), cell by cell."""
    law = np.ones(())
    for transition in transitions:
        law = law[..., None] * transition
    return law


def visit_means(law):
    return np.array([law.take(1, axis=visit).sum() for visit in range(law.ndim)])


def expectation(law, function):
    return sum(law[path] * function(path) for path in itertools.product((0, 1), repeat=law.ndim))


def as_product(conditionals, layout, targets=None):
    """The same conditional laws, as the product lays them out."""
    cells = [
        conditional[tuple(slice(radix) for radix in layout.radices(visit))].T.reshape(3, -1)
        for visit, conditional in enumerate(conditionals)
    ]
    margins = np.empty((layout.n_visits, 0)) if targets is None else np.ascontiguousarray(targets)
    return Conditionals(layout, np.ascontiguousarray(np.hstack(cells)), margins)


def from_product(law):
    layout = law.layout
    return [
        law.shares[:, layout.cells(visit)].reshape(3, *layout.radices(visit)[::-1]).T.copy()
        for visit in range(layout.n_visits)
    ]
