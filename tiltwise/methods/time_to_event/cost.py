"""A coarse bound on the work of an analysis of times."""

import numpy as np

from tiltwise.analysis.settings import Workload
from tiltwise.analysis.workload import coarse_workload
from tiltwise.data.trial import Trial
from tiltwise.losses.cost import Sizes
from tiltwise.methods.time_to_event.settings import TimeToEventAnalysis


def workload(analysis: TimeToEventAnalysis, trial: Trial) -> Workload:
    sizes = Sizes.of(analysis, trial)
    own = sizes.subjects
    times = np.unique(own.time[own.events > 0])
    passed = (np.searchsorted(times, each[own.lost]) for each in (own.planned, own.time))
    unseen = int(np.subtract(*passed).sum())  # event times in the lost subjects' gaps
    whole_fit = 1e-4 + 4e-8 * sizes.n * sizes.n_terms
    exact_fit = 4 * whole_fit + 4e-9 * unseen * (2 + sizes.n_terms) / (own.stratum.max() + 1)
    curve = 3e-4 + 3e-8 * unseen + 2e-7 * sizes.n
    n_ratios = sum(one.type == "hazard_ratio" for one in analysis.estimands)
    curves = (len(analysis.estimands) - n_ratios) * 3 * len(trial.arms) * len(analysis.grid) * curve
    exact = n_ratios * sizes.n_cells * exact_fit + curves
    imputed = n_ratios * sizes.n_cells * whole_fit + curves + 20 * curve
    return coarse_workload(
        analysis,
        trial,
        **sizes.seconds(exact, imputed, solving=200 * exact_fit),
        draw_values=sizes.n_values,
        held_values=8 * unseen + 40 * sizes.n * sizes.n_terms + 2_000_000,
        own_values=5_000 * len(trial.arms),
        advice="Use fewer alphas, or round the times to whole days.",
    )
