"""A toy method, which shows all that a new one needs. TILTWISE_EXTRA_METHODS switches it on.

Each value missing at the last visit is taken as the arm's observed mean, plus alpha times `unit`.
"""

from typing import Literal

from pydantic import Field

from tiltwise.analysis.forms import Form
from tiltwise.analysis.method import Example, Method
from tiltwise.analysis.results import ArmResult, BaseResult
from tiltwise.analysis.settings import BaseAnalysis, Estimand, Workload


class LastMean(Estimand):
    type: Literal["mean"]


class ShiftAnalysis(BaseAnalysis):
    method: Literal["shift"]
    unit: float = Field(
        default=1,
        gt=0,
        description="The shift that an alpha of 1 stands for.",
        json_schema_extra=Form("Unit of the shift"),
    )
    estimands: list[LastMean] = Field(default=[LastMean(type="mean")], min_length=1, max_length=1)

    def _resolve_method(self, trial, limits):
        return self.model_copy(update={"alphas": self.alphas or [-2.0, -1.0, 0.0, 1.0, 2.0]})

    def workload(self, trial):
        values = len(trial.arms) * len(self.grid)
        return Workload(0.001, 0.0002, values, 10 * values * len(self.grid), 2**20, "")


class ShiftResult(BaseResult):
    method: Literal["shift"]
    settings: ShiftAnalysis
    arms: list[ArmResult]


METHOD = Method(
    name="shift",
    package=__name__,
    position=99,
    title="A shifted mean",
    summary="A score whose missing values are the observed mean, shifted.",
    settings=ShiftAnalysis,
    result=ShiftResult,
    example=Example(
        name="shift",
        title="A toy trial (simulated)",
        description="40 subjects are scored twice.",
        mapping={"layout": "wide", "subject": "subject", "arm": "arm", "visits": ["v1", "v2"]},
        analysis={"method": "shift", "control": "Placebo", "better": "higher", "seed": 1},
    ),
)
