"""The estimand of every method that cuts an outcome into responders and the rest."""

from typing import Literal

from pydantic import Field

from tiltwise.analysis.forms import Form
from tiltwise.analysis.settings import Better, Contrast, Estimand


class Share(Estimand):
    """Once it is resolved, it has exactly one of `at_most` and `at_least`."""

    type: Literal["responder"] = Field(
        json_schema_extra=Form(options={"responder": "Share of responders"})
    )
    at_most: float | None = Field(default=None, json_schema_extra=Form("At most"))
    at_least: float | None = Field(default=None, json_schema_extra=Form("Or at least"))

    @property
    def contrasts(self) -> tuple[Contrast, ...]:
        return ("difference", "ratio", "odds_ratio")

    @property
    def bound(self) -> float:
        bound = self.at_least if self.at_most is None else self.at_most
        assert bound is not None
        return bound

    @property
    def cut(self) -> str:
        """Such as "at most 1"."""
        return f"at {'least' if self.at_most is None else 'most'} {self.bound:zg}"

    def better_rate(self, better: Better | None) -> Better | None:
        """More responders are better if the bound picks out the better outcomes."""
        if better is None:
            return None
        return "higher" if (self.at_most is not None) == (better == "lower") else "lower"

    def check_contrast(self, pointer: str, better: Better | None) -> None:
        super().check_contrast(pointer, self.better_rate(better))
