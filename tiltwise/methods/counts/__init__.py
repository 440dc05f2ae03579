"""Counts of recurrent events, under informative losses. docs/counts.md describes the method."""

from tiltwise.analysis.method import Example, Method
from tiltwise.methods.counts.result import CountsResult
from tiltwise.methods.counts.settings import CountsAnalysis

_EXAMPLE = Example(
    name="counts",
    title="Exacerbations over a year, with informative losses (simulated)",
    description="700 subjects have their exacerbations counted for a year. Those most prone to "
    "them are the most likely to leave early.",
    mapping={
        "subject": "subject",
        "arm": "arm",
        "covariates": ["fev1"],
        "follow_up": {"time": "days", "count": "exacerbations", "planned": 365, "reason": "reason"},
    },
    analysis={
        "method": "counts",
        "control": "Placebo",
        "better": "lower",
        "lost": ["Adverse event", "Lack of efficacy"],
        "grace": 7,
        "covariates": ["fev1"],
        "time_unit": "days",
        "labels": {"outcome": "exacerbations"},
        "seed": 1,
    },
)

METHOD = Method(
    name="counts",
    package=__name__,
    position=7,
    title="Counts of events",
    summary="Recurrent events, analysed by negative binomial regression, with a factor on the rate "
    "of those who were lost.",
    settings=CountsAnalysis,
    result=CountsResult,
    example=_EXAMPLE,
)
