"""The backward and forward passes that give the one-step estimate, with or without a subject.

The formulas and notation are those of docs/dropout.md, "The estimate".

Alphas are the last axis of every array, so that each pass is one matrix product per visit. One more
column follows them, with a weight of 1 for every value: going backward it yields the kernel's row
sums, and going forward the mass still on study, q.

Deleting a subject only lowers counts. The kernel matrices stay as they are, and no sum that must
keep its relative precision is ever subtracted from.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import vector_kernel
from tiltwise.methods.dropout.stats._tile import TILE_COLUMNS, TILE_ROWS, multiply_tile
from tiltwise.methods.dropout.stats.smoothing import Smoothing
from tiltwise.methods.dropout.stats.tables import GONE, Tables
from tiltwise.methods.dropout.stats.tilt import Tilt

_NOBODY = -1
# A state whose kernel sum over the stayers is below this is remote: its weights are rescaled so
# that the nearest stayer has 1, lest they underflow.
_REMOTE = 1e-30
_LARGEST_TILED = 200  # a larger matrix does not stay in the cache, and is left to BLAS


class Work(NamedTuple):
    """What the passes hold for each state. Outcomes are rescaled to run from 0 to 1."""

    stay: Floats  # (n_states,) S
    leave: Floats  # (n_states,) H
    remote: Floats  # (n_states,) squared distance to the nearest stayer if remote, else 0
    tilt: Floats  # (n_states, n_columns) e
    mean: Floats  # m
    leaver_mean: Floats  # T
    inverse: Floats  # 1 / (w * the row sum)
    correction: Floats  # the sum of d over the state's subjects
    mass: Floats  # p, and q in the last column
    gathered: Floats  # (n_states, 3, n_columns) sums of e, e m and m over the state's moves
    smoothed: Floats  # the same, after the kernel
    sent: Floats  # (n_states, 2, n_columns) mass that stays and that leaves, over its divisor
    received: Floats  # the same, after the kernel
    steps: Floats  # (n_moves, n_columns) r d
    contributions: Floats  # (n_subjects, n_columns) U


@dataclass(frozen=True, eq=False)
class Passes:
    """The passes over all the subjects.

    plug_in : (n_alphas,)
    contributions : (n_subjects, n_alphas) U, whose mean is the one-step estimate.
    on_study, leaving : (n_states,) q, and the chance of leaving H.
    """

    plug_in: Floats
    contributions: Floats
    on_study: Floats
    leaving: Floats


def run_passes(tables: Tables, smoothing: Smoothing, tilt: Tilt) -> Passes:
    work, origin, unit = worked(tables, smoothing, tilt)
    return Passes(
        plug_in=origin + unit * work.mean[tables.paths[:, 0], :-1].mean(axis=0),
        contributions=origin + unit * work.contributions[:, :-1],
        on_study=work.mass[:, -1].copy(),
        leaving=work.leave,
    )


def worked(tables: Tables, smoothing: Smoothing, tilt: Tilt) -> tuple[Work, float, float]:
    """The work space after both passes over everybody, and the origin and unit of its outcomes."""
    work, origin, unit = _prepare(tables, tilt)
    _estimates_without(tables, smoothing, work, np.array([_NOBODY]), True)
    return work, origin, unit


def leave_each_out(tables: Tables, smoothing: Smoothing, tilt: Tilt, *, with_se: bool) -> Floats:
    """(2, n_subjects, n_alphas): the estimate without each subject, and its `se_if` or else 0."""
    return leave_out(tables, smoothing, tilt, np.arange(len(tables.paths)), with_se=with_se)


def leave_out(
    tables: Tables, smoothing: Smoothing, tilt: Tilt, subjects: Integers, *, with_se: bool = False
) -> Floats:
    """As `leave_each_out`, for these subjects only."""
    work, origin, unit = _prepare(tables, tilt)
    scratch = tables._replace(
        stayers=tables.stayers.copy(), leavers=tables.leavers.copy(), counts=tables.counts.copy()
    )
    # Early leavers go together, so that they share the backward pass over the later visits.
    order = np.argsort((tables.paths[subjects] != GONE).sum(axis=1), kind="stable")
    results = np.empty((2, len(order), len(tilt.alphas)))
    results[:, order] = unit * _estimates_without(
        scratch, smoothing, work, subjects[order], with_se
    )
    results[0] += origin
    return results


def _prepare(tables: Tables, tilt: Tilt) -> tuple[Work, float, float]:
    n_states, n_columns = len(tables.values), len(tilt.alphas) + 1
    work = Work._make(
        [
            *np.zeros((3, n_states)),
            *np.zeros((6, n_states, n_columns)),
            *np.zeros((2, n_states, 3, n_columns)),
            *np.zeros((2, n_states, 2, n_columns)),
            np.zeros((len(tables.counts), n_columns)),
            np.zeros((len(tables.paths), n_columns)),
        ]
    )
    work.tilt[:, :-1], work.tilt[:, -1] = tilt.weights(tables.values), 1.0
    last = tables.states_at(tables.n_steps)
    final = tables.values[last]
    origin, unit = final[0], (final[-1] - final[0]) or 1.0
    work.mean[last] = ((final - origin) / unit)[:, None]
    return work, origin, unit


@vector_kernel
def _apply_kernel(smoothing: Smoothing, visit: int, weights: Floats, out: Floats) -> None:
    """out = K @ weights, for either form of the kernel matrix. Both are (n_states, ...)."""
    entries = smoothing.matrices[smoothing.first_entry[visit] : smoothing.first_entry[visit + 1]]
    matrix = entries.reshape((len(weights), len(entries) // len(weights)))
    n_rows, n_columns = shape = len(weights), weights.size // len(weights)
    columns, product = weights.reshape(shape), out.reshape(shape)
    if matrix.shape[1] != n_rows:
        columns = np.dot(matrix.T, columns)
    elif TILE_ROWS <= n_rows <= _LARGEST_TILED and n_columns >= TILE_COLUMNS:
        for column in range(0, n_columns, TILE_COLUMNS):
            for row in range(0, n_rows, TILE_ROWS):  # the last tiles overlap their neighbours
                top, left = min(row, n_rows - TILE_ROWS), min(column, n_columns - TILE_COLUMNS)
                multiply_tile(matrix, columns, product, top, left)
        return
    np.dot(matrix, columns, product)


@vector_kernel
def _set_chances(tables: Tables, smoothing: Smoothing, work: Work, deleted: int) -> None:
    """S and H. Subtracting is safe here, as the sum at a state in use holds its own subject's 1."""
    for visit in range(len(tables.first_move) - 1):
        own = GONE if deleted == _NOBODY else tables.paths[deleted, visit]
        for x in range(tables.first_state[visit], tables.first_state[visit + 1]):
            staying, leaving = smoothing.staying[x], smoothing.leaving[x]
            if own != GONE:
                distance = tables.values[x] - tables.values[own]
                weight = math.exp(-distance * distance * smoothing.dropout_rate)
                if tables.moves[deleted, visit] == GONE:
                    leaving = max(leaving - weight, 0.0)
                else:
                    staying = max(staying - weight, 0.0)
            work.stay[x] = staying / (staying + leaving)
            work.leave[x] = leaving / (staying + leaving)


