"""The cross-validation losses of the two bandwidths.

Both compare a held-out subject's indicator of `response <= v` with the kernel estimate of its
chance from the other folds. For the outcome bandwidth the response is the next outcome, and v
ranges over the stayers' values. For the drop-out bandwidth it is 0 for leaving and 1 for staying,
and only v = 0 counts. So one kernel serves both.

See docs/dropout.md, "The model of the observed data".
"""

from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import vector_kernel
from tiltwise.methods.dropout.stats.tables import GONE, Tables

# Held-out groups are scored side by side, in blocks whose kernel weights stay in the cache.
_BLOCK = 32
_VECTOR = 16


def block_folds(n_subjects: int, n_folds: int) -> Integers:
    """Each subject's fold: consecutive blocks, the longer ones last."""
    size, n_longer = divmod(n_subjects, n_folds)
    folds = np.arange(n_folds)
    return np.repeat(folds, size + (folds >= n_folds - n_longer))


@dataclass(frozen=True, eq=False)
class Loss:
    """A loss as a function of the bandwidth. It holds the arguments of `_losses`."""

    _arrays: tuple[Floats, Integers, Floats, Integers, Floats, Integers]

    def __call__(self, bandwidths: Floats) -> Floats:
        return _losses(*self._arrays, bandwidths)


def dropout_loss(tables: Tables, folds: Integers) -> Loss:
    subject, visit = np.nonzero(tables.paths[:, :-1] != GONE)
    response = 2 * visit + (tables.paths[subject, visit + 1] != GONE)
    weights = np.tile([1.0, 0.0], tables.n_steps)
    return _loss(tables, folds, subject, visit, response, weights)


def outcome_loss(tables: Tables, folds: Integers) -> Loss:
    subject, visit = np.nonzero(tables.paths[:, 1:] != GONE)
    present = tables.stayers + tables.leavers
    totals = np.add.reduceat(present, tables.first_state[:-1])
    weights = present / np.repeat(totals, np.diff(tables.first_state))
    return _loss(tables, folds, subject, visit, tables.paths[subject, visit + 1], weights)


def _loss(
    tables: Tables,
    folds: Integers,
    subject: Integers,
    visit: Integers,
    response: Integers,
    weights: Floats,
) -> Loss:
    """Merge observations that differ in nothing, so that coarse scores stay cheap at any size.

    A source is a state that some observation starts from, a group is a source within a fold, and a
    record is a group with a response. Responses are numbered through all the visits in order.
    """
    fold_sizes = np.bincount(folds)
    keys = tables.paths[subject, visit] * len(fold_sizes) + folds[subject]
    group_keys, group = np.unique(keys, return_inverse=True)
    group_state, group_fold = np.divmod(group_keys, len(fold_sizes))
    sources, group_source = np.unique(group_state, return_inverse=True)
    record_keys, counts = np.unique(response * len(group_keys) + group, return_counts=True)
    record_response, record_group = np.divmod(record_keys, len(group_keys))
    closes_response = np.append(record_response[1:] != record_response[:-1], True)
    first_group = np.searchsorted(group_state, tables.first_state[:-1])
    record_visit = np.searchsorted(first_group, record_group, side="right") - 1
    starts = (
        np.searchsorted(sources, tables.first_state[:-1]),
        first_group,
        np.searchsorted(record_visit, np.arange(len(first_group))),
    )
    return Loss(
        (
            tables.values[sources],
            np.stack([group_source, group_fold, np.bincount(group)]),
            1.0 / fold_sizes,
            np.stack([record_group, counts]),
            weights[record_response] * closes_response,
            np.stack(starts),
        )
    )


@vector_kernel
def half_to_the(power: float) -> float:
    """2 ** -power to rounding error, held between 2 ** -400 and 1. Unlike exp, it vectorises.

    The floor keeps squares of weights from underflowing, and is lost beside a weight of 1.
    """
    power = power if power > 0.0 else 0.0
    power = power if power < 400.0 else 400.0
    whole = np.int32(power + 0.5)
    x = (whole - power) * 0.6931471805599453
    series = 1 / 39916800 + x * (1 / 479001600)
    series = 1 / 40320 + x * (1 / 362880 + x * (1 / 3628800 + x * series))
    series = 1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * series)))
    series = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * series)))
    return series * np.int64((1023 - whole) << 52).view(np.float64)


