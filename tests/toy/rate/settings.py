from typing import Literal

from pydantic import Field

from tiltwise.analysis.forms import Form
from tiltwise.analysis.settings import BaseAnalysis, Estimand


class RateRatio(Estimand):
    type: Literal["rate_ratio"]
    contrast: Literal["ratio"] = "ratio"


class RateAnalysis(BaseAnalysis):
    package = __package__
    outcome_kind = "count"

    method: Literal["rate"]
    errors: Literal["poisson", "bootstrap"] = Field(
        default="poisson",
        description="Where the standard errors come from.",
        json_schema_extra=Form("Standard errors"),
    )
    estimands: list[RateRatio] = Field(default=[RateRatio(type="rate_ratio")], min_length=1)

    @property
    def uses_bootstrap(self):
        return self.errors == "bootstrap"