@vector_kernel
def _backward(tables: Tables, smoothing: Smoothing, work: Work, visit: int) -> None:
    """m, T, w and the sums of d at one visit, from m at the next."""
    first, stop = tables.first_state[visit], tables.first_state[visit + 1]
    gathered, smoothed, mean, tilt = work.gathered, work.smoothed, work.mean, work.tilt
    inverse, leaver_mean, correction = work.inverse, work.leaver_mean, work.correction
    n = tilt.shape[1]
    for x in range(first, stop):
        for g in range(n):
            gathered[x, 0, g] = gathered[x, 1, g] = gathered[x, 2, g] = 0.0
    for move in range(tables.first_move[visit], tables.first_move[visit + 1]):
        x, v, count = tables.origins[move], tables.targets[move], float(tables.counts[move])
        for g in range(n):
            weight, value = count * tilt[v, g], mean[v, g]
            gathered[x, 0, g] += weight
            gathered[x, 1, g] += weight * value
            gathered[x, 2, g] += count * value
    _apply_kernel(smoothing, visit, gathered[first:stop], smoothed[first:stop])
    for x in range(first, stop):
        stayers, leavers = float(tables.stayers[x]), float(tables.leavers[x])
        work.remote[x] = 0.0
        if stayers + leavers == 0:
            continue  # gone with the deleted subject: its moves count 0, so old values do no harm
        if smoothed[x, 0, n - 1] < _REMOTE:
            nearest = np.inf
            for other in range(first, stop):
                if tables.stayers[other]:
                    nearest = min(nearest, (tables.values[other] - tables.values[x]) ** 2)
            work.remote[x] = nearest
            for g in range(n):
                smoothed[x, 0, g] = smoothed[x, 1, g] = smoothed[x, 2, g] = 0.0
            for other in range(first, stop):
                if tables.stayers[other]:
                    excess = (tables.values[other] - tables.values[x]) ** 2 - nearest
                    weight = math.exp(-max(excess, 0.0) * smoothing.outcome_rate)
                    for part in range(3):
                        for g in range(n):
                            smoothed[x, part, g] += weight * gathered[other, part, g]
        row_sum, leave = smoothed[x, 0, n - 1], work.leave[x]
        stay = work.stay[x] / row_sum
        odds = leave / stay if stayers else 0.0
        for g in range(n):
            inverse[x, g] = 1.0 / smoothed[x, 0, g]
            leaver_mean[x, g] = smoothed[x, 1, g] * inverse[x, g]
            mean[x, g] = stay * smoothed[x, 2, g] + leave * leaver_mean[x, g]
        for g in range(n):
            tilted = inverse[x, g] * (gathered[x, 1, g] - leaver_mean[x, g] * gathered[x, 0, g])
            followed = gathered[x, 2, g] + leavers * leaver_mean[x, g]
            correction[x, g] = followed - (stayers + leavers) * mean[x, g] + odds * tilted


