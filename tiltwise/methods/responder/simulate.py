"""New trials from the imputation model, which has no part for baselines, covariates and events.

Those are resampled together. If there are events, a subject's attendance comes with them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from tiltwise.analysis.simulation import attendance
from tiltwise.data.trial import Trial
from tiltwise.methods.responder.cohort import Cohort
from tiltwise.methods.responder.settings import ResponderAnalysis
from tiltwise.methods.responder.stats.imputing import Imputer


def draw(analysis: ResponderAnalysis, trial: Trial, sizes: Sequence[int], rng: Generator) -> Trial:
    cohort, arms = Cohort(analysis, trial), []
    imputer = Imputer(cohort.subjects.measured, cohort.covariates, len(cohort.grades))
    for real, n in zip(trial.arms, sizes, strict=True):
        rows = rng.integers(real.n, size=n)
        levels = imputer.new_levels(cohort.subjects.arm == cohort.names.index(real.name), rows, rng)
        new = replace(real.take(rows), subjects=None)
        seen = ~np.isnan(new.outcomes)
        new.outcomes[:, -levels.shape[1] :] = cohort.grades[levels]
        if real.event_visits is None:
            seen = attendance(real.outcomes, new.outcomes, rng)
        arms.append(replace(new, outcomes=np.where(seen, new.outcomes, np.nan)))
    return replace(trial, arms=tuple(arms))
