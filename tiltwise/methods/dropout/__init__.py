"""The dropout method. docs/dropout.md describes it."""

from tiltwise.analysis.method import Example, Method
from tiltwise.methods.dropout.result import DropoutResult
from tiltwise.methods.dropout.settings import DropoutAnalysis

__all__ = ["METHOD", "DropoutAnalysis", "DropoutResult"]

_EXAMPLE = Example(
    name="dropout",
    title="Symptom score with drop-out (simulated)",
    description="300 subjects are scored from 0 to 60 at baseline and at four visits: lower is "
    "better. Some leave and never return.",
    mapping={
        "layout": "long",
        "subject": "subject",
        "arm": "arm",
        "visit": "week",
        "value": "score",
    },
    analysis={
        "method": "dropout",
        "control": "Placebo",
        "better": "lower",
        "rho": {"type": "linear", "lower": 0, "upper": 60},
        "seed": 1,
    },
)

METHOD = Method(
    name="dropout",
    package=__name__,
    position=2,
    title="A score with drop-out",
    summary="A score measured from a baseline on, with subjects who leave and gaps before they do.",
    settings=DropoutAnalysis,
    result=DropoutResult,
    example=_EXAMPLE,
)