@vector_kernel
def _forward(tables: Tables, smoothing: Smoothing, work: Work, visit: int) -> None:
    """p and q at the next visit, from those at this one."""
    first, stop = tables.first_state[visit], tables.first_state[visit + 1]
    sent, received, mass = work.sent, work.received, work.mass
    n = mass.shape[1]
    for x in range(first, stop):
        stay = leave = 0.0
        if tables.stayers[x] + tables.leavers[x] and not work.remote[x]:
            stay, leave = work.stay[x] * work.inverse[x, n - 1], work.leave[x]
        for g in range(n):
            sent[x, 0, g] = mass[x, g] * stay
            sent[x, 1, g] = mass[x, g] * leave * work.inverse[x, g]
        sent[x, 1, n - 1] = 0.0
    _apply_kernel(smoothing, visit, sent[first:stop], received[first:stop])
    for x in range(first, stop):
        for other in range(first, stop if work.remote[x] else first):
            if tables.stayers[other]:
                excess = (tables.values[other] - tables.values[x]) ** 2 - work.remote[x]
                weight = math.exp(-max(excess, 0.0) * smoothing.outcome_rate)
                stay, leave = weight * work.stay[x] * work.inverse[x, n - 1], weight * work.leave[x]
                for g in range(n):
                    received[other, 0, g] += mass[x, g] * stay
                    received[other, 1, g] += mass[x, g] * leave * work.inverse[x, g] * (g < n - 1)
    for v in range(stop, tables.first_state[visit + 2]):
        for g in range(n):
            mass[v, g] = 0.0
    for move in range(tables.first_move[visit], tables.first_move[visit + 1]):
        x, v, count = tables.origins[move], tables.targets[move], float(tables.counts[move])
        for g in range(n):
            mass[v, g] += count * (received[x, 0, g] + work.tilt[v, g] * received[x, 1, g])


