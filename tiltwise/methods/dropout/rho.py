"""The tilt function rho, which gives alpha its meaning."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field

from tiltwise.analysis.forms import Form
from tiltwise.base import Request
from tiltwise.problems import Refusal

MAX_TABLE_POINTS = 10_000

_SHAPES = {"beta_cdf": "Beta distribution function", "table": "A table of points"}
_MEANING = "Alpha is the log odds ratio of leaving, for the highest outcome against the lowest."


class BoundedRho(Request):
    """Rises from 0 at `lower` to 1 at `upper`, in a straight line or as a beta distribution."""

    type: Literal["linear", "beta_cdf"] = Field(
        json_schema_extra=Form("Tilt function", options=_SHAPES, usual="linear", hint=_MEANING)
    )
    lower: float = Field(
        description="No outcome may be below it.",
        json_schema_extra=Form("Lowest possible outcome", follows="scale.lowest"),
    )
    upper: float = Field(
        description="No outcome may be above it.",
        json_schema_extra=Form("Highest possible outcome", follows="scale.highest"),
    )
    shape: list[Annotated[float, Field(ge=1e-6, le=1e6)]] | None = Field(
        default=None,
        min_length=2,
        max_length=2,
        description="[a, b], required for `beta_cdf`.",
        json_schema_extra=Form(
            "Shape of the beta", parts=("a", "b"), when={"rho.type": ["beta_cdf"]}, hint=""
        ),
    )

    @property
    def bounds(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def rise(self) -> float:
        return 1.0

    def check(self) -> None:
        if not 0 < self.upper - self.lower < float("inf"):
            raise Refusal(
                "/analysis/rho/upper",
                "bounds_out_of_order",
                "'upper' must be above 'lower', by a finite amount.",
            )
        if self.type == "beta_cdf" and self.shape is None:
            raise Refusal(
                "/analysis/rho/shape", "required", "A 'beta_cdf' rho needs its 'shape', [a, b]."
            )
        if self.type == "linear" and self.shape not in (None, [1, 1]):
            raise Refusal(
                "/analysis/rho/shape",
                "not_applicable",
                "A 'linear' rho has the shape [1, 1]. For another, use the type 'beta_cdf'.",
            )


class TableRho(Request):
    """Straight lines between the points (y, rho). It is not rescaled."""

    type: Literal["table"]
    y: list[float] = Field(
        min_length=2, max_length=MAX_TABLE_POINTS, description="Increasing; encloses all outcomes."
    )
    rho: list[float] = Field(
        min_length=2, max_length=MAX_TABLE_POINTS, description="Never falling, and not constant."
    )

    @property
    def bounds(self) -> tuple[float, float]:
        return self.y[0], self.y[-1]

    @property
    def rise(self) -> float:
        return self.rho[-1] - self.rho[0]

    def check(self) -> None:
        if len(self.y) != len(self.rho):
            raise Refusal(
                "/analysis/rho/rho",
                "length_mismatch",
                f"The table has {len(self.y)} values of 'y' but {len(self.rho)} of 'rho'.",
            )
        if not all(0 < after - before < float("inf") for before, after in pairwise(self.y)):
            raise Refusal(
                "/analysis/rho/y", "not_increasing", "Each 'y' must be above the one before it."
            )
        if self.rho != sorted(self.rho) or not 0 < self.rise < float("inf"):
            raise Refusal(
                "/analysis/rho/rho",
                "not_increasing",
                "'rho' must never fall, and must end above where it starts.",
            )


Rho = Annotated[BoundedRho | TableRho, Field(discriminator="type")]
