"""The composite ranking: deaths by time, then survivors by endpoint. Theta compares two arms.

See docs/death.md, "Estimands".
"""

import math
from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import kernel
from tiltwise.methods.death.stats.impute import Completed

_BLOCK_VALUES = 2**17  # endpoints that are put in order at once
_SIGNIFICANT_DIGITS = 12


@dataclass(frozen=True)
class Order:
    """How patients compare.

    direction : 1 if a higher endpoint is better, else -1.
    decimals : observed endpoints are rounded to these, or the noise of a weighted sum breaks ties.
    survival_margin, endpoint_margin : the largest differences that count as ties.
    """

    direction: int
    decimals: int
    survival_margin: float
    endpoint_margin: float


def order_for(
    *, direction: int, ties: tuple[float, float], duration: float, endpoint_size: float
) -> Order:
    """`ties` are the margins of survival and endpoint, which get slack for rounding error.

    `endpoint_size` is typical of the terms that make an endpoint, so the slack suits any units.
    """
    decimals = _SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(max(endpoint_size, 1e-200)))
    return Order(
        direction=direction,
        decimals=decimals,
        survival_margin=ties[0] and ties[0] + duration * 10.0**-_SIGNIFICANT_DIGITS,
        endpoint_margin=ties[1] + 1.5 * 10.0**-decimals,
    )


@dataclass(frozen=True, eq=False)
class Ranked:
    """A completed arm from worst to best. A score is an endpoint times the order's direction.

    death_times : (n_deaths,)
    observed : (n_observed,) scores.
    imputed : (n_imputations, n_deltas, n_imputed) scores, in order along the last axis.
    """

    death_times: Floats
    observed: Floats
    imputed: Floats

    @property
    def n_survivors(self) -> int:
        return len(self.observed) + int(self.imputed.shape[2])

    @property
    def n(self) -> int:
        return len(self.death_times) + self.n_survivors


def rank(arm: Completed, order: Order) -> Ranked:
    imputed = np.multiply(arm.imputed.draws.T, order.direction, order="C")
    imputed.sort(axis=2)
    observed = order.direction * np.round(arm.observed, order.decimals)
    return Ranked(np.sort(arm.death_times), np.sort(observed), imputed)


def theta_by_imputation(first: Ranked, second: Ranked, order: Order) -> Floats:
    """(n_imputations, n_deltas of first, n_deltas of second). Positive favours the second."""
    net = _net_among_survivors(first, second, order.endpoint_margin)
    net += _net(first.death_times, second.death_times, order.survival_margin)
    net += len(first.death_times) * second.n_survivors - first.n_survivors * len(second.death_times)
    return net / (first.n * second.n)


def _net(first: Floats, second: Floats, margin: float) -> int:
    """Pairs that the second wins, less those that it loses. `first` is in increasing order."""
    wins = np.searchsorted(first, second - margin, side="left")
    losses = len(first) - np.searchsorted(first, second + margin, side="right")
    return int((wins - losses).sum())


def _net_among_survivors(first: Ranked, second: Ranked, margin: float) -> Integers:
    """The net wins in every cell from one sweep per imputation, instead of one per cell.

    An arm's scores form groups: one for each delta, and the observed as the last. A cell is the sum
    over its four pairs of groups.
    """
    n_imputations, n_deltas, _ = first.imputed.shape
    if not first.imputed.size and not second.imputed.size:
        fixed = _net(first.observed, second.observed, margin)
        return np.full((n_imputations, n_deltas, n_deltas), fixed)
    pairs = np.zeros((n_imputations, n_deltas + 1, n_deltas + 1), dtype=np.int64)
    sizes = [
        np.array([arm.imputed.shape[2]] * n_deltas + [len(arm.observed)]) for arm in (first, second)
    ]
    groups = [np.repeat(np.arange(n_deltas + 1), size) for size in sizes]
    step = max(1, _BLOCK_VALUES // sum(map(len, groups)))
    for start in range(0, n_imputations, step):
        block = slice(start, start + step)
        ours, theirs = _pooled(first, block), _pooled(second, block)
        _sweep(
            (ours, ours.argsort(axis=1), groups[0]),
            (theirs, theirs.argsort(axis=1), groups[1]),
            float(margin),
            pairs[block],
        )
    pairs -= np.outer(*sizes)
    by_first = pairs[:, :-1] + pairs[:, -1:]
    net: Integers = by_first[:, :, :-1] + by_first[:, :, -1:]
    return net


def _pooled(arm: Ranked, block: slice) -> Floats:
    imputed = arm.imputed[block]
    pooled = np.empty((len(imputed), imputed[0].size + len(arm.observed)))
    pooled[:, : imputed[0].size] = imputed.reshape(len(imputed), -1)
    pooled[:, imputed[0].size :] = arm.observed
    return pooled


_Pool = tuple[Floats, Integers, Integers]  # scores and their order by imputation, and their groups


@kernel
def _sweep(first: _Pool, second: _Pool, margin: float, pairs: Integers) -> None:
    """Add to pairs[imputation, group of first, group of second] 2 for a win and 1 for a tie."""
    scores, order, groups = first
    rivals, rival_order, rival_groups = second
    n, n_groups = scores.shape[1], pairs.shape[1]
    passed = np.zeros(n_groups, dtype=np.int64)
    for i in range(len(scores)):
        for group in range(n_groups):
            passed[group] = 0
        beaten = matched = 0
        for rival in rival_order[i]:
            while beaten < n and scores[i, order[i, beaten]] < rivals[i, rival] - margin:
                passed[groups[order[i, beaten]]] += 1
                beaten += 1
            while matched < n and scores[i, order[i, matched]] <= rivals[i, rival] + margin:
                passed[groups[order[i, matched]]] += 1
                matched += 1
            for group in range(n_groups):
                pairs[i, group, rival_groups[rival]] += passed[group]
