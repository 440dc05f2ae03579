"""MMRM, reference-based imputation and delta tipping points. docs/imputation.md describes them."""

from tiltwise.analysis.method import Example, Method
from tiltwise.methods.imputation.result import ImputationResult
from tiltwise.methods.imputation.settings import ImputationAnalysis

__all__ = ["METHOD", "ImputationAnalysis", "ImputationResult"]

_EXAMPLE = Example(
    name="imputation",
    title="Depression score with intercurrent events (simulated)",
    description="240 subjects are scored from 0 to 52 at baseline and at four visits: lower is "
    "better. Some stop treatment, for one of three reasons, and a few of those are still scored.",
    mapping={
        "layout": "long",
        "subject": "subject",
        "arm": "arm",
        "visit": "week",
        "value": "score",
        "covariates": ["sex"],
        "events": {"visit": "event_week", "reason": "event_reason"},
    },
    analysis={
        "method": "imputation",
        "control": "Placebo",
        "better": "lower",
        "baseline": "0",
        "covariates": ["sex"],
        "inference": "jackknife",
        "strategies": {"Adverse event": "JR", "Lack of efficacy": "JR", "Moved away": "MAR"},
        "compare_strategies": ["MAR", "CR", "CIR"],
        "labels": {"outcome": "depression score", "visit": "week", "unit": "points"},
        "seed": 1,
    },
)

METHOD = Method(
    name="imputation",
    package=__name__,
    position=4,
    title="MMRM, reference-based imputation and delta",
    summary="A score analysed by MMRM or ANCOVA, with control-based imputation and a two-way "
    "tipping-point analysis in the score's own units.",
    settings=ImputationAnalysis,
    result=ImputationResult,
    example=_EXAMPLE,
)
