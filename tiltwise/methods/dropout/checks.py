"""The dropout method's defaults, and what it needs of the data before any fitting."""

import numpy as np

from tiltwise.analysis.requirements import LARGEST_NUMBER, require_baseline
from tiltwise.analysis.settings import AlphaRange, alpha_grid, named
from tiltwise.data.design import design_of
from tiltwise.data.trial import Arm, Trial
from tiltwise.limits import Limits
from tiltwise.methods.dropout import sizes
from tiltwise.methods.dropout.rho import Rho
from tiltwise.methods.dropout.settings import (
    Bandwidths,
    DropoutAnalysis,
    DropoutBootstrap,
    DropoutEstimand,
    GapTerms,
)
from tiltwise.methods.dropout.sizes import ArmSize, has_gaps, outcome_range
from tiltwise.problems import Refusal, listed

_DEFAULT_ALPHAS = AlphaRange.model_validate({"from": -10, "to": 10, "step": 1})
_DEFAULT_ESTIMANDS = [DropoutEstimand(type="mean"), DropoutEstimand(type="change")]
_DEFAULT_FOLDS = 10
_DEFAULT_IMPUTATIONS = 5
_MAX_LOG_TILT = 500
_WITHOUT_BASELINE = (
    "The dropout method needs it as a baseline. If the trial has none, use the "
    "method 'imputation' with 'baseline' null, which keeps every randomized subject."
)
_SUBJECTS_PER_SLOPE = 3


def resolve(analysis: DropoutAnalysis, trial: Trial, limits: Limits) -> DropoutAnalysis:
    analysis.rho.check()
    check_data(trial, analysis.rho)
    check_covariates(trial, analysis.covariates or [])
    _check_bandwidths(analysis.bandwidths, trial)
    gaps, interval = has_gaps(trial), analysis.interval
    if interval.type in (None, interval.form):
        interval = interval.model_copy(update={"type": f"{interval.form}_{'if' if gaps else 'jk'}"})
    gap_terms = _gap_terms(analysis, trial.visits[1:-1])
    filled = {
        "alphas": _alphas(analysis, limits),
        "estimands": named(analysis.estimands or _DEFAULT_ESTIMANDS),
        "folds": _folds(analysis.folds, trial),
        "imputations": (analysis.imputations or _DEFAULT_IMPUTATIONS) if gaps else None,
        "gap_terms": gap_terms if gaps else None,
        "interval": interval,
    }
    return _with_resampling(analysis.model_copy(update=filled), trial)


def _alphas(analysis: DropoutAnalysis, limits: Limits) -> list[float]:
    alphas, rise = alpha_grid(analysis.alphas or _DEFAULT_ALPHAS, limits), analysis.rho.rise
    if max(-alphas[0], alphas[-1]) * rise > _MAX_LOG_TILT:
        raise Refusal(
            "/analysis/alphas",
            "tilt_too_large",
            f"With this rho, keep alpha within {_MAX_LOG_TILT / rise:g} of 0. "
            "Beyond that the odds ratio of leaving overflows.",
        )
    return alphas


def _folds(folds: int | None, trial: Trial) -> int:
    smallest = min(trial.arms, key=lambda arm: arm.n)
    if folds is not None and folds > smallest.n:
        detail = f"Arm '{smallest.name}' has {smallest.n} subjects, so at most that many folds."
        raise Refusal("/analysis/folds", "too_many_folds", detail)
    return folds or min(_DEFAULT_FOLDS, smallest.n)


def _gap_terms(analysis: DropoutAnalysis, inner: tuple[str, ...]) -> GapTerms:
    if not isinstance(analysis.gap_terms, dict):
        return analysis.gap_terms_at("")
    for visit in analysis.gap_terms:
        if visit not in inner:
            raise Refusal(
                "/analysis/gap_terms",
                "unknown_name",
                f"'{visit}' is not a visit between the first and the last: "
                f"{listed(inner) or 'there are none'}.",
            )
    return {visit: analysis.gap_terms_at(visit) for visit in inner}


def _with_resampling(analysis: DropoutAnalysis, trial: Trial) -> DropoutAnalysis:
    """Decide on the jackknife, in the fit and in the replicates, and on their number."""
    interval, bootstrap = analysis.interval, analysis.bootstrap
    shape = list(map(ArmSize.of, trial.arms)), len(analysis.grid), analysis.bandwidths.outcome
    needed, is_wald = interval.uses_jackknife, interval.form == "wald"
    wanted = needed or bootstrap.jackknife
    affordable = sizes.fits_the_fit(*shape, analysis.imputations)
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
        is_spare = (
            sizes.fits_a_replicate(*shape) and jackknife == "fixed" and not analysis.imputations
        )
        in_replicates = needed or is_spare
    unasked = is_wald and "replicates" not in bootstrap.model_fields_set
    replicates = 0 if unasked else bootstrap.replicates
    bootstrap = DropoutBootstrap(replicates=replicates, jackknife=in_replicates)
    return analysis.model_copy(update={"jackknife": jackknife, "bootstrap": bootstrap})


