"""From a trial and its settings to the arrays of the statistics, and their names."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.design import levels_of, pooled
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.methods.imputation.estimands import Responder, VisitMean
from tiltwise.methods.imputation.names import RETRIEVED
from tiltwise.methods.imputation.stats.mean_model import MeanModel, Retrieved
from tiltwise.methods.imputation.stats.subjects import Strategies, Subjects, number_rows

if TYPE_CHECKING:
    from tiltwise.methods.imputation.settings import ImputationAnalysis

DROP_OUT = "drop-out"  # the reason of every event, if the data list none


def reasons_of(trial: Trial) -> list[str] | None:
    """None if the data list no events."""
    given = [arm.event_reasons for arm in trial.arms if arm.event_reasons is not None]
    return levels_of(np.concatenate(given)) if given else None


def subject_called(trial: Trial, row: int) -> str:
    """The subject at this place among all the arms, for a message."""
    for arm in trial.arms:
        if row < arm.n:
            break
        row -= arm.n
    if arm.subjects:
        return f"subject '{arm.subjects[row]}' of arm '{arm.name}'"
    return f"subject {row + 1} of arm '{arm.name}'"


@dataclass(frozen=True, eq=False)
class Scenario:
    """The trial under one strategy for each subject.

    chosen : (n,) the strategies under the settings' names. MAR for a subject without an event.
    pointer : the setting that chose them.
    """

    recorded: Subjects
    chosen: Strategies
    pointer: str

    @cached_property
    def subjects(self) -> Subjects:
        """Without the values that a hypothetical strategy sets aside."""
        aside = self.recorded.post & (self.chosen == "hypothetical")[:, None]
        if not aside.any():
            return self.recorded
        return replace(self.recorded, outcomes=np.where(aside, np.nan, self.recorded.outcomes))

    @cached_property
    def is_retrieved(self) -> Flags:
        return np.isin(self.chosen, list(RETRIEVED))

    @cached_property
    def strategies(self) -> Strategies:
        """As the statistics know them. The others are MAR, with other data or another model."""
        return np.where(self.is_retrieved | (self.chosen == "hypothetical"), "MAR", self.chosen)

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
        return (
            self.fitted.tobytes()
            + np.where(self.is_retrieved, self.chosen, "").astype("S20").tobytes()
        )


@dataclass(frozen=True, eq=False)
class Cohort:
    """All the subjects of an analysis, arm after arm. Its settings need not have their alphas."""

    analysis: "ImputationAnalysis"
    trial: Trial

    @property
    def visits(self) -> tuple[str, ...]:
        """Those after the baseline."""
        return self.trial.visits[self._first :]

    @property
    def _first(self) -> int:
        return int(self.analysis.baseline is not None)

    @property
    def control(self) -> int:
        """The control's number, or that of the only arm."""
        return self.trial.arm_names.index(self.analysis.control or self.trial.arm_names[0])

    @property
    def compared(self) -> dict[str, int]:
        """The number of each arm but the control."""
        return {name: a for a, name in enumerate(self.trial.arm_names) if a != self.control}

    @cached_property
    def scores(self) -> Floats:
        """(n, n_visits), with the baseline."""
        return np.concatenate([arm.outcomes for arm in self.trial.arms])

    @cached_property
    def origin(self) -> Floats:
        """(n,): what turns an outcome of the model into a score."""
        return self.scores[:, 0] if self._first else np.zeros(len(self.scores))

    @cached_property
    def bounds(self) -> list[float]:
        return self.analysis.bounds or [np.nanmin(self.scores), np.nanmax(self.scores)]

    @cached_property
    def _columns(self) -> list[tuple[str, Floats, int]]:
        """Each covariate column's name, its values, and its category's number of levels or 0."""
        columns = []
        for name in self.analysis.covariates or ():
            values = pooled(self.trial, name)
            if values.dtype.kind != "U":
                columns.append((name, values.astype(np.float64), 0))
            elif len(levels := levels_of(values)) == 1:  # kept, to be refused as a constant
                columns.append((name, np.ones(len(values)), 1))
            else:
                columns += [
                    (f"{name}={one}", 1.0 * (values == one), len(levels)) for one in levels[1:]
                ]
        return columns

    @property
    def adjuster_names(self) -> list[str]:
        return ["baseline"] * self._first + [name for name, _, _ in self._columns]

    def typical_adjusters(self, fitted: Flags) -> Floats:
        """The baseline and covariates at which the MMRM's LS means are taken."""
        adjusters = self.subjects.adjusters
        if self.analysis.mmrm.ls_means == "subjects":
            return np.asarray(adjusters.mean(axis=0))
        n_levels = np.array([0] * self._first + [count for _, _, count in self._columns])
        over_values = fitted.sum(axis=1) @ adjusters / fitted.sum()
        return np.asarray(np.where(n_levels > 0, 1 / np.maximum(n_levels, 1), over_values))

    @property
    def lists_events(self) -> bool:
        return any(arm.event_visits is not None for arm in self.trial.arms)

    @cached_property
    def _events(self) -> Integers:
        """Each subject's first affected visit, counted from the first after the baseline."""
        n_visits = len(self.visits)
        if not self.lists_events:
            seen = ~np.isnan(self.scores[:, self._first :])
            return np.asarray((seen * np.arange(1, n_visits + 1)).max(axis=1))
        places = [
            np.full(arm.n, len(self.trial.visits)) if own is None else own
            for arm in self.trial.arms
            for own in [self.trial.event_places(arm)]
        ]
        return np.concatenate(places) - self._first

    @cached_property
    def reasons(self) -> NDArray[np.str_]:
        """(n,) "" for a subject without an event."""
        if not self.lists_events:
            return np.where(self._events < len(self.visits), DROP_OUT, "")
        arms = self.trial.arms
        given = [np.full(a.n, "") if a.event_reasons is None else a.event_reasons for a in arms]
        return np.concatenate(given)

    @cached_property
    def subjects(self) -> Subjects:
        arms, references = self.trial.arm_names, self.analysis.references or {}
        columns = [values for _, values, _ in self._columns]
        return Subjects(
            outcomes=self.scores[:, self._first :] - self.origin[:, None],
            baseline=self.origin if self._first else None,
            arm=np.repeat(np.arange(len(arms)), [arm.n for arm in self.trial.arms]),
            covariates=np.column_stack([np.empty((len(self.scores), 0)), *columns]),
            by_visit=np.full(len(columns), self.analysis.covariates_by_visit),
            event=self._events,
            reference=np.array([arms.index(references.get(a, arms[self.control])) for a in arms]),
        )

    def strategy_for(self, reason: str) -> str:
        listed = {key.casefold(): one for key, one in (self.analysis.strategies or {}).items()}
        return self.analysis.strategy or listed[reason.casefold()]

    @cached_property
    def scenarios(self) -> list[Scenario]:
        """The analysis's own, then one for each strategy that is compared."""
        reasons, places = np.unique(self.reasons, return_inverse=True)
        own = np.array([self.strategy_for(one) if one else "MAR" for one in reasons.tolist()])
        field = "strategy" if self.analysis.strategy else "strategies"
        scenarios = [Scenario(self.subjects, own[places], f"/analysis/{field}")]
        for index, name in enumerate(self.analysis.compare_strategies):
            chosen = np.where(self.reasons == "", "MAR", name)
            scenarios.append(
                Scenario(self.subjects, chosen, f"/analysis/compare_strategies/{index}")
            )
        return scenarios

    @cached_property
    def for_mmrm(self) -> Scenario:
        """It has no terms for retrieved drop-outs."""
        own = self.scenarios[0]
        as_observed = own.is_retrieved | (self.analysis.mmrm.data == "observed")
        return Scenario(self.subjects, np.where(as_observed, "MAR", own.chosen), "/analysis/mmrm")

    def visit_of(self, estimand: VisitMean | Responder) -> int:
        return self.visits.index(str(estimand.visit))

    def thresholds(self, responder: Responder) -> Floats:
        """(n,): a responder's bound, as a bound on the model's outcome."""
        if responder.on == "value":
            return responder.bound - self.origin
        if responder.on == "change":
            return np.full(len(self.origin), responder.bound)
        return responder.bound / 100 * self.origin

    def strata_names(self, responder: Responder) -> list[str]:
        if responder.strata is not None:
            return responder.strata
        named = self.analysis.covariates or ()
        return [name for name in named if pooled(self.trial, name).dtype.kind == "U"]

    def strata(self, responder: Responder) -> Integers:
        """(n,) each subject's stratum, numbered from 0."""
        columns = (pooled(self.trial, name) for name in self.strata_names(responder))
        codes = [np.unique(values, return_inverse=True)[1] for values in columns]
        return number_rows(np.column_stack([np.zeros(len(self.scores), np.int64), *codes]))[1]
