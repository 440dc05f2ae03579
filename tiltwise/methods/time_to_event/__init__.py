"""Times to an event, under informative censoring. docs/time_to_event.md describes the method."""

from tiltwise.analysis.method import Example, Method
from tiltwise.methods.time_to_event.result import TimeToEventResult
from tiltwise.methods.time_to_event.settings import TimeToEventAnalysis

_EXAMPLE = Example(
    name="time_to_event",
    title="Time to progression, with informative losses (simulated)",
    description="600 subjects are followed for progression until a common closing date. Some "
    "withdraw or are lost first, and more of those on the active drug.",
    mapping={
        "subject": "subject",
        "arm": "arm",
        "covariates": ["age", "region"],
        "follow_up": {"time": "days", "event": "event", "planned": "planned", "reason": "reason"},
    },
    analysis={
        "method": "time_to_event",
        "control": "Placebo",
        "better": "lower",
        "lost": ["Withdrew consent", "Lost to follow-up"],
        "covariates": ["age"],
        "strata": ["region"],
        "estimands": [{"type": "hazard_ratio"}, {"type": "rmst", "time": 540}],
        "time_unit": "days",
        "labels": {"outcome": "progression"},
        "seed": 1,
    },
)

METHOD = Method(
    name="time_to_event",
    package=__name__,
    position=6,
    title="Time to an event",
    summary="A time to a first event, analysed by Kaplan-Meier, log-rank and Cox, with a factor "
    "on the hazard of those who were lost.",
    settings=TimeToEventAnalysis,
    result=TimeToEventResult,
    example=_EXAMPLE,
)
