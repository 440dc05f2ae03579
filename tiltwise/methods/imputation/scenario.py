"""The trial under one strategy for each subject: what is fitted, imputed and analysed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tiltwise.inference.arrays import Flags, Floats
from tiltwise.methods.imputation.names import RETRIEVED, SETTING_ASIDE
from tiltwise.methods.imputation.stats.mean_model import MeanModel, Retrieved
from tiltwise.methods.imputation.stats.subjects import Strategies, Subjects


@dataclass(frozen=True, eq=False)
class Scenario:
    """chosen : (n,) the strategies under the settings' names. MAR for a subject without an event.

    pointer : the setting that chose them.
    stated : (n,) the composite strategy's score, as each subject's outcome in the model.
    """

    recorded: Subjects
    chosen: Strategies
    pointer: str
    stated: Floats | None = None

    @cached_property
    def subjects(self) -> Subjects:
        """As the model sees them: without the values that a strategy sets aside."""
        aside = self.recorded.post & np.isin(self.chosen, list(SETTING_ASIDE))[:, None]
        if not aside.any():
            return self.recorded
        return replace(self.recorded, outcomes=np.where(aside, np.nan, self.recorded.outcomes))

    @cached_property
    def is_stated(self) -> Flags:
        """(n, K): the values that the composite strategy decides."""
        return np.asarray(self.recorded.post & (self.chosen == "composite")[:, None])

    def with_stated(self, outcomes: Floats) -> Floats:
        """Outcomes (..., n, K), with those values put in."""
        if self.stated is None:
            return outcomes
        return np.where(self.is_stated, self.stated[:, None], outcomes)

    @cached_property
    def analysed(self) -> Subjects:
        """As the analysis sees them: a stated value is not missing, so it gets no delta."""
        return replace(self.subjects, outcomes=self.with_stated(self.subjects.outcomes))

    @cached_property
    def is_retrieved(self) -> Flags:
        return np.isin(self.chosen, list(RETRIEVED))

    @cached_property
    def strategies(self) -> Strategies:
        """As the statistics know them. The others are MAR, with other data or another model."""
        return np.where(np.isin(self.chosen, list(RETRIEVED | SETTING_ASIDE)), "MAR", self.chosen)

    @cached_property
    def fitted(self) -> Flags:
        return self.subjects.fit_data(self.strategies)

    @cached_property
    def mean(self) -> MeanModel:
        form: Retrieved = "slope" if (self.chosen == "retrieved_slope").any() else "by_visit"
        return MeanModel.of(self.subjects, form, self.is_retrieved)

    @cached_property
    def model_key(self) -> bytes:
        """Equal for scenarios that have the same model and fit data, and so can share fits."""
        values = np.where(self.fitted, self.subjects.outcomes, np.inf)
        retrieved = np.where(self.is_retrieved, self.chosen, "").astype("S20")
        return values.tobytes() + retrieved.tobytes()
