"""What the imputation method can estimate."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from tiltwise.analysis.forms import Form
from tiltwise.analysis.labels import Labels
from tiltwise.analysis.settings import Estimand
from tiltwise.analysis.shares import Share
from tiltwise.base import Label, Request
from tiltwise.reports.text import series

_JUDGED_ON = {"value": "The score", "change": "Its change", "percent_change": "Its change in %"}
_HAS_BASELINE = {"baseline": True}


class _AtVisit(Estimand):
    visit: Label | None = Field(
        default=None,
        description="Default: the last.",
        json_schema_extra=Form("At", names="later_visits", unset="The last visit", hint=""),
    )
    visits: list[Label] | None = Field(
        default=None,
        min_length=1,
        description="In place of `visit`: several, over which each subject's scores are averaged.",
        json_schema_extra=Form(
            "Or averaged over", names="later_visits", when={"visit": False}, advanced=True, hint=""
        ),
    )

    @property
    def at_visits(self) -> list[str]:
        """Of a resolved estimand."""
        return self.visits or [str(self.visit)]

    def place(self, words: Labels) -> str:
        return series(list(map(words.at, self.at_visits)))

    def when(self, words: Labels) -> str:
        return f"{'averaged over' if self.visits else 'at'} {self.place(words)}"


class VisitMean(_AtVisit):
    """An arm's LS mean: of the score, of its change from baseline, or of that in percent."""

    type: Literal["change", "mean", "percent_change"] = Field(
        json_schema_extra=Form(
            options={
                "change": "Change from baseline",
                "mean": "Mean score",
                "percent_change": "Percent change from baseline",
            },
            options_when=dict.fromkeys(("change", "percent_change"), _HAS_BASELINE),
        )
    )

    def measure(self, words: Labels) -> str:
        """Such as "change in pain from baseline to week 8". It may lack its noun."""
        if self.type == "mean":
            return " ".join(filter(None, [words.outcome, self.when(words)]))
        what = self.type.replace("_", " ") + (f" in {words.outcome}" if words.outcome else "")
        until = f", {self.when(words)}" if self.visits else f" to {self.place(words)}"
        return f"{what} from baseline{until}"

    def described(self, words: Labels) -> str:
        return f"Mean {self.measure(words)}"


class _OnScore(_AtVisit):
    on: Literal["value", "change", "percent_change"] = Field(
        description="What is bounded. A fall by half or more is `percent_change` `at_most` -50.",
        json_schema_extra=Form(
            "Judged on",
            options=_JUDGED_ON,
            options_when=dict.fromkeys(("change", "percent_change"), _HAS_BASELINE),
            hint="A fall by half is a change in % of at most -50.",
        ),
    )


class Responder(Share, _OnScore):
    """The share of an arm whose score meets a bound. Give one of `at_most` and `at_least`."""

    analysis: Literal["standardised", "cmh"] = Field(
        default="standardised",
        title="Estimator",  # or a generated client would name it as it does the method `responder`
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

    def rule(self, words: Labels) -> str:
        """Such as "a fall from baseline of at least 50%"."""
        is_most = self.at_most is not None
        unit = "%" if self.on == "percent_change" else f" {words.unit}" if words.unit else ""
        if self.on == "value":
            return f"{words.outcome or 'a score'} of {self.cut}{unit}"
        what = f" in {words.outcome}" if words.outcome else ""
        is_fall = self.bound < 0 or (self.bound == 0 and not is_most)
        side = "least" if is_fall == is_most else "most"
        way = "fall" if is_fall else "rise"
        return f"a {way}{what} from baseline of at {side} {abs(self.bound):g}{unit}"

    def described(self, words: Labels) -> str:
        return f"Share with {self.rule(words)}{',' * bool(self.visits)} {self.when(words)}"


ImputationEstimand = Annotated[VisitMean | Responder, Field(discriminator="type")]


def _on_one_line(text: str) -> str:
    if not (line := " ".join(text.split())) or not line.isprintable():
        raise ValueError("must be printable text")
    return line


_Sentences = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_on_one_line)]
IchStrategy = Literal[
    "treatment_policy", "hypothetical", "composite", "while_on_treatment", "principal_stratum"
]


class EstimandStatement(Request):
    """The primary estimand in the terms of ICH E9(R1), for the report. It changes no number."""

    treatments: _Sentences | None = Field(
        default=None,
        description="The treatment conditions that are compared.",
        json_schema_extra=Form("Estimand: treatments", unset="Not stated", advanced=True),
    )
    population: _Sentences | None = Field(
        default=None,
        description="The patients whom the question is about.",
        json_schema_extra=Form("Estimand: population", unset="Not stated", advanced=True),
    )
    intercurrent_events: dict[Label, IchStrategy] | None = Field(
        default=None,
        description="Each intercurrent event to the strategy that the protocol states for it. Name "
        "it by its reason in the dataset to have that checked against the analysis.",
        json_schema_extra=Form(
            "Estimand: strategy for each intercurrent event",
            names="reasons",
            unset="Not stated",
            when={"data.events": True},
            advanced=True,
            hint="As the protocol states it. It changes no number.",
        ),
    )
