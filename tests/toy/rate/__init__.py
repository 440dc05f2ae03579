"""A toy method on follow-up, which docs/adding-a-method.md walks through.

In the planned time that was not seen, events come at exp(alpha) times the arm's observed rate.
TILTWISE_EXTRA_METHODS=tests.toy.rate switches it on.
"""

from tests.toy.rate.result import RateResult
from tests.toy.rate.settings import RateAnalysis
from tiltwise.analysis.method import Example, Method

METHOD = Method(
    name="rate",
    package=__name__,
    position=98,
    title="A crude rate",
    summary="Counts of events, whose rate in the unseen time is a multiple of that observed.",
    settings=RateAnalysis,
    result=RateResult,
    example=Example(
        name="rate",
        title="Toy flares (simulated)",
        description="60 subjects are followed for flares, for up to 12 months.",
        mapping={
            "subject": "subject",
            "arm": "arm",
            "follow_up": {"time": "months", "count": "flares", "planned": 12},
        },
        analysis={"method": "rate", "control": "Placebo", "better": "lower", "seed": 1},
    ),
)
