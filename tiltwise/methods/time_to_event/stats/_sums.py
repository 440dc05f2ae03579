"""The loops over subjects and event times.

Time is counted in slots: the event times of the first stratum, then those of the second, and so on.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import kernel, vector_kernel


class Spells(NamedTuple):
    """Stretches of follow-up, each at risk in the slots from `start` to before `stop`.

    x : (n_spells, p)
    weight : how many times a spell counts. Efron's method needs weights of 1.
    event : 1 if it ends in an event.
    closes : (n_slots,) whether a slot is the last of its stratum.
    """

    x: Floats
    weight: Floats
    start: Integers
    stop: Integers
    event: Floats
    closes: NDArray[np.bool_]


class Fractions(NamedTuple):
    """The unseen time of lost subjects, in which each is at risk with some probability.

    x, start : (n_lost, p), and (n_lost,) the first slot after the loss.
    at_risk : subject i's probabilities are `at_risk[bounds[i] : bounds[i + 1]]`. There is one for
        each slot, and then that of passing them all. An event's is the fall from one to the next.
    """

    x: Floats
    start: Integers
    bounds: Integers
    at_risk: Floats


@vector_kernel
def partial_likelihood(
    spells: Spells, fractions: Fractions, beta: Floats, efron: bool
) -> tuple[float, Floats, Floats, Floats, Floats, Floats]:
    """Cox's log likelihood, score and information.

    Then, by slot: the events, the baseline hazard, and (p, n_slots) the risk set's mean of x.
    """
    (n, p), n_slots = spells.x.shape, len(spells.closes)
    # Row p of these sums holds the risks alone, and the others the risks times a column of x.
    sums, tied = np.zeros((p + 1, n_slots)), np.zeros((p + 1, n_slots))
    events, score, information = np.zeros(n_slots), np.zeros(p), np.zeros((p, p))
    risk, lost_risk, value = np.empty(n), np.empty(len(fractions.x)), 0.0

    for i in range(n):
        predictor = 0.0
        for j in range(p):
            predictor += spells.x[i, j] * beta[j]
        risk[i] = spells.weight[i] * np.exp(predictor)
        before, last = spells.start[i] - 1, spells.stop[i] - 1
        if last == before:
            continue
        enters_late = before >= 0 and not spells.closes[before]
        failed = spells.weight[i] * spells.event[i]
        events[last] += failed
        value += failed * predictor
        for j in range(p + 1):
            term = risk[i] * spells.x[i, j] if j < p else risk[i]
            sums[j, last] += term
            tied[j, last] += term * spells.event[i]
            if enters_late:
                sums[j, before] -= term
            if j < p:
                score[j] += failed * spells.x[i, j]
    for slot in range(n_slots - 2, -1, -1):
        if not spells.closes[slot]:
            for j in range(p + 1):
                sums[j, slot] += sums[j, slot + 1]

    for i in range(len(fractions.x)):
        at_risk = fractions.at_risk[fractions.bounds[i] : fractions.bounds[i + 1]]
        first, length, failed = fractions.start[i], len(at_risk) - 1, 1 - at_risk[-1]
        predictor = 0.0
        for j in range(p):
            predictor += fractions.x[i, j] * beta[j]
            score[j] += failed * fractions.x[i, j]
        lost_risk[i] = np.exp(predictor)
        value += failed * predictor
        own_events, later = events[first:], at_risk[1:]
        for k in range(length):
            own_events[k] += at_risk[k] - later[k]
        for j in range(p + 1):
            term = lost_risk[i] * fractions.x[i, j] if j < p else lost_risk[i]
            own_sums = sums[j, first:]
            for k in range(length):
                own_sums[k] += term * at_risk[k]

    # Under Efron's method tied subjects leave the risk set gradually, and are spared some hazard.
    hazard, spared, mean = np.zeros(n_slots), np.zeros(n_slots), np.zeros((p, n_slots))
    for slot in range(n_slots):
        if events[slot] <= 0:
            continue
        n_parts = round(events[slot]) if efron else 1
        each = events[slot] / n_parts
        for part in range(n_parts):
            gone = part / n_parts
            total = sums[p, slot] - gone * tied[p, slot]
            value -= each * np.log(total)
            hazard[slot] += each / total
            spared[slot] += each * gone / total
            for j in range(p):
                mean[j, slot] = (sums[j, slot] - gone * tied[j, slot]) / total
                score[j] -= each * mean[j, slot]
                for k in range(j + 1):
                    information[j, k] -= each * mean[j, slot] * mean[k, slot]

    cumulative = np.zeros(n_slots + 1)
    for slot in range(n_slots):
        cumulative[slot + 1] = cumulative[slot] + hazard[slot]
    for i in range(n):
        met = cumulative[spells.stop[i]] - cumulative[spells.start[i]]
        if spells.event[i]:
            met -= spared[spells.stop[i] - 1]
        _add_square(information, spells.x[i], risk[i] * met)
    for i in range(len(fractions.x)):
        at_risk = fractions.at_risk[fractions.bounds[i] : fractions.bounds[i + 1]]
        own_hazard, met = hazard[fractions.start[i] :], 0.0
        for k in range(len(at_risk) - 1):
            met += at_risk[k] * own_hazard[k]
        _add_square(information, fractions.x[i], lost_risk[i] * met)
    for j in range(p):
        for k in range(j):
            information[k, j] = information[j, k]
    return value, score, information, events, hazard, mean


@kernel
def _add_square(lower: Floats, x: Floats, weight: float) -> None:
    for j in range(len(x)):
        for k in range(j + 1):
            lower[j, k] += weight * x[j] * x[k]


@kernel
def tally(fractions: Fractions, groups: Integers, at_risk: Floats, events: Floats) -> None:
    """Add each lost subject to its group's row of the (n_groups, n_slots) tallies."""
    for i in range(len(groups)):
        first = fractions.bounds[i]
        for k in range(fractions.bounds[i + 1] - first - 1):
            slot, here = fractions.start[i] + k, fractions.at_risk[first + k]
            at_risk[groups[i], slot] += here
            events[groups[i], slot] += here - fractions.at_risk[first + k + 1]


