"""What a result says about losses."""

from pydantic import Field

from tiltwise.analysis.results import ArmResult
from tiltwise.base import Response


class LossArm(ArmResult):
    """Its `implied_missing_mean` and `observed_mean` are rates of events, unseen and seen."""

    events: int
    lost: int = Field(description="Subjects.")
    time_followed: float
    time_unseen: float = Field(description="From each loss to its planned end.")
    no_benefit_alpha: float | None = Field(
        description="Where the arm's lost subjects keep none of its effect. Null for the control, "
        "and unless they are all lost at random."
    )


class Term(Response):
    """A term of the primary regression. A number's is for one unit of it."""

    name: str
    coefficient: float | None = Field(description="Null for a group without events.")
    se: float | None
