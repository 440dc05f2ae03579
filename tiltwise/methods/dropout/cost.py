"""A coarse bound on the cost of a dropout analysis. `benchmarks.estimates` checks it."""

import numpy as np

from tiltwise.analysis.settings import Workload
from tiltwise.analysis.workload import coarse_workload
from tiltwise.data.trial import Trial
from tiltwise.methods.dropout import sizes
from tiltwise.methods.dropout.settings import DropoutAnalysis

SECONDS_PER_OPERATION = 2e-9
_SEARCH_OPERATIONS = 30  # for each pair of a subject and a distinct value
SECONDS_PER_VISIT = 1e-3
_WIDEST_BAND = 1040  # values that a kernel reaches, at the narrowest bandwidth tried


def workload(analysis: DropoutAnalysis, trial: Trial) -> Workload:
    arms = [sizes.ArmSize.of(arm) for arm in trial.arms]
    n_alphas, n_visits = len(analysis.grid), len(trial.visits)
    return coarse_workload(
        analysis,
        trial,
        fit_seconds=sum(_seconds(analysis, size, is_fit=True) for size in arms),
        draw_seconds=sum(_seconds(analysis, size, is_fit=False) for size in arms),
        draw_values=len(arms) * (6 * n_alphas + 1),
        held_values=max(held_values(size, n_alphas) for size in arms),
        own_values=len(arms) * ((n_visits + 30) * n_alphas + n_visits**2),
        advice="Use the interval 'symmetric_if' with jackknife 'none', or fewer alphas or "
        "imputations, or fix the bandwidths.",
    )


def _seconds(analysis: DropoutAnalysis, size: sizes.ArmSize, *, is_fit: bool) -> float:
    given, n_visits = analysis.bandwidths, len(size.distinct)
    share = 1 if is_fit else sizes.DISTINCT_IN_REPLICATE
    estimate = size.operations(len(analysis.grid) + 2, given.outcome, share)
    search = search_operations(size, analysis.folds or 1, share)
    tuning = [given.dropout, given.outcome].count(None) * search
    operations = tuning + estimate
    if is_fit:  # the curves of the loss, and the mean at every visit
        operations += 3 * search + n_visits * estimate / 2
    if analysis.jackknife != "none" and (is_fit or analysis.bootstrap.jackknife):
        operations += size.n * (estimate + tuning * (analysis.jackknife == "retune"))
        operations += is_fit * size.influence_operations(len(analysis.grid))
    n_sets = (analysis.imputations or 1) if size.has_gaps else 1
    return n_sets * (SECONDS_PER_OPERATION * operations + SECONDS_PER_VISIT * n_visits)


def search_operations(size: sizes.ArmSize, folds: int, share_distinct: float) -> float:
    """Of the cross-validation of one bandwidth."""
    now, at_risk = share_distinct * size.distinct[:-1], size.on_study[:-1]
    held_out, records = np.minimum(at_risk, folds * now), np.minimum(at_risk, folds * now**2)
    return _SEARCH_OPERATIONS * float(held_out @ (now + records / 5))


def held_values(size: sizes.ArmSize, n_alphas: int) -> int:
    bands = 3 * size.distinct @ np.minimum(size.distinct, _WIDEST_BAND)
    by_alpha = 20 * size.distinct.sum() + 10 * size.n
    return int(bands + (n_alphas + 1) * by_alpha + 40 * size.n * len(size.distinct))
