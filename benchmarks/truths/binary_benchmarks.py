"""For each of the six other benchmarks, a trial arm in which it holds at a chosen alpha.

Each is an exact joint law, with a row for every sequence of true outcomes and a column for every
pattern of attendance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from benchmarks.truths.binary import TableTruth, chain
from benchmarks.twins.binary import chain_law

CONTROL_SHIFT = -0.7  # of the control arm's log odds


def chain_outcomes(n_visits, shift=0.0):
    """A Markov chain of order 2, which the fitted chain can represent."""
    return chain_law(chain(n_visits, shift).transitions)


def class_outcomes(n_visits, shift=0.0):
    """Three lasting classes, so that no memory is long enough."""
    law, y = 0, np.arange(2)
    for share, level in ((0.3, -2.0), (0.35, 0.2), (0.35, 2.2)):
        chances = [expit(level + shift), *[expit(level + shift + y - 0.5)] * (n_visits - 1)]
        law = law + share * chain_law([np.stack([1 - p, p], axis=-1) for p in chances])
    return law


@dataclass(frozen=True, eq=False)
class Arm:
    joint: np.ndarray

    @property
    def n_visits(self):
        return len(self.joint).bit_length() - 1

    @cached_property
    def outcomes(self):
        """The law of the true outcomes, before any is hidden."""
        return self.joint.sum(axis=1).reshape((2,) * self.n_visits) / self.joint.sum()

    @cached_property
    def table(self):
        """The law of the records."""
        counts = np.bincount(_record_numbers(self.n_visits).ravel(), self.joint.ravel())
        return counts.reshape((3,) * self.n_visits) / counts.sum()

    def draw(self, n, rng):
        return TableTruth(self.table).draw(n, rng)

    def value(self, estimand, alpha=None):
        return float(self.outcomes.ravel() @ estimand.of(_axes(self.n_visits)[0][:, :, 0].T))


def _axes(n_visits):
    """Each visit's outcome along the rows, and whether it was missed along the columns."""
    bits = np.indices((2,) * n_visits).reshape(n_visits, -1)
    return bits[:, :, None], bits[:, None, :]


def _record_numbers(n_visits):
    numbers = 0
    for outcome, missed in zip(*_axes(n_visits), strict=True):
        numbers = 3 * numbers + np.where(missed, 2, outcome)
    return numbers


def _attendance(n_visits, alpha=0.0, after_0=0.9):
    """Missing a visit is likelier after a 0 was seen, and much likelier after missed visits."""
    chance, last_missed, both_missed, saw_0 = 1.0, 0, 0, 0
    for outcome, missed in zip(*_axes(n_visits), strict=True):
        log_odds = -2.3 + 2.3 * last_missed + 2.2 * both_missed + after_0 * saw_0
        log_odds = log_odds + alpha * (outcome - 0.5)
        chance = chance * expit(np.where(missed, log_odds, -log_odds))
        last_missed, both_missed = missed, missed * last_missed
        saw_0 = np.where(missed, saw_0, 1 - outcome)
    return chance


def _tilted(joint, alpha):
    """The same records, with each missing 1 weighted by exp(alpha)."""
    n_visits = Arm(joint).n_visits
    outcomes, missed = _axes(n_visits)
    tilted = joint * np.exp(alpha * outcomes[:, :, 0].T @ missed[:, 0])
    numbers = _record_numbers(n_visits)
    before, after = (np.bincount(numbers.ravel(), law.ravel()) for law in (joint, tilted))
    return tilted * (before / after)[numbers]


def _past_only(law, alpha):
    return law.reshape(-1, 1) * _attendance(law.ndim, alpha)


def _past_outcomes(law, alpha):
    """Missing a visit is likelier after a true 0, seen or not, and after a missed visit."""
    chance, last, last_missed = 1.0, 0.5, 0
    for outcome, missed in zip(*_axes(law.ndim), strict=True):
        log_odds = -1.9 + 2.4 * last_missed - 1.1 * (last - 0.5) + alpha * (outcome - 0.5)
        chance = chance * expit(np.where(missed, log_odds, -log_odds))
        last, last_missed = outcome, missed
    return law.reshape(-1, 1) * chance


def _mar(law, alpha):
    return _tilted(_past_only(law, 0), alpha)


def _complete_case(law, alpha):
    """Completers have the law itself. The others' seen outcomes are selected toward 0."""
    outcomes, missed = _axes(law.ndim)
    n_missed = missed.sum(axis=0)
    excess_seen = (outcomes[:, :, 0].T - 0.5) @ (1 - missed[:, 0])
    selection = np.exp(-2 * excess_seen / law.ndim * (n_missed > 0))
    return _tilted(law.reshape(-1, 1) * _attendance(law.ndim, after_0=0) * selection, alpha)


def _no_self_censoring(law, alpha):
    """An outcome is tied to the attendance on either side of it, and by alpha to its own."""
    outcomes, missed = _axes(law.ndim)
    ties = alpha * np.eye(law.ndim) - 0.4 * np.eye(law.ndim, k=1) - 0.2 * np.eye(law.ndim, k=-1)
    centred = missed[:, 0] - 0.3  # so that the ties leave the share of ones much as it was
    given_attendance = law.reshape(-1, 1) * np.exp(outcomes[:, :, 0].T @ ties @ centred)
    return given_attendance / given_attendance.sum(axis=0) * _attendance(law.ndim, after_0=0)


def _copy_reference(law, alpha, control):
    visits = np.arange(1, law.ndim + 1)[:, None]
    last_seen = (visits * (1 - _axes(law.ndim)[1][:, 0])).max(axis=0)
    switched = []
    for last in range(law.ndim + 1):
        later = tuple(range(last, law.ndim))
        after = control / control.sum(later, keepdims=True)
        switched.append((law.sum(later, keepdims=True) * after).ravel())
    return _tilted(np.array(switched)[last_seen].T * _attendance(law.ndim), alpha)


def trial(name, n_visits, alpha, outcomes=chain_outcomes):
    """The control and the treated arm."""
    laws = outcomes(n_visits, CONTROL_SHIFT), outcomes(n_visits)
    if name == "copy_reference":
        return [Arm(_copy_reference(law, alpha, laws[0])) for law in laws]
    builders = {
        "past_only": _past_only,
        "past_outcomes": _past_outcomes,
        "mar": _mar,
        "complete_case": _complete_case,
        "no_self_censoring": _no_self_censoring,
    }
    return [Arm(builders[name](law, alpha)) for law in laws]
