"""The death method. docs/death.md describes it."""

from tiltwise.analysis.method import Example, Method
from tiltwise.methods.death.result import DeathResult
from tiltwise.methods.death.settings import DeathAnalysis

__all__ = ["METHOD", "DeathAnalysis", "DeathResult"]

_EXAMPLE = Example(
    name="death",
    title="Function after intensive care (simulated)",
    description="360 patients are scored from 0 to 100 on days 0, 90 and 180: higher is better. "
    "Some die, and some survivors miss a visit.",
    mapping={
        "layout": "wide",
        "subject": "subject",
        "arm": "arm",
        "visits": ["day0", "day90", "day180"],
        "survival": "survival_days",
        "duration": 180,
        "covariates": ["age"],
    },
    analysis={
        "method": "death",
        "control": "Usual care",
        "better": "higher",
        "duration": 180,
        "baseline": "day0",
        "endpoint": {"day0": -1, "day180": 1},
        "alphas": {"from": -0.1, "to": 0.1, "step": 0.02},
        "seed": 1,
    },
)

METHOD = Method(
    name="death",
    package=__name__,
    position=3,
    title="A score and death",
    summary="A score in a trial where some patients die before it can be measured.",
    settings=DeathAnalysis,
    result=DeathResult,
    example=_EXAMPLE,
)
