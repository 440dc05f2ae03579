"""When the jackknife is done: if the interval needs it, and if it is little work.

This rule decides defaults that show in a result, so it reads the size of the data alone and its
constants never change. How long the work takes is another matter, which `cost` estimates.
"""

from collections.abc import Sequence

from tiltwise.data.trial import Trial
from tiltwise.methods.dropout.settings import DropoutAnalysis, DropoutBootstrap
from tiltwise.methods.dropout.sizes import DISTINCT_IN_REPLICATE, ArmSize
from tiltwise.problems import Refusal

_MOST_IN_THE_FIT = 2e10
_MOST_IN_A_REPLICATE = 2.5e7


def with_resampling(analysis: DropoutAnalysis, trial: Trial) -> DropoutAnalysis:
    """Decide on the jackknife, in the fit and in the replicates, and on their number."""
    interval, bootstrap = analysis.interval, analysis.bootstrap
    shape = list(map(ArmSize.of, trial.arms)), len(analysis.grid), analysis.bandwidths.outcome
    needed, is_wald = interval.uses_jackknife, interval.form == "wald"
    wanted = needed or bootstrap.jackknife
    affordable = fits_the_fit(*shape, analysis.imputations)
    jackknife = analysis.jackknife or ("fixed" if wanted or affordable else "none")
    if wanted and jackknife == "none":
        asker = f"The interval '{interval.type}'" if needed else "'bootstrap.jackknife'"
        detail = f"{asker} needs 'fixed' or 'retune'. An '_if' interval does without."
        raise Refusal("/analysis/jackknife", "jackknife_needed", detail)
    in_replicates = bootstrap.jackknife
    if needed and not is_wald and in_replicates is False:
        raise Refusal(
            "/analysis/bootstrap/jackknife",
            "jackknife_needed",
            f"The interval '{interval.type}' needs the jackknife in every replicate. "
            "Set this to true, or leave it out.",
        )
    if in_replicates is None:
        is_spare = fits_a_replicate(*shape) and jackknife == "fixed" and not analysis.imputations
        in_replicates = needed or is_spare
    unasked = is_wald and "replicates" not in bootstrap.model_fields_set
    replicates = 0 if unasked else bootstrap.replicates
    bootstrap = DropoutBootstrap(replicates=replicates, jackknife=in_replicates)
    return analysis.model_copy(update={"jackknife": jackknife, "bootstrap": bootstrap})


def fits_the_fit(
    sizes: Sequence[ArmSize], n_alphas: int, bandwidth: float | None, imputations: int | None
) -> bool:
    total = 0.0
    for size in sizes:
        influence = size.influence_operations(n_alphas)
        n_sets = (imputations or 1) if size.has_gaps else 1
        total += n_sets * (size.n * size.operations(n_alphas, bandwidth, 1) + influence)
    return total < _MOST_IN_THE_FIT


def fits_a_replicate(sizes: Sequence[ArmSize], n_alphas: int, bandwidth: float | None) -> bool:
    """For data without gaps."""
    each = (size.n * size.operations(n_alphas, bandwidth, DISTINCT_IN_REPLICATE) for size in sizes)
    return sum(each) < _MOST_IN_A_REPLICATE
