"""A yes or no, or a grade, at one deciding visit. docs/responder.md describes the method."""

from tiltwise.analysis.method import Example, Method
from tiltwise.methods.responder.result import ResponderResult
from tiltwise.methods.responder.settings import ResponderAnalysis

_EXAMPLE = Example(
    name="responder",
    title="A skin disease graded from 0 to 4, with rescue treatment (simulated)",
    description="320 subjects are graded at baseline and three visits, and respond if they end "
    "clear or almost clear. Those doing worst are the most likely to be rescued or to leave.",
    mapping={
        "subject": "subject",
        "arm": "arm",
        "visits": ["baseline", "week4", "week8", "week16"],
        "covariates": ["region"],
        "scale": {"lowest": 0, "highest": 4},
        "events": {"visit": "event_visit", "reason": "event"},
    },
    analysis={
        "method": "responder",
        "control": "Placebo",
        "better": "lower",
        "baseline": "baseline",
        "strata": ["region"],
        "strategy": "composite",
        "primary_analysis": "missing_as_failure",
        "estimands": [{"type": "responder", "at_most": 1}, {"type": "win"}],
        "labels": {"outcome": "severity"},
        "seed": 1,
    },
)

METHOD = Method(
    name="responder",
    package=__name__,
    position=5,
    title="Responders and grades",
    summary="A yes or no, or a grade, at one deciding visit: non-responder imputation, stratified "
    "tests, and a table over every number of responders among the missing.",
    settings=ResponderAnalysis,
    result=ResponderResult,
    example=_EXAMPLE,
)
