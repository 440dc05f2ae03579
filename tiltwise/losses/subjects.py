"""From a trial to the arrays that the statistics take."""

from dataclasses import replace

import numpy as np

from tiltwise.data.design import design_of, pooled, strata_of
from tiltwise.data.events import event_reasons
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.arrays import Flags, Floats
from tiltwise.inference.followed import After, Followed
from tiltwise.losses.settings import LossAnalysis


def control_first(analysis: LossAnalysis, trial: Trial) -> Trial:
    """The statistics number the arms in this order, and take the subjects arm after arm."""
    arms = sorted(trial.arms, key=lambda arm: arm.name != analysis.control)
    return replace(trial, arms=tuple(arms))


def is_lost(analysis: LossAnalysis, arm: Arm) -> Flags:
    counts = analysis.lost is None or np.isin(
        arm.followed.reasons, np.array(analysis.lost, dtype=str)
    )
    return np.asarray((arm.followed.unseen > analysis.grace) & counts)


def subjects_of(analysis: LossAnalysis, trial: Trial) -> Followed:
    """`trial` has the control first."""
    reasons = event_reasons(trial)
    after = np.full(len(reasons), After[analysis.strategy], dtype=np.int64)
    for reason, strategy in (analysis.strategies or {}).items():
        after[reasons == reason] = After[strategy]
    stopped, events_stopped = np.hstack([_off_treatment(arm) for arm in trial.arms])
    return Followed(
        arm=trial.arm_numbers,
        covariates=np.vstack(design_of(trial, analysis.covariates or ()).arms),
        stratum=strata_of(trial, (pooled(trial, name) for name in analysis.stratified_by)),
        time=np.concatenate([arm.followed.time for arm in trial.arms]),
        events=np.concatenate([arm.followed.events for arm in trial.arms]),
        planned=np.concatenate([arm.followed.planned for arm in trial.arms]),
        lost=np.concatenate([is_lost(analysis, arm) for arm in trial.arms]),
        after=after,
        stopped=stopped,
        events_stopped=events_stopped,
    )


def _off_treatment(arm: Arm) -> Floats:
    """When each subject's treatment stopped, and the events known to have come later."""
    own, never = arm.followed, np.full(arm.n, np.inf)
    stopped = never if own.stopped is None else np.where(np.isnan(own.stopped), never, own.stopped)
    if own.event is not None:
        return np.array([stopped, own.event * (own.time > stopped)])
    times = np.empty((arm.n, 0)) if own.event_times is None else own.event_times
    return np.array([stopped, (times > stopped[:, None]).sum(axis=1)])
