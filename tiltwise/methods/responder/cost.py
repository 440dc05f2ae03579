"""A coarse bound on the work of an analysis of responders."""

from tiltwise.analysis.settings import Workload
from tiltwise.analysis.workload import coarse_workload
from tiltwise.data.trial import Trial
from tiltwise.methods.responder.cohort import Cohort
from tiltwise.methods.responder.estimands import ResponderShare, is_regression
from tiltwise.methods.responder.settings import ResponderAnalysis
from tiltwise.methods.responder.stats.allocations import table_axis


def workload(analysis: ResponderAnalysis, trial: Trial) -> Workload:
    cohort, n_alphas = Cohort(analysis, trial), len(analysis.grid)
    subjects = cohort.subjects
    (n, n_visits), (n_arms, n_strata, n_levels) = subjects.usable.shape, subjects.shape
    missing = subjects.by_arm(subjects.missing)
    n_terms = cohort.covariates.shape[1] + n_levels + n_arms
    one_fit, one_round = (n * (6e-8 + 1e-9 * size**2) for size in (n_terms, n_terms + n_visits))
    n_regressions = sum(map(is_regression, analysis.estimands))
    # The delta method fits again for each arm.
    variances = [getattr(one, "variance", None) for one in analysis.estimands]
    refits = n_arms * variances.count("delta_method")
    n_counts = n_alphas * n_arms * n_strata * n_levels
    n_cells = table_seconds = 0.0
    for one in analysis.estimands if analysis.tipping_table else ():
        if isinstance(one, ResponderShare):
            rows, *columns = (len(table_axis(n, by_cmh=one.analysis == "cmh")) for n in missing)
            n_cells += (own := rows * sum(columns))
            table_seconds += own * (8 * one_fit if is_regression(one) else 1e-5 * n_strata)
    pooling = 2e-8 * analysis.imputations * n_alphas * n_counts * len(analysis.estimands)
    return coarse_workload(
        analysis,
        trial,
        fit_seconds=0.01 + 20 * one_fit * n_regressions,
        draw_seconds=1e-4
        + 2 * n_visits * one_round
        + 2 * (n_regressions + refits) * n_alphas**2 * one_fit,
        draw_values=n_counts + 2 * n_regressions * n_arms * n_alphas**2,
        held_values=100 * (5 * missing.sum() * (n_visits + n_levels) + 4 * n_counts)
        + 500 * (subjects.usable < 0).sum()
        + 8 * n_arms * (2**18 + n * n_alphas),
        own_values=int(5 * n_cells),
        summary_seconds=table_seconds + pooling,
        advice="Use fewer alphas, strata or regressions.",
    )