@vector_kernel
def _nearest_in_other_folds(values: Floats, groups: Integers, first_group: Integers) -> Floats:
    """Each group's squared distance to its nearest training value; inf if there is none."""
    nearest = np.empty(groups.shape[1])
    for visit in range(len(first_group) - 1):
        first, stop = first_group[visit], first_group[visit + 1]
        for group in range(first, stop):
            nearest[group] = np.inf
            for step in range(-1, 2, 2):
                other = group
                while first <= other < stop and groups[1, other] == groups[1, group]:
                    other += step
                if first <= other < stop:
                    distance = values[groups[0, other]] - values[groups[0, group]]
                    nearest[group] = min(nearest[group], distance * distance)
    return nearest


@vector_kernel
def _losses(
    values: Floats,
    groups: Integers,
    fold_weights: Floats,
    records: Integers,
    closing_weights: Floats,
    starts: Integers,
    bandwidths: Floats,
) -> Floats:
    """The loss at each bandwidth, in one sweep through the records in order of response.

    values : (n_sources,)
    groups : (3, n_groups) source, fold and size.
    records : (2, n_records) group and count.
    closing_weights : (n_records,) the weight of a response on its last record, else 0.
    starts : (3, n_visits) the first source, group and record of each visit.

    With the running kernel sum N(v) and its total T, the weighted sum over v of
    (1[y <= v] - N(v) / T) ** 2 is expanded, so that T is not needed until the end.
    """
    nearest = _nearest_in_other_folds(values, groups, starts[1])
    losses = np.empty(len(bandwidths))
    kernel = np.empty((len(values), _BLOCK))
    value, shift, fold = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    running, first_moment, second_moment = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    weight_below, moment_below = np.empty(_BLOCK), np.empty(_BLOCK)
    for index in range(len(bandwidths)):
        rate = 0.7213475204444817 / bandwidths[index] ** 2  # log2(e) / 2
        loss = 0.0
        for visit in range(starts.shape[1] - 1):
            first_source = starts[0, visit]
            for first in range(starts[1, visit], starts[1, visit + 1], _BLOCK):
                used = min(_BLOCK, starts[1, visit + 1] - first)
                width = (used + _VECTOR - 1) // _VECTOR * _VECTOR
                for lane in range(width):
                    group = first + min(lane, used - 1)
                    value[lane], fold[lane] = values[groups[0, group]], groups[1, group]
                    shift[lane] = nearest[group]
                    running[lane] = first_moment[lane] = second_moment[lane] = 0.0
                    weight_below[lane] = moment_below[lane] = 0.0
                for row in range(starts[0, visit + 1] - first_source):
                    source = values[first_source + row]
                    for lane in range(width):
                        distance = value[lane] - source
                        kernel[row, lane] = half_to_the((distance * distance - shift[lane]) * rate)
                passed = 0.0
                for record in range(starts[2, visit], starts[2, visit + 1]):
                    group, count = records[0, record], float(records[1, record])
                    if first <= group < first + used:
                        weight_below[group - first] += count * passed
                        moment_below[group - first] += count * first_moment[group - first]
                    row, own_fold = groups[0, group] - first_source, float(groups[1, group])
                    for lane in range(width):
                        running[lane] += kernel[row, lane] * (count * (fold[lane] != own_fold))
                    weight = closing_weights[record]
                    if weight > 0:
                        passed += weight
                        for lane in range(width):
                            first_moment[lane] += weight * running[lane]
                            second_moment[lane] += weight * running[lane] * running[lane]
                for lane in range(used):
                    total, size = running[lane], groups[2, first + lane]
                    if total > 0:  # else nobody to train on
                        squares = size * (passed + second_moment[lane] / (total * total))
                        cross = (size * first_moment[lane] - moment_below[lane]) / total
                        fold_weight = fold_weights[groups[1, first + lane]]
                        loss += fold_weight * (squares - weight_below[lane] - 2 * cross)
        losses[index] = loss
    return losses
