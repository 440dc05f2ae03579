"""The jackknife of an arm with thousands of distinct values, from the changes that deletions make.

`passes` repeats both passes for each deletion. Here the same recursions are written for the change
in each quantity, with no term dropped: a name that begins `d_` is such a change. A change needs few
digits, so it is held in single precision and smoothed by a banded matrix, and `LANES` deletions go
side by side. See docs/dropout.md, "The estimate", for the notation.
"""

from typing import NamedTuple

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import vector_kernel
from tiltwise.methods.dropout.stats.banded import Banded, Singles, apply, banded
from tiltwise.methods.dropout.stats.losses import half_to_the
from tiltwise.methods.dropout.stats.passes import Work, leave_out, worked
from tiltwise.methods.dropout.stats.smoothing import Smoothing
from tiltwise.methods.dropout.stats.tables import GONE, Tables
from tiltwise.methods.dropout.stats.tilt import Tilt

LANES = 64
_FEWEST_STATES = 600  # on average at a visit; with fewer, `passes` is quick enough
_LEAST_WEIGHT = 1e-10  # a steeper tilt would underflow
_GREATEST_LOSS = 0.9  # a deletion that takes more of some sum than this is left to `passes`
_TINY = 1e-13  # keeps changes away from underflow, near which arithmetic is slow
_ONE = np.float32(1)
_LOG2_E = 1.4426950408889634

# The columns of a `base`: what the passes over everybody left at each state, for one alpha.
# `_bases` fills them.
_E, _W, _NEXT, _T, _M, _S, _H, _OWN_E, _RESIDUAL, _D, _P, _R, _STAYED, _LEFT = range(14)


class _Batch(NamedTuple):
    """What `LANES` deletions change at every alpha. Arrays are (n_states, LANES) unless said.

    paths, moves : those of the deleted subjects.
    share : the deleted subject's part of the row sum.
    d_stay, d_leave : the changes in S (allowing for the smaller row sum), and in H.
    d_on_study, over_on_study : the change in q, and 1 over the new q (0 for an emptied state).
    loss : (LANES,) the greatest part of any sum that the deletion takes.
    """

    paths: Integers
    moves: Integers
    share: Singles
    d_stay: Singles
    d_leave: Singles
    d_on_study: Singles
    over_on_study: Singles
    loss: Singles


class _Changes(NamedTuple):
    """(n_states, LANES) changes at one alpha: in m, H / w, the sum of d, and p."""

    mean: Singles
    leave: Singles
    correction: Singles
    mass: Singles


def suits(tables: Tables, tilt: Tilt) -> bool:
    many = tables.first_state[-2] >= _FEWEST_STATES * tables.n_steps
    return bool(many and tilt.weights(tables.values).min() >= _LEAST_WEIGHT)


def estimates_without_each(tables: Tables, smoothing: Smoothing, tilt: Tilt) -> Floats:
    """(n_subjects, n_alphas): the estimate without each subject."""
    work, origin, unit = worked(tables, smoothing, tilt)
    n, visits = len(tables.paths), range(tables.n_steps)
    *bases, untilted = _bases(tables, work)
    smoothers = [_smoother(tables, smoothing, work, visit) for visit in visits]
    changes = _Changes(*np.zeros((4, len(tables.values), LANES), dtype=np.float32))
    d_totals, losses = np.zeros((n, len(bases))), np.empty(n)
    # Early leavers go together, since they change nothing at the later visits going backward.
    order = np.argsort((tables.moves != GONE).sum(axis=1), kind="stable")
    for first in range(0, n, LANES):
        subjects = np.resize(order[first : first + LANES], LANES)
        batch = _batch(tables, smoothing, work, subjects)
        changes.leave.fill(0)
        for visit in visits:
            _forward(tables, smoothers[visit], untilted, batch, changes, visit)
        _set_on_study(tables, untilted, batch, changes.mass)
        last = min((batch.moves != GONE).sum(axis=1).max(), tables.n_steps - 1)
        for column, base in enumerate(bases):
            for visit in range(last, -1, -1):
                _backward(tables, smoothers[visit], base, batch, changes, visit)
            d_totals[subjects, column] = sum(
                _forward(tables, smoothers[visit], base, batch, changes, visit) for visit in visits
            )
        losses[subjects] = batch.loss
    estimates: Floats = origin + unit * (work.contributions[:, :-1].sum(axis=0) + d_totals) / (
        n - 1
    )
    doubtful = ~(losses < _GREATEST_LOSS) | ~np.isfinite(estimates).all(axis=1)
    estimates[doubtful] = leave_out(tables, smoothing, tilt, np.flatnonzero(doubtful))[0]
    return estimates