@vector_kernel
def _contribute(tables: Tables, work: Work) -> None:
    """Every subject's U. That of a deleted subject means nothing."""
    mean, leaver_mean, inverse, mass = work.mean, work.leaver_mean, work.inverse, work.mass
    paths, moves, steps, total = tables.paths, tables.moves, work.steps, work.contributions
    tilt, n = work.tilt, mass.shape[1]
    for move in range(len(tables.origins)):
        x, v = tables.origins[move], tables.targets[move]
        odds, over_q = work.leave[x] / (work.stay[x] * inverse[x, n - 1]), 1.0 / mass[x, n - 1]
        for g in range(n):
            tilted = tilt[v, g] * inverse[x, g] * (mean[v, g] - leaver_mean[x, g])
            steps[move, g] = mass[x, g] * over_q * (mean[v, g] - mean[x, g] + odds * tilted)
    for subject in range(len(paths)):
        x = paths[subject, 0]
        for g in range(n):
            total[subject, g] = mean[x, g]
        for visit in range(moves.shape[1]):
            x, move = paths[subject, visit], moves[subject, visit]
            if move == GONE:
                over_q = 1.0 / mass[x, n - 1]
                for g in range(n):
                    total[subject, g] += mass[x, g] * over_q * (leaver_mean[x, g] - mean[x, g])
                break
            for g in range(n):
                total[subject, g] += steps[move, g]


@vector_kernel
def _count(tables: Tables, subject: int, change: int) -> int:
    """Add a subject to the counts, or take it from them. Returns its last visit at risk."""
    for visit in range(0 if subject == _NOBODY else tables.moves.shape[1]):
        if tables.moves[subject, visit] == GONE:
            tables.leavers[tables.paths[subject, visit]] += change
            return visit
        tables.stayers[tables.paths[subject, visit]] += change
        tables.counts[tables.moves[subject, visit]] += change
    return int(tables.moves.shape[1] - 1)


@vector_kernel
def _estimates_without(
    tables: Tables, smoothing: Smoothing, work: Work, deletions: Integers, in_full: bool
) -> Floats:
    """(2, n_deletions, n_alphas) one-step estimates, and `se_if` if `in_full`.

    Only `in_full` gives each subject's U, and q at the last visit, which the mean does not need.
    """
    n_steps, n_alphas = len(tables.first_move) - 1, work.tilt.shape[1] - 1
    results = np.zeros((2, len(deletions), n_alphas))
    stale = n_steps - 1  # after this visit, the backward pass stands as it does with everybody
    for index, deleted in enumerate(deletions):
        n_subjects = len(tables.paths) - (deleted != _NOBODY)
        last = _count(tables, deleted, -1)
        _set_chances(tables, smoothing, work, deleted)
        for visit in range(max(last, stale), -1, -1):
            _backward(tables, smoothing, work, visit)
        stale = last
        for x in range(tables.first_state[1]):
            share = (tables.stayers[x] + tables.leavers[x]) / n_subjects
            for g in range(n_alphas + 1):
                work.mass[x, g] = share
            for g in range(n_alphas):
                results[0, index, g] += share * work.mean[x, g]
        for visit in range(n_steps - 1 + in_full):
            _forward(tables, smoothing, work, visit)
        for x in range(tables.first_state[n_steps]):
            if tables.stayers[x] + tables.leavers[x]:
                scale = 1.0 / (n_subjects * work.mass[x, n_alphas])
                for g in range(n_alphas):
                    results[0, index, g] += scale * work.mass[x, g] * work.correction[x, g]
        if in_full:
            _contribute(tables, work)
            for subject in range(len(tables.paths)):
                for g in range(0 if subject == deleted else n_alphas):
                    deviation = work.contributions[subject, g] - results[0, index, g]
                    results[1, index, g] += deviation * deviation
        for g in range(n_alphas):
            results[1, index, g] = math.sqrt(results[1, index, g]) / n_subjects
        _count(tables, deleted, 1)
    return results
