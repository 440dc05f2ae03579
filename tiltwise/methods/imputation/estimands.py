"""What the imputation method can estimate."""

from typing import Annotated, Literal

from pydantic import Field

from tiltwise.analysis.forms import Form
from tiltwise.analysis.labels import Labels
from tiltwise.analysis.settings import Better, Contrast, Estimand
from tiltwise.base import Label

_JUDGED_ON = {"value": "The score", "change": "Its change", "percent_change": "Its change in %"}
_HAS_BASELINE = {"baseline": True}


class _AtVisit(Estimand):
    visit: Label | None = Field(
        default=None,
        description="Default: the last.",
        json_schema_extra=Form("At", names="later_visits", unset="The last visit", hint=""),
    )

    def place(self, words: Labels) -> str:
        return words.at(str(self.visit))


class VisitMean(_AtVisit):
    """An arm's LS mean at a visit: of the score itself, or of its change from baseline."""

    type: Literal["change", "mean"] = Field(
        json_schema_extra=Form(
            options={"change": "Change from baseline", "mean": "Mean score"},
            options_when={"change": _HAS_BASELINE},
        )
    )

    def described(self, words: Labels) -> str:
        if self.type == "change":
            what = f" in {words.outcome}" if words.outcome else ""
            return f"Mean change{what} from baseline to {self.place(words)}"
        return " ".join(filter(None, ["Mean", words.outcome, "at", self.place(words)]))


class Responder(_AtVisit):
    """The share of an arm whose score meets a bound. Give one of `at_most` and `at_least`."""

    type: Literal["responder"] = Field(
        json_schema_extra=Form(options={"responder": "Share of responders"})
    )
    on: Literal["value", "change", "percent_change"] = Field(
        description="What is bounded. A fall by half or more is `percent_change` `at_most` -50.",
        json_schema_extra=Form(
            "Judged on",
            options=_JUDGED_ON,
            options_when=dict.fromkeys(("change", "percent_change"), _HAS_BASELINE),
            hint="A fall by half is a change in % of at most -50.",
        ),
    )
    at_most: float | None = Field(default=None, json_schema_extra=Form("At most"))
    at_least: float | None = Field(default=None, json_schema_extra=Form("Or at least"))
    analysis: Literal["standardised", "cmh"] = Field(
        default="standardised",
        description="Rates standardised by logistic regression, or Mantel-Haenszel contrasts.",
        json_schema_extra=Form(
            options={"standardised": "Logistic regression", "cmh": "Mantel-Haenszel"}, hint=""
        ),
    )
    strata: list[Label] | None = Field(
        default=None,
        description="For `cmh`. Default: the analysis's categorical covariates.",
        json_schema_extra=Form(names="categories", when={"analysis": ["cmh"]}),
    )

    @property
    def contrasts(self) -> tuple[Contrast, ...]:
        return ("difference", "ratio", "odds_ratio")

    @property
    def bound(self) -> float:
        bound = self.at_least if self.at_most is None else self.at_most
        assert bound is not None
        return bound

    def better_rate(self, better: Better | None) -> Better | None:
        """More responders are better if the bound picks out the better scores."""
        if better is None:
            return None
        return "higher" if (self.at_most is not None) == (better == "lower") else "lower"

    def check_contrast(self, pointer: str, better: Better | None) -> None:
        super().check_contrast(pointer, self.better_rate(better))

    def rule(self, words: Labels) -> str:
        """Such as "a fall from baseline of at least 50%"."""
        is_most = self.at_most is not None
        unit = "%" if self.on == "percent_change" else f" {words.unit}" if words.unit else ""
        if self.on == "value":
            side = "most" if is_most else "least"
            return f"{words.outcome or 'a score'} of at {side} {self.bound:zg}{unit}"
        what = f" in {words.outcome}" if words.outcome else ""
        is_fall = self.bound < 0 or (self.bound == 0 and not is_most)
        side = "least" if is_fall == is_most else "most"
        way = "fall" if is_fall else "rise"
        return f"a {way}{what} from baseline of at {side} {abs(self.bound):g}{unit}"

    def described(self, words: Labels) -> str:
        return f"Share with {self.rule(words)} at {self.place(words)}"


ImputationEstimand = Annotated[VisitMean | Responder, Field(discriminator="type")]
