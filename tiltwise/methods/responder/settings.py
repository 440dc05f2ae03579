"""The settings of an analysis of responders or grades."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

from pydantic import Field

from tiltwise.analysis.forms import Form
from tiltwise.analysis.imputing import VisitImputingAnalysis
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.base import Label
from tiltwise.data.trial import Trial
from tiltwise.methods.responder.estimands import ResponderEstimand, ResponderShare

Strategy = Literal["MAR", "CR", "composite"]

STRATEGY_WORDS = {"MAR": "missing at random", "CR": "copy reference", "composite": "failure"}
FAILURE, OBSERVED = "missing_as_failure", "observed"
ASSUMPTIONS = {FAILURE: "Non-responder imputation", OBSERVED: "Observed values only"}


class ResponderAnalysis(VisitImputingAnalysis):
    """A yes or no, or a grade, at one deciding visit. A positive alpha raises the missing ones."""

    package = "tiltwise.methods.responder"
    summary_settings = (
        BaseAnalysis.summary_settings
        | {"imputations", "pooled_test", "tipping_table", "estimands.interval", "estimands.test"}
    ) - {"control", "better", "estimands.contrast"}
    forms: ClassVar = {
        "method": Form(proposed_when={"data.outcome": ["binary"], "data.one_visit": True}),
        "alphas": Form(unset="-5 to 5 by 0.5", hint="Log odds ratios of a higher outcome."),
        "estimands": Form(usual=["responder"]),
        "primary_analysis": Form(options=ASSUMPTIONS),
    }

    method: Literal["responder"]
    visit: Label | None = Field(
        default=None,
        description="The deciding visit. Later ones are ignored. Default: the last.",
        json_schema_extra=Form("Deciding visit", names="later_visits", unset="The last", hint=""),
    )
    strata: list[Label] | None = Field(
        default=None,
        description="Covariates, or the baseline visit, whose values make the tables' strata.",
        json_schema_extra=Form("Strata", names="covariates", hint="Those of the randomization."),
    )
    strata_in_models: bool = Field(
        default=True,
        description="The strata also enter the regressions and the imputation.",
        json_schema_extra=Form("Strata in the models", when={"strata": True}, advanced=True),
    )
    strategy: Strategy | None = Field(
        default=None,
        description="For every event that `strategies` does not list. `CR` also covers drop-outs "
        "without an event. Default: `MAR`, unless `strategies` is given.",
        json_schema_extra=Form(
            options=STRATEGY_WORDS | {"composite": "composite (the event is a failure)"},
            options_when={"CR": {"data.arms": 2}, "composite": {"data.events": True}},
        ),
    )
    strategies: dict[Label, Strategy] | None = Field(
        default=None, description="An event's reason to its strategy."
    )
    imputations: int = Field(default=1000, ge=2, json_schema_extra=Form("Imputations"))
    pooled_test: Literal["signed", "wilson_hilferty"] = Field(
        default="signed",
        description="How the CMH and van Elteren tests are pooled over the imputations.",
        json_schema_extra=Form(
            options={"signed": "The signed Z", "wilson_hilferty": "Wilson-Hilferty"}, advanced=True
        ),
    )
    tipping_table: bool = Field(
        default=True,
        description="Analyse every number of responders among the missing.",
        json_schema_extra=Form(advanced=True),
    )
    estimands: list[ResponderEstimand] = Field(
        default=[ResponderShare(type="responder")], min_length=1, max_length=20
    )

    def select(self, trial: Trial) -> Trial:
        """No visit after the deciding one is kept."""
        used = super().select(trial)
        end = used.visits.index(self.visit) + 1 if self.visit in used.visits else None
        return used.select(None, used.visits[:end])

    def assumption_names(self, trial: Trial) -> Sequence[str]:
        return tuple(ASSUMPTIONS)

    def fit_settings(self) -> dict[str, Any]:
        return super().fit_settings() | {"imputations": None}

    def for_subgroup(self) -> Self:
        """Subgroups are imputed, so they can have no interval or test that needs complete data."""
        usual = {"interval": "wald", "test": "cmh"}
        estimands = [
            one.model_copy(update=usual) if isinstance(one, ResponderShare) else one
            for one in self.estimands
        ]
        return self.model_copy(update={"estimands": estimands, "tipping_table": False})

    @property
    def own_strategies(self) -> set[Strategy]:
        return {self.strategy or "MAR", *(self.strategies or {}).values()}
