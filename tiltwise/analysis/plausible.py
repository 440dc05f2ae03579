"""The assumptions that a trial's team finds believable, and their check."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from tiltwise.base import Request
from tiltwise.problems import Refusal

_POINTER = "/analysis/plausible"
_Limits = Annotated[list[float], Field(min_length=2, max_length=2)]


class Plausible(Request):
    """A region of assumptions that gets its own verdict. What is left out is not limited."""

    control: _Limits | None = Field(default=None, description="[low, high] in the control.")
    arm: _Limits | None = Field(default=None, description="[low, high] in each other arm.")
    max_gap: float | None = Field(
        default=None, ge=0, description="The most by which an arm and the control may differ."
    )
    scale: Literal["alpha", "missing_mean"] = Field(
        default="alpha",
        description="Of all three: alpha, or the mean of the missing values at the estimand's "
        "visits. For a yes-or-no outcome that mean is a share from 0 to 1.",
    )

    def check(
        self, alphas: Sequence[float], n_arms: int, *, is_binary: bool, field: str = "alphas"
    ) -> None:
        """field : the setting that holds `alphas`."""
        if n_arms < 2:
            detail = "A plausible region is about a comparison, and only one arm is analysed."
            raise Refusal(_POINTER, "not_applicable", detail)
        for name, limits in (("control", self.control), ("arm", self.arm)):
            if limits is not None:
                self._check_limits(f"{_POINTER}/{name}", limits, alphas, is_binary, field)
        if self.control and self.arm and self.max_gap is not None:
            apart = max(self.control[0] - self.arm[1], self.arm[0] - self.control[1])
            if apart > self.max_gap:
                detail = f"The two arms' limits are at least {apart:g} apart, so nothing is left."
                raise Refusal(f"{_POINTER}/max_gap", "empty_range", detail)

    def _check_limits(
        self,
        pointer: str,
        limits: Sequence[float],
        alphas: Sequence[float],
        is_binary: bool,
        field: str,
    ) -> None:
        low, high = limits
        if low > high:
            raise Refusal(pointer, "empty_range", "Give the low limit first, then the high one.")
        if self.scale == "alpha" and (low < alphas[0] or high > alphas[-1]):
            raise Refusal(
                pointer,
                "beyond_the_alphas",
                f"The limits {low:g} to {high:g} reach beyond the {field}, which run from "
                f"{alphas[0]:g} to {alphas[-1]:g}. Widen '{field}' to cover them.",
            )
        if self.scale == "missing_mean" and is_binary and (low < 0 or high > 1):
            detail = "For a yes-or-no outcome, give shares from 0 to 1, such as 0.2 for 20%."
            raise Refusal(pointer, "not_a_share", detail)