@kernel
def accumulate(start: Integers, bounds: Integers, risk: Floats, hazard: Floats) -> Floats:
    """Minus the log of each probability of being at risk, at alpha = 0."""
    totals = np.zeros(bounds[-1])
    for i in range(len(start)):
        for k in range(bounds[i + 1] - bounds[i] - 1):
            chance = min(1.0, risk[i] * hazard[start[i] + k])
            totals[bounds[i] + k + 1] = totals[bounds[i] + k] - np.log1p(-chance)
    return totals


@kernel
def spread(
    fractions: Fractions,
    rows: Integers,
    filled: tuple[Floats, Floats, Floats],
    weights: tuple[Floats, Floats],
    fitted: tuple[Floats, Floats],
) -> tuple[float, Floats, Floats]:
    """How a sum of weighted martingale residuals depends on the futures of these lost subjects.

    Each pair is a value by lost subject and one by slot.
    filled : the factors exp(alpha), and then the imputation model's risk and hazard.
    weights : a residual's weight is the first less the second.
    fitted : the analysis's risk and hazard.

    Returns the sum's variance over the futures. Then the slope of its mean in the log of the
    imputation model's hazard, summed by subject and summed by slot.
    """
    factor, model_risk, model_hazard = filled
    noise, by_subject, by_slot = 0.0, np.zeros(len(factor)), np.zeros(len(model_hazard))
    for i in rows:
        first, to_come = fractions.bounds[i], 0.0
        for k in range(fractions.bounds[i + 1] - first - 2, -1, -1):
            slot = fractions.start[i] + k
            here, beyond = fractions.at_risk[first + k], fractions.at_risk[first + k + 1]
            if here == 0:
                continue
            fails, weight = 1 - beyond / here, weights[0][i] - weights[1][slot]
            jump = weight - to_come  # what an event now adds, over going on
            noise += beyond * fails * jump**2
            chance = model_risk[i] * model_hazard[slot]
            if chance < 1:
                slope = beyond * jump * factor[i] * chance / (1 - chance)
                by_subject[i] += slope
                by_slot[slot] += slope
            to_come += fails * jump - weight * fitted[0][i] * fitted[1][slot]
    return noise, by_subject, by_slot
