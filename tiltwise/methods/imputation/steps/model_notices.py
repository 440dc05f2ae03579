"""What a reader should know about the models that were fitted, and about their draws."""

import math
from collections.abc import Iterator, Sequence

from tiltwise.analysis.drawing import about_redraws
from tiltwise.base import Notice
from tiltwise.methods.imputation.names import STRUCTURE_WORDS
from tiltwise.methods.imputation.result import FittedModel, ImputationArm, ImputationModel
from tiltwise.methods.imputation.settings import ImputationAnalysis

_AUTOCORRELATED = 0.1  # beyond three of its own standard errors


def about_fits(
    analysis: ImputationAnalysis,
    models: Sequence[FittedModel],
    autocorrelation: float | None,
    arms: Sequence[ImputationArm],
) -> Iterator[Notice]:
    for message in dict.fromkeys(_fallback(model) for model in models if model.rejected):
        yield Notice(code="covariance_fallback", message=message)
    redrawn = sum(model.redrawn for model in models if isinstance(model, ImputationModel))
    why = "lacked a level of a covariate or could not be fitted"
    yield from about_redraws(redrawn, why, code="samples_redrawn")
    if (autocorrelation or 0) > _AUTOCORRELATED + 3 / math.sqrt(analysis.imputations or 1):
        message = (
            f"Successive imputations are correlated ({autocorrelation:.2f}), so the Monte Carlo "
            "error is larger than stated. Use more 'imputations', or 'approximate_bayes'."
        )
        yield Notice(code="slow_mixing", message=message)
    if analysis.bounds and (outside := sum(arm.diagnostics.outside_range for arm in arms)):
        total, (low, high) = sum(sum(arm.diagnostics.imputed) for arm in arms), analysis.bounds
        message = (
            f"Of the imputed values, {outside / total:.1%} lie outside the score's range, {low:g} "
            f"to {high:g}, before any delta. They were not clipped, since that would bias means."
        )
        yield Notice(code="imputed_outside_range", message=message)
    if "CIR" in analysis.strategies_tried and not analysis.terms.arm_by_visit:
        message = (
            "The model gives the arms the same difference at every visit, so after the first visit "
            "copying the reference arm's increments imputes the same means as missing at random."
        )
        yield Notice(code="increments_are_mar", message=message)


def _fallback(model: FittedModel) -> str:
    tried = "; ".join(f"{STRUCTURE_WORDS[one.structure]}, {one.reason}" for one in model.rejected)
    return (
        f"The covariance structure used for a model of {model.values:,} values was "
        f"{STRUCTURE_WORDS[model.structure]}, since those before it failed ({tried})."
    )
