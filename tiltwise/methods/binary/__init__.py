"""The binary method. docs/binary.md describes it."""

from tiltwise.analysis.method import Example, Method
from tiltwise.methods.binary.result import BinaryResult
from tiltwise.methods.binary.settings import BinaryAnalysis

__all__ = ["METHOD", "BinaryAnalysis", "BinaryResult"]

_EXAMPLE = Example(
    name="binary",
    title="Weekly abstinence (simulated)",
    description="500 subjects give a urine sample each week for 12 weeks: 1 is drug-free. "
    "They miss visits, come back, and drop out.",
    mapping={
        "layout": "wide",
        "subject": "subject",
        "arm": "arm",
        "visits": [f"week{week}" for week in range(1, 13)],
    },
    analysis={
        "method": "binary",
        "control": "Placebo",
        "better": "higher",
        "seed": 1,
        "labels": {
            "outcome": "Drug-free urine",
            "one": "drug-free",
            "zero": "positive",
            "visit": "week",
        },
    },
)

METHOD = Method(
    name="binary",
    package=__name__,
    position=1,
    title="Binary outcomes",
    summary="A yes or no at each of many visits, any of which may be missed.",
    settings=BinaryAnalysis,
    result=BinaryResult,
    example=_EXAMPLE,
)