def _bases(tables: Tables, work: Work) -> Singles:
    """(n_alphas + 1, n_states, 14). The last is that of q: no tilt, and leavers send on nothing."""
    # Kernel sums are divided by the row sum, which the last visit lacks.
    row_sums = np.where(work.smoothed[:, 0, -1:] > 0, work.smoothed[:, 0, -1:], 1.0)
    columns = {
        _E: work.tilt,
        _W: np.where(work.smoothed[:, 0] > 0, work.smoothed[:, 0] / row_sums, 1.0),
        _NEXT: work.smoothed[:, 2] / row_sums,
        _T: work.leaver_mean,
        _M: work.mean,
        _S: work.stay[:, None],
        _H: work.leave[:, None],
        _OWN_E: work.gathered[:, 0],
        _RESIDUAL: work.gathered[:, 1] - work.leaver_mean * work.gathered[:, 0],
        _D: work.correction,
        _P: work.mass * len(tables.paths),
        _R: work.mass / work.mass[:, -1:],
        _STAYED: work.received[:, 0] * len(tables.paths),
        _LEFT: work.received[:, 1] * len(tables.paths),
    }
    bases = np.empty((*work.tilt.T.shape, len(columns)), dtype=np.float32)
    for place, values in columns.items():
        bases[:, :, place] = values.T
    bases[-1, :, _H] = 0
    return bases


def _smoother(tables: Tables, smoothing: Smoothing, work: Work, visit: int) -> Banded:
    here, rate = tables.states_at(visit), smoothing.outcome_rate
    scaled = tables.values[here] * np.sqrt(2 * rate)
    return banded(scaled, work.gathered[here, 0], work.smoothed[here, 0], work.remote[here] * rate)


def _batch(tables: Tables, smoothing: Smoothing, work: Work, subjects: Integers) -> _Batch:
    arrays = np.zeros((5, len(tables.values), LANES), dtype=np.float32)
    share, d_stay, d_leave, d_on_study, over_on_study = arrays
    batch = _Batch(
        tables.paths[subjects],
        tables.moves[subjects],
        *(share, d_stay, d_leave, d_on_study, over_on_study),
        loss=np.zeros(LANES, dtype=np.float32),
    )
    _set_chances(tables, smoothing, work, batch)
    return batch


@vector_kernel
def _set_chances(tables: Tables, smoothing: Smoothing, work: Work, batch: _Batch) -> None:
    """The changes that do not depend on alpha."""
    n = len(batch.loss)
    outcome_rate, dropout_rate = smoothing.outcome_rate * _LOG2_E, smoothing.dropout_rate * _LOG2_E
    share, d_stay, d_leave, loss = batch.share, batch.d_stay, batch.d_leave, batch.loss
    value, present, stays = np.empty(n), np.empty(n), np.empty(n)
    part, weight = np.empty(n), np.empty(n)
    for visit in range(batch.moves.shape[1]):
        for lane in range(n):
            value[lane] = tables.values[batch.paths[lane, visit]]
            present[lane] = batch.paths[lane, visit] != GONE
            stays[lane] = batch.moves[lane, visit] != GONE
        for x in range(tables.first_state[visit], tables.first_state[visit + 1]):
            here, remote, stay = tables.values[x], work.remote[x], work.stay[x]
            at_risk, row_sum = smoothing.staying[x] + smoothing.leaving[x], work.smoothed[x, 0, -1]
            for lane in range(n):
                square = (here - value[lane]) ** 2
                part[lane] = stays[lane] * half_to_the((square - remote) * outcome_rate) / row_sum
                weight[lane] = present[lane] * half_to_the(square * dropout_rate) / at_risk
            for lane in range(n):
                d_h = weight[lane] * (stays[lane] - stay) / (1 - weight[lane])
                share[x, lane] = part[lane] if part[lane] > _TINY else 0.0
                d_leave[x, lane] = d_h + _TINY
                d_stay[x, lane] = (stay * part[lane] - d_h) / (1 - part[lane]) + _TINY
            for lane in range(n):
                of_chances = weight[lane] / (stay if stays[lane] else 1.0)
                taken = part[lane] if part[lane] > of_chances else of_chances
                loss[lane] = taken if taken > loss[lane] else loss[lane]


