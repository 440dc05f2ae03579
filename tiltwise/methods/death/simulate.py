"""New trials from the fitted imputation model. See docs/simulated-trials.md, "From a fitted trial".

The method has no model of baselines, covariates or deaths, so those are resampled together.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from tiltwise.analysis.simulation import attendance
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats
from tiltwise.methods.death.settings import DeathAnalysis
from tiltwise.methods.death.stats.inputs import Plan
from tiltwise.methods.death.stats.models import Chain, fit_chain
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
            complete[:, cohort.follow_up] = _paths(chain, design[rows[alive]], setup.plan, rng)
            seen = attendance(cohort.arm.outcomes[cohort.alive], complete, rng)
            arm.outcomes[alive] = np.where(seen, complete, np.nan)
        arms.append(replace(arm, subjects=None))
    return Trial(trial.visits, tuple(arms))


def _paths(chain: Chain, design: Floats, plan: Plan, rng: Generator) -> Floats:
    """(n, n_visits) outcomes after the baseline, for survivors with these predictors."""
    shape = len(design), len(chain.slopes)
    if plan.kernel_scale is None:
        departures = chain.sigmas * rng.standard_normal(shape)
    else:
        picked = rng.integers(len(chain.residuals), size=shape)
        departures = np.take_along_axis(chain.residuals, picked, axis=0)
        departures += plan.kernel_scale * chain.bandwidths * rng.standard_normal(shape)
    for visit in range(1, shape[1]):
        departures[:, visit] += chain.slopes[visit] * departures[:, visit - 1]
    return plan.to_outcome_scale(design @ chain.path_coefficients + departures)
