"""From an analysis and a trial to what the statistics take."""

from dataclasses import dataclass

import numpy as np

from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats
from tiltwise.methods.death.cohort import Cohort
from tiltwise.methods.death.settings import DeathAnalysis
from tiltwise.methods.death.stats.inputs import Patients, Plan
from tiltwise.methods.death.stats.ranking import Order, order_for


@dataclass(frozen=True, eq=False)
class Setup:
    """`cohorts` and `patients` are the arms, in the dataset's order."""

    cohorts: list[Cohort]
    patients: list[Patients]
    plan: Plan
    order: Order


def set_up(analysis: DeathAnalysis, trial: Trial) -> Setup:
    cohorts = analysis.cohorts(trial)
    follow_up, bounds = cohorts[0].follow_up, analysis.bounds
    plan = Plan(
        visits=trial.visits[follow_up],
        weights=cohorts[0].weights[follow_up],
        bounds=None if bounds is None else (bounds[0], bounds[1]),
        kernel_scale=analysis.kernel_scale,
        deltas=np.array(analysis.grid),
        n_imputations=analysis.imputations,
        chained=analysis.is_chained,
    )
    order = order_for(
        direction=analysis.direction,
        ties=(analysis.ties.survival, analysis.ties.endpoint),
        duration=analysis.duration,
        endpoint_size=_typical_size(cohorts),
    )
    return Setup(cohorts, [_patients(cohort) for cohort in cohorts], plan, order)


def _typical_size(cohorts: list[Cohort]) -> float:
    """A median, so that one vast value does not make ties of everybody else."""
    sizes = np.concatenate([np.abs(_known_terms(cohort)).sum(axis=1) for cohort in cohorts])
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0


def _known_terms(cohort: Cohort) -> Floats:
    """(n, n_visits) weighted outcomes, with 0 for the missing ones and for all of the dead's."""
    outcomes = cohort.arm.outcomes
    return np.where(cohort.alive[:, None] & ~np.isnan(outcomes), outcomes, 0.0) * cohort.weights


def _patients(cohort: Cohort) -> Patients:
    return Patients(
        name=cohort.arm.name,
        terms=cohort.terms,
        survival=cohort.survival,
        alive=cohort.alive,
        outcomes=cohort.arm.outcomes[:, cohort.follow_up],
        design=cohort.design() if cohort.to_impute.any() else np.empty((cohort.arm.n, 0)),
        known_part=_known_terms(cohort).sum(axis=1),
    )