@np.errstate(all="ignore")  # a deletion that is not finite here is left to `passes`
def _set_on_study(tables: Tables, untilted: Singles, batch: _Batch, d_mass: Singles) -> None:
    batch.d_on_study[:] = d_mass
    np.reciprocal(untilted[:, _P, None] + d_mass, out=batch.over_on_study)
    lane, visit = np.nonzero(batch.paths[:, :-1] != GONE)
    own = batch.paths[lane, visit]
    kept = tables.stayers[own] + tables.leavers[own] > 1
    batch.over_on_study[own[~kept], lane[~kept]] = 0
    np.maximum.at(batch.loss, lane, np.where(kept, -d_mass[own, lane] / untilted[own, _P], 0))


@vector_kernel
def _backward(
    tables: Tables, smoother: Banded, base: Singles, batch: _Batch, changes: _Changes, visit: int
) -> None:
    """The changes in m, H / w and the sums of d at one visit, from that in m at the next."""
    first, stop, n = tables.first_state[visit], tables.first_state[visit + 1], len(batch.loss)
    d_mean, d_over_w, d_correction = changes.mean, changes.leave, changes.correction
    # The sums of e m, and beside them of m, over each state's moves; then after smoothing.
    gathered = np.zeros((stop - first, 2 * LANES), dtype=np.float32)
    smoothed, lost = np.empty_like(gathered), np.zeros(LANES, dtype=np.float32)
    if (batch.paths[:, visit + 1] != GONE).any() and visit + 1 < batch.moves.shape[1]:
        for move in range(tables.first_move[visit], tables.first_move[visit + 1]):
            row, v = tables.origins[move] - first, tables.targets[move]
            count, tilt = np.float32(tables.counts[move]), base[v, _E]
            for lane in range(n):
                gathered[row, lane] += count * tilt * d_mean[v, lane]
                gathered[row, LANES + lane] += count * d_mean[v, lane]
    else:
        d_mean[stop:].ravel()[:] = 0
        d_correction[stop:].ravel()[:] = 0
    for lane in range(n):
        row, v = batch.paths[lane, visit] - first, batch.paths[lane, visit + 1]
        if v != GONE:
            lost[lane] = base[v, _E]
            gathered[row, lane] -= lost[lane] * (base[v, _M] + d_mean[v, lane])
            gathered[row, LANES + lane] -= base[v, _M] + d_mean[v, lane]
    apply(smoother, False, gathered, smoothed)
    share, d_stay, d_leave = batch.share, batch.d_stay, batch.d_leave
    d_t, greatest = np.empty((stop - first, n), dtype=np.float32), np.zeros_like(lost)
    for row in range(stop - first):
        x = first + row
        w, following, leaver_mean = base[x, _W], base[x, _NEXT], base[x, _T]
        stay, leave, own_tilt, residual = (
            base[x, _S],
            base[x, _H],
            base[x, _OWN_E],
            base[x, _RESIDUAL],
        )
        leavers, present = (
            np.float32(tables.leavers[x]),
            np.float32(tables.leavers[x] + tables.stayers[x]),
        )
        over_w = leave / w
        idle = np.float32(tables.stayers[x] == 0)  # no odds are needed, and S may be 0
        odds = over_w / (stay + idle)
        for lane in range(n):
            part = share[x, lane] / w
            greatest[lane] = part if part > greatest[lane] else greatest[lane]
        # Three short loops, since one with so many arrays would not vectorise.
        for lane in range(n):
            d_w = -share[x, lane] * lost[lane]
            inverse = _ONE / (w + d_w)
            d_t[row, lane] = (smoothed[row, lane] - leaver_mean * d_w) * inverse
            d_over_w[x, lane] = (d_leave[x, lane] - over_w * d_w) * inverse
        for lane in range(n):
            d_s, d_h = d_stay[x, lane], d_leave[x, lane]
            stayed = (stay + d_s) * smoothed[row, LANES + lane] + d_s * following
            d_mean[x, lane] = stayed + (leave + d_h) * d_t[row, lane] + d_h * leaver_mean
        for lane in range(n):
            d_odds = (d_over_w[x, lane] - odds * d_stay[x, lane]) / (stay + idle + d_stay[x, lane])
            followed = (
                gathered[row, LANES + lane] + leavers * d_t[row, lane] - present * d_mean[x, lane]
            )
            tilted = (odds + d_odds) * (gathered[row, lane] - d_t[row, lane] * own_tilt)
            d_correction[x, lane] = followed + tilted + d_odds * residual
    for lane in range(n):  # the deleted subject's own terms
        batch.loss[lane] = max(batch.loss[lane], greatest[lane] * lost[lane])
        x = batch.paths[lane, visit]
        if x != GONE:
            weight = -_ONE
            if batch.moves[lane, visit] != GONE:
                over_w = base[x, _H] / base[x, _W] + d_over_w[x, lane]
                weight = lost[lane] * over_w / (base[x, _S] + batch.d_stay[x, lane])
            leaver_mean = base[x, _T] + d_t[x - first, lane]
            d_correction[x, lane] += base[x, _M] + d_mean[x, lane] + weight * leaver_mean


