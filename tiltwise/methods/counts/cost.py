"""A coarse bound on the work of an analysis of counts."""

import numpy as np

from tiltwise.analysis.settings import Workload
from tiltwise.analysis.workload import coarse_workload
from tiltwise.data.trial import Trial
from tiltwise.losses.cost import Sizes
from tiltwise.methods.counts.settings import CountsAnalysis


def workload(analysis: CountsAnalysis, trial: Trial) -> Workload:
    sizes = Sizes.of(analysis, trial)
    own = sizes.subjects
    usual = own.events.sum() / own.time.sum() * own.planned.mean()
    # How far the distribution of an unseen count reaches, at each alpha.
    tails = 20 + own.events.max() + 15 * usual * np.exp(analysis.grid)
    chances = 3e-8 * own.lost.sum() * tails.sum()
    one_fit = 5e-5 + 1e-7 * sizes.n * sizes.n_terms + 3e-8 * tails.max()
    imputed = sizes.n_cells * one_fit + chances
    exact = imputed + (4 + sizes.n / 1000) * chances
    return coarse_workload(
        analysis,
        trial,
        **sizes.seconds(exact, imputed, solving=200 * (20 * one_fit + 4 * chances / len(tails))),
        draw_values=sizes.n_values,
        held_values=int(4_000_000 + 40 * sizes.n * sizes.n_terms + 4 * sizes.n_cells * tails.max()),
        advice="Use fewer or smaller alphas.",
    )
