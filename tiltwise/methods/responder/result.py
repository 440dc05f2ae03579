"""The result of an analysis of responders or grades."""

from typing import Literal

from pydantic import Field

from tiltwise.analysis.results import (
    ArmResult,
    BaseResult,
    Comparison,
    Conclusion,
    EstimandResult,
    Grid,
)
from tiltwise.base import Response
from tiltwise.methods.responder.settings import ResponderAnalysis


class _Cells(Response):
    estimate: Grid
    se: Grid = Field(description="For a ratio, of its log.")
    p_value: Grid
    conclusion: list[list[Conclusion]]


class CountsTable(_Cells):
    """Indexed [responders among the control's missing][among the arm's]."""

    control: list[int] = Field(description="Each row's count. Only a huge table skips any.")
    arm: list[int] = Field(description="Each column's count.")
    holds: list[list[bool]] | None = Field(
        description="The CMH test shows benefit whichever of the missing respond. Null with a "
        "margin or a regression."
    )
    level: float = Field(description="Of the intervals that conclusions follow.")
    summary: str


class RatesTable(_Cells):
    """Indexed [the chance that one of the control's missing responds][that of the arm's]."""

    rates: list[float]
    chance_of_benefit: Grid = Field(description="That the completed trial would show benefit.")


class ResponderComparison(Comparison):
    counts_table: CountsTable | None = Field(default=None, description="For a responder estimand.")
    rates_table: RatesTable | None = None

    @property
    def table_goes_further(self) -> bool:
        """Benefit is gained or lost in the table, but at none of the alphas."""

        def has_both(grid: list[list[Conclusion]] | None) -> bool:
            return len({cell == "benefit" for row in grid or () for cell in row}) > 1

        in_table = self.counts_table.conclusion if self.counts_table else None
        return has_both(in_table) and not has_both(self.conclusion)


class ResponderEstimandResult(EstimandResult):
    comparisons: list[ResponderComparison]  # type: ignore[assignment]


class ResponderArm(ArmResult):
    """At the deciding visit. These counts add up to `n`."""

    by_grade: list[int] = Field(description="Those observed, less `failed_by_event`.")
    failed_by_event: int = Field(description="Given the worst grade by the composite strategy.")
    missing: int


class ResponderResult(BaseResult):
    method: Literal["responder"]
    settings: ResponderAnalysis
    estimands: list[ResponderEstimandResult]  # type: ignore[assignment]
    arms: list[ResponderArm]
    grades: list[float] = Field(description="The scale, from its lowest value.")