@vector_kernel
def _forward(
    tables: Tables, smoother: Banded, base: Singles, batch: _Batch, changes: _Changes, visit: int
) -> Floats:
    """The change in p at the next visit. Returns that in this visit's part of the sum of U."""
    first, stop, n = tables.first_state[visit], tables.first_state[visit + 1], len(batch.loss)
    d_mean, d_over_w, d_correction, d_mass = changes
    d_stay, d_on_study, over_on_study = batch.d_stay, batch.d_on_study, batch.over_on_study
    total = np.zeros(n)
    if visit == 0:
        for x in range(stop):
            for lane in range(n):
                d_mass[x, lane] = 0
                total[lane] += base[x, _P] * d_mean[x, lane]
        for lane in range(n):
            x = batch.paths[lane, 0]
            d_mass[x, lane] = -1
            total[lane] -= base[x, _M] + d_mean[x, lane]
    for x in range(first, stop):
        ratio, correction = base[x, _R], base[x, _D]
        for lane in range(n):
            d_ratio = (d_mass[x, lane] - ratio * d_on_study[x, lane]) * over_on_study[x, lane]
            total[lane] += (ratio + d_ratio) * d_correction[x, lane] + d_ratio * correction
    if visit + 1 == batch.moves.shape[1]:
        return total
    # The mass that stays, and beside it the mass that leaves; then after smoothing.
    sent = np.empty((stop - first, 2 * LANES), dtype=np.float32)
    received = np.empty_like(sent)
    for row in range(stop - first):
        x = first + row
        mass, stay, leave = base[x, _P], base[x, _S], base[x, _H] / base[x, _W]
        for lane in range(n):
            d_p, d_s, d_l = d_mass[x, lane], d_stay[x, lane], d_over_w[x, lane]
            sent[row, lane] = d_p * (stay + d_s) + mass * d_s
            sent[row, LANES + lane] = d_p * (leave + d_l) + mass * d_l
    apply(smoother, True, sent, received)
    d_mass[stop : tables.first_state[visit + 2]].ravel()[:] = 0
    for move in range(tables.first_move[visit], tables.first_move[visit + 1]):
        row, v = tables.origins[move] - first, tables.targets[move]
        count, tilt = np.float32(tables.counts[move]), base[v, _E]
        for lane in range(n):
            d_mass[v, lane] += count * (received[row, lane] + tilt * received[row, LANES + lane])
    for lane in range(n):
        x, v = batch.paths[lane, visit], batch.paths[lane, visit + 1]
        if v != GONE:
            left = base[x, _LEFT] + received[x - first, LANES + lane]
            d_mass[v, lane] -= base[x, _STAYED] + received[x - first, lane] + base[v, _E] * left
    return total
