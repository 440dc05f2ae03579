"""Cox's proportional hazards regression (Cox, 1972), with Breslow's or Efron's ties."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.followed import Followed
from tiltwise.inference.newton import Local, maximise
from tiltwise.methods.time_to_event.stats._sums import Fractions, Spells, partial_likelihood
from tiltwise.methods.time_to_event.stats.timeline import Timeline

NOBODY = Fractions(np.zeros((0, 0)), np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Cox:
    """events, hazard : (n_slots,); the hazard is that of a subject whose x is 0.
    mean : (p, n_slots) the mean of x among those at risk, weighted by their risks.
    """

    beta: Floats
    covariance: Floats
    log_likelihood: float
    events: Floats
    hazard: Floats
    mean: Floats


def fit_cox(
    spells: Spells, fractions: Fractions = NOBODY, efron: bool = False, start: Floats | None = None
) -> Cox:
    latest: list[Any] = []  # the last point tried is the maximum

    def likelihood(beta: Floats) -> Local:
        value, score, information, *by_slot = partial_likelihood(spells, fractions, beta[0], efron)
        latest[:] = [value, *by_slot]
        return Local(np.array([value]), score[None], information[None])

    start = np.zeros(spells.x.shape[1]) if start is None else start
    beta, information = maximise(likelihood, start[None])
    return Cox(beta[0], np.linalg.inv(information[0]), *latest)


def fit_alike(datasets: Sequence[Spells], efron: bool, start: Floats) -> tuple[Floats, Floats]:
    """The coefficients and their covariances, for datasets that differ only in a few subjects."""

    def likelihood(betas: Floats) -> Local:
        pairs = zip(datasets, betas, strict=True)
        terms = [partial_likelihood(spells, NOBODY, beta, efron)[:3] for spells, beta in pairs]
        return Local(*(np.array(each) for each in zip(*terms, strict=True)))

    betas, information = maximise(likelihood, np.tile(start, (len(datasets), 1)), tolerance=1e-3)
    return betas, np.asarray(np.linalg.inv(information))


def spells_of(subjects: Followed) -> Spells:
    """For the primary analysis: the arm and the covariates, within strata."""
    timeline = Timeline.of(subjects, subjects.stratum)
    return timeline.spells(subjects, subjects.stratum, subjects.design(subjects.arm))
