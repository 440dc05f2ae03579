"""From a chain's odds and a subject's records to that subject's expected values.

See docs/binary-benchmarks.md, "Filling in".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats._machine import N_LANES
from tiltwise.methods.binary.stats.benchmarks import _passes
from tiltwise.methods.binary.stats.benchmarks._passes import Weights
from tiltwise.methods.binary.stats.benchmarks.subjects import Subjects
from tiltwise.methods.binary.stats.estimands import Estimand, Linear


@dataclass(frozen=True, eq=False)
class Counts:
    """What is expected of the outcomes, given the records.

    log_weight : the sum over subjects of the log of their total weight.
    outcomes, predictions : (n_visits, n_subjects), the chance of a 1, and the chain's own chance.
    in_state, ones, predicted_ones : (n_visits, n_states), numbers of subjects by the state before.
    """

    log_weight: float
    outcomes: Floats
    predictions: Floats
    in_state: Floats
    ones: Floats
    predicted_ones: Floats


def count(weights: Weights, subjects: Subjects) -> Counts:
    assert len(subjects.sizes) % N_LANES == 0  # the kernel does not check its bounds
    by_subject = np.empty((3, *subjects.missed.shape))
    by_state = np.zeros((*weights.odds.shape[1:], 3, N_LANES))
    _passes.count_transitions(weights, subjects.sizes, by_subject, by_state)
    scales, outcomes, predictions = by_subject
    log_weight = float(np.log(scales).sum(axis=0) @ subjects.sizes)
    in_state, ones, predicted_ones = (by_state @ np.ones(N_LANES)).transpose(2, 0, 1)
    return Counts(log_weight, outcomes, predictions, in_state, ones, predicted_ones)


def allowed(subjects: Subjects, log_odds: Floats) -> tuple[Floats, Floats]:
    """The weights that each record gives to the outcomes 0 and 1, at one alpha.

    A seen outcome allows only itself. A missing one weighs 1 against 0 by exp(alpha), written as
    two chances so that alpha may be infinite.
    """
    tilts, missed, ones = subjects.log_odds(log_odds), subjects.missed, subjects.ones
    return np.where(missed, expit(-tilts), 1 - ones), np.where(missed, expit(tilts), ones)


def expect(
    weights: Weights, subjects: Subjects, estimands: Sequence[Estimand]
) -> tuple[Floats, Floats]:
    """Each subject's expected outcomes, and expected value of each estimand."""
    # Only rounding error is removed here, so that what was seen counts as exactly 0 or 1.
    outcomes = count(weights, subjects).outcomes.clip(*subjects.bounds)
    values = np.empty((len(estimands), outcomes.shape[1]))
    for row, estimand in enumerate(estimands):
        if isinstance(estimand, Linear):
            values[row] = estimand.of(outcomes.T)
        else:
            values[row] = _passes.chance_of_response(weights, estimand.counted, estimand.moves)
    return outcomes, values


def binomial_variances(ones: Floats, totals: Floats) -> Floats:
    """n p (1 - p), from the expected number of ones among n."""
    return np.asarray(ones * (1 - ones / np.maximum(totals, np.finfo(float).tiny)).clip(0))