def _check_bandwidths(bandwidths: Bandwidths, trial: Trial) -> None:
    spread = max(map(outcome_range, trial.arms))
    for field, share in (("dropout", 1e-9), ("outcome", 1e-9), ("cap", 1 / 200)):
        value = getattr(bandwidths, field)
        if value is not None and not share * spread < value < 1e9 * spread:
            raise Refusal(
                f"/analysis/bandwidths/{field}",
                "bandwidth_out_of_range",
                f"Bandwidths are in the outcome's units: give '{field}' above "
                f"{share * spread:g} and below {1e9 * spread:g}.",
            )


def check_data(trial: Trial, rho: Rho) -> None:
    if len(trial.visits) < 2:
        raise Refusal(
            "/analysis/visits",
            "too_few_visits",
            "The dropout method needs a baseline and at least one later visit. For a single visit, "
            "use the method 'imputation'.",
        )
    for arm in trial.arms:
        require_baseline(arm, trial.visits[0], "/analysis/visits", _WITHOUT_BASELINE)
        _check_bounds(arm, trial.visits, rho)
        _check_completers(arm, trial.visits[-1])
        _check_donors(arm, trial.visits)
        if not 1 / LARGEST_NUMBER < outcome_range(arm) < LARGEST_NUMBER:
            raise Refusal(
                "/analysis/arms",
                "extreme_scale",
                f"The outcomes of arm '{arm.name}' are too large or too small to compute with. "
                "Express them in other units.",
            )


def check_covariates(trial: Trial, covariates: list[str]) -> None:
    n_columns = len(design_of(trial, covariates).names)
    smallest = min(trial.arms, key=lambda arm: arm.n)
    if covariates and smallest.n < (needed := _SUBJECTS_PER_SLOPE * (n_columns + 1)):
        raise Refusal(
            "/analysis/covariates",
            "too_many_covariates",
            f"These covariates take {n_columns} slopes in each arm, which needs {needed} subjects, "
            f"and arm '{smallest.name}' has {smallest.n}. Use fewer covariates, or merge levels.",
        )


def _check_bounds(arm: Arm, visits: tuple[str, ...], rho: Rho) -> None:
    lower, upper = rho.bounds
    sides = (("lower", "below", arm.outcomes < lower), ("upper", "above", arm.outcomes > upper))
    for field, side, outside in sides:
        if outside.any():
            raise Refusal(
                f"/analysis/rho/{'y' if rho.type == 'table' else field}",
                "outcome_out_of_bounds",
                f"Arm '{arm.name}' has outcomes outside the bounds of rho, {lower:g} to {upper:g}: "
                f"{outside.sum()} {side} the {field} bound, the first at visit "
                f"'{visits[outside.any(axis=0).argmax()]}'. Widen the bounds or, if a code stands "
                "for a missing value, declare it in the dataset's mapping.",
            )


def _check_completers(arm: Arm, last_visit: str) -> None:
    final = arm.outcomes[:, -1][~np.isnan(arm.outcomes[:, -1])]
    if len(final) < 2:
        raise Refusal(
            "/analysis/visits",
            "too_few_completers",
            f"Arm '{arm.name}' has too few completers: {len(final)} observed at the last visit, "
            f"'{last_visit}', where at least 2 are needed. End the analysis at an earlier visit.",
        )
    if final.min() == final.max():
        raise Refusal(
            "/analysis/visits",
            "constant_outcome",
            f"The outcome is constant among the completers of arm '{arm.name}' at '{last_visit}', "
            "so no alpha could move its mean and it has no standard error.",
        )


def _check_donors(arm: Arm, visits: tuple[str, ...]) -> None:
    observed = ~np.isnan(arm.outcomes)
    seen_later = np.logical_or.accumulate(observed[:, :0:-1], axis=1)[:, ::-1]
    has_donor = (observed[:, :-1] & seen_later).any(axis=0)
    if not has_donor.all():
        raise Refusal(
            "/analysis/visits",
            "no_donor",
            f"In arm '{arm.name}', nobody observed at '{visits[has_donor.argmin()]}' was seen "
            "again, so its gaps have no donor to be imputed from. Leave that visit out.",
        )
