"""New trials from the fitted imputation model. See docs/simulated-trials.md, "From a fitted trial".

The method has no model of baselines, covariates or deaths, so those are resampled together.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from tiltwise.analysis.simulation import attendance
from tiltwise.data.trial import Trial
from tiltwise.methods.death.settings import DeathAnalysis
from tiltwise.methods.death.stats.models import draw_paths, fit_chain
from tiltwise.methods.death.steps.setup import set_up


def draw(analysis: DeathAnalysis, trial: Trial, sizes: Sequence[int], rng: Generator) -> Trial:
    setup, arms = set_up(analysis, trial), []
    for cohort, patients, n in zip(setup.cohorts, setup.patients, sizes, strict=True):
        rows = rng.integers(cohort.arm.n, size=n)
        arm, alive = cohort.arm.take(rows), cohort.alive[rows]
        if alive.any():
            design = cohort.design()
            chain = fit_chain(replace(patients, design=design), setup.plan)
            complete = arm.outcomes[alive]
            complete[:, cohort.follow_up] = draw_paths(chain, design[rows[alive]], setup.plan, rng)
            seen = attendance(cohort.arm.outcomes[cohort.alive], complete, rng)
            arm.outcomes[alive] = np.where(seen, complete, np.nan)
        arms.append(replace(arm, subjects=None))
    return Trial(trial.visits, tuple(arms))
