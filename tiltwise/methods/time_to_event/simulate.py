"""New trials from the fitted Cox model, or from each arm's own hazard if that is the only model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from tiltwise.data.trial import Trial
from tiltwise.losses.simulating import recruits
from tiltwise.losses.subjects import control_first, subjects_of
from tiltwise.methods.time_to_event.settings import TimeToEventAnalysis
from tiltwise.methods.time_to_event.stats.cox import fit_cox
from tiltwise.methods.time_to_event.stats.timeline import Timeline


def draw(
    analysis: TimeToEventAnalysis, trial: Trial, sizes: Sequence[int], rng: Generator
) -> Trial:
    ordered = control_first(analysis, trial)
    own = subjects_of(analysis, ordered)
    is_cox = any(analysis.model_of(one) == "cox" for one in analysis.estimands)
    stratum, x = (own.stratum, own.design(own.arm)) if is_cox else (own.arm, own.covariates)
    timeline = Timeline.of(own, stratum)
    spells = timeline.spells(own, stratum, x)
    cox, times, arms = fit_cox(spells), np.append(timeline.times[timeline.places], np.inf), []
    cumulative = np.append(0, np.cumsum(cox.hazard))
    for new in recruits(trial, ordered, sizes, rng):
        needed = rng.exponential(np.exp(-x[new.rows] @ cox.beta))
        slot = np.searchsorted(cumulative, cumulative[spells.start[new.rows]] + needed) - 1
        failed = slot < timeline.after(stratum[new.rows], new.followed)
        arms.append(new.arm(time=np.where(failed, times[slot], new.followed), event=failed + 0.0))
    return replace(trial, arms=tuple(arms))
