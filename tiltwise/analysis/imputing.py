"""The settings that the methods which impute have in common."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tiltwise.analysis.forms import Form
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.base import Label
from tiltwise.data.trial import Trial


class ImputingAnalysis(BaseAnalysis):
    """Its draws are `imputations`, unless its `inference` is the jackknife or the bootstrap."""

    accepts_covariates = True

    if TYPE_CHECKING:  # each method words its own
        imputations: int | None = None

    @property
    def uses_bootstrap(self) -> bool:
        return getattr(self, "inference", None) == "bootstrap"

    def n_draws(self, trial: Trial) -> int:
        if getattr(self, "inference", None) == "jackknife":
            return trial.n
        return self.imputations or self.bootstrap.replicates

    @property
    def draws_pointer(self) -> str:
        if self.uses_bootstrap:
            return super().draws_pointer
        return "/analysis/imputations" if self.imputations else "/analysis/inference"

    @property
    def draws_depend_on_grid(self) -> bool:
        return False


class VisitImputingAnalysis(ImputingAnalysis):
    """It imputes the visits after a baseline, by `strategy` or by the `strategies` of reasons."""

    baseline: Label | None = Field(
        description="The baseline visit, or null if there is none.",
        json_schema_extra=Form("Baseline visit", names="visits", unset="There is none", hint=""),
    )

    def select(self, trial: Trial) -> Trial:
        """The baseline is always among the visits, and by default none before it is."""
        visits = self.visits
        if self.baseline in trial.visits:
            wanted = visits or trial.visits[trial.visits.index(self.baseline) :]
            visits = [one for one in trial.visits if one in wanted or one == self.baseline]
        return trial.select(self.arms, visits)

    def strategy_for(self, reason: str) -> str:
        """That of an event in a resolved analysis. The reason may be in any letter case."""
        listed = getattr(self, "strategies", None) or {}
        own = (one for key, one in listed.items() if key.casefold() == reason.casefold())
        return next(own, getattr(self, "strategy", None) or "MAR")

    def strategies_after(
        self, reasons: NDArray[np.str_], no_event: str = "MAR"
    ) -> NDArray[np.str_]:
        """Each subject's, from the reasons for their events. A blank reason is no event."""
        distinct, places = np.unique(reasons, return_inverse=True)
        own = [self.strategy_for(reason) if reason else no_event for reason in distinct.tolist()]
        return np.array(own)[places]
