"""New trials from the fitted repeated-measures model. See docs/simulated-trials.md.

The model is fitted to the values before any event. It has no part for baselines and covariates,
so those are resampled together.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from tiltwise.analysis.simulation import attendance
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.scenario import Scenario
from tiltwise.methods.imputation.settings import ImputationAnalysis
from tiltwise.methods.imputation.stats.strategies import Imputer
from tiltwise.methods.imputation.steps.models import Model


def draw(analysis: ImputationAnalysis, trial: Trial, sizes: Sequence[int], rng: Generator) -> Trial:
    cohort = Cohort(analysis, trial)
    before = Scenario(cohort.subjects, np.full(cohort.subjects.n, "hypothetical"), "")
    model = Model.fitted(cohort, before)
    fitted = model.estimate
    means = before.mean.regressors @ fitted.coefficients[0] + cohort.origin[:, None]
    expected = Imputer(model.likelihood, before.subjects, before.strategies).complete(fitted)[0]
    first, arms = len(trial.visits) - len(cohort.visits), []
    for a, (real, n) in enumerate(zip(trial.arms, sizes, strict=True)):
        own, rows = cohort.subjects.arm == a, rng.integers(real.n, size=n)
        covariance = fitted.covariances[0, a * analysis.covariance_by_arm]
        new = replace(real.take(rows), subjects=None)
        noise = rng.multivariate_normal(np.zeros(len(covariance)), covariance, n, method="cholesky")
        new.outcomes[:, :first] = cohort.origin[own][rows, None]  # filled, if it was missing
        new.outcomes[:, first:] = means[own][rows] + noise
        post = np.pad(cohort.subjects.post[own], ((0, 0), (first, 0)))
        on_treatment = np.where(post, np.nan, real.outcomes)
        seen = attendance(on_treatment, new.outcomes, rng)
        if real.event_visits is not None:
            donors = _donors(~np.isnan(on_treatment), seen, rng)
            departures = (cohort.subjects.outcomes - expected)[own][post[:, first:]]
            new, seen = _with_events(new, seen, real.take(donors), post[donors], departures)
        arms.append(replace(new, outcomes=np.where(seen, new.outcomes, np.nan)))
    return Trial(trial.visits, tuple(arms))


def _donors(real: Flags, new: Flags, rng: Generator) -> Integers:
    """For each new subject, a real one who was last seen at the same visit, or else the nearest."""
    real_ends, ends = ((seen * np.arange(1, seen.shape[1] + 1)).max(axis=1) for seen in (real, new))
    donors = np.zeros(len(new), dtype=np.int64)
    for end in np.unique(ends):
        gaps = np.abs(real_ends - end)
        donors[ends == end] = rng.choice(np.flatnonzero(gaps == gaps.min()), (ends == end).sum())
    return donors


def _with_events(
    new: Arm, seen: Flags, donors: Arm, post: Flags, departures: Floats
) -> tuple[Arm, Flags]:
    """The donors' events and their attendance after them.

    Values after an event are shifted by the mean of the real ones' `departures` from the model.
    """
    known = departures[~np.isnan(departures)]
    outcomes = new.outcomes + post * (known.mean() if len(known) else 0.0)
    new = replace(
        new, outcomes=outcomes, event_visits=donors.event_visits, event_reasons=donors.event_reasons
    )
    return new, np.where(post, ~np.isnan(donors.outcomes), seen)
