"""From a trial and its settings to the arrays of the statistics, and their names."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.design import Column, as_matrix, pooled, strata_of
from tiltwise.data.events import event_places, event_reasons
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.methods.imputation.covariates import filled, filled_columns
from tiltwise.methods.imputation.estimands import Responder, VisitMean
from tiltwise.methods.imputation.scenario import Scenario
from tiltwise.methods.imputation.settings import ImputationAnalysis
from tiltwise.methods.imputation.stats.scale import Steps, steps_of
from tiltwise.methods.imputation.stats.subjects import Subjects

DROP_OUT = "drop-out"  # the reason of every event, if the data list none


class Measure(NamedTuple):
    """What is analysed of each subject: the mean outcome over some visits, perhaps in percent."""

    visits: tuple[int, ...]
    in_percent: bool = False


@dataclass(frozen=True, eq=False)
class Cohort:
    """All the subjects of an analysis, arm after arm. Its settings need not have their alphas."""

    analysis: ImputationAnalysis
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
        return self.trial.outcomes

    @cached_property
    def origin(self) -> Floats:
        """(n,): what turns an outcome of the model into a score."""
        return filled(self.scores[:, 0]) if self._first else np.zeros(len(self.scores))

    @cached_property
    def bounds(self) -> list[float]:
        return self.analysis.bounds or [np.nanmin(self.scores), np.nanmax(self.scores)]

    @cached_property
    def spread(self) -> float:
        """The length of the range observed."""
        return float(np.nanmax(self.scores) - np.nanmin(self.scores))

    @cached_property
    def steps(self) -> Steps | None:
        """Those in which the score moves: as the dataset declares, or else as its values show."""
        later = self.scores[:, self._first :]
        observed = later[~np.isnan(later)]
        if (scale := self.trial.scale) and scale.step:
            return Steps(scale.origin, scale.step).saved_like(observed)
        return steps_of(observed)

    @cached_property
    def _columns(self) -> list[Column]:
        return list(filled_columns(self.analysis, self.trial))

    @property
    def adjuster_names(self) -> list[str]:
        return ["baseline"] * self._first + [column.name for column in self._columns]

    def typical_adjusters(self, fitted: Flags) -> Floats:
        """The baseline and covariates at which the MMRM's LS means are taken."""
        adjusters = self.subjects.adjusters
        if self.analysis.mmrm.ls_means == "subjects":
            return np.asarray(adjusters.mean(axis=0))
        n_levels = np.array([0] * self._first + [column.n_levels for column in self._columns])
        over_values = fitted.sum(axis=1) @ adjusters / fitted.sum()
        return np.asarray(np.where(n_levels > 0, 1 / np.maximum(n_levels, 1), over_values))

    @property
    def lists_events(self) -> bool:
        return any(arm.event_visits is not None for arm in self.trial.arms)

    @cached_property
    def _events(self) -> Integers:
        """Each subject's first affected visit, counted from the first after the baseline."""
        if self.lists_events:
            return event_places(self.trial) - self._first
        seen = ~np.isnan(self.scores[:, self._first :])
        return np.asarray((seen * np.arange(1, len(self.visits) + 1)).max(axis=1))

    @cached_property
    def reasons(self) -> NDArray[np.str_]:
        """(n,) "" for a subject without an event."""
        if not self.lists_events:
            return np.where(self._events < len(self.visits), DROP_OUT, "")
        return event_reasons(self.trial)

    @cached_property
    def subjects(self) -> Subjects:
        arms, references = self.trial.arm_names, self.analysis.references or {}
        terms, by_visit = self.analysis.terms, self.analysis.covariates_at_each_visit
        by_arm = [terms.baseline_by_arm] * self._first
        by_arm += [column.covariate in terms.by_arm for column in self._columns]
        return Subjects(
            outcomes=self.scores[:, self._first :] - self.origin[:, None],
            baseline=self.origin if self._first else None,
            arm=self.trial.arm_numbers,
            covariates=as_matrix(self._columns, self.trial.n),
            by_visit=np.array([column.covariate in by_visit for column in self._columns], bool),
            event=self._events,
            reference=np.array([arms.index(references.get(a, arms[self.control])) for a in arms]),
            arm_by_visit=terms.arm_by_visit,
            baseline_by_visit=terms.baseline_by_visit,
            by_arm=tuple(np.flatnonzero(by_arm).tolist()),
        )

    def strategy_for(self, reason: str) -> str:
        return self.analysis.strategy_for(reason)

    @cached_property
    def scenarios(self) -> list[Scenario]:
        """The analysis's own, then one for each strategy that is compared."""
        field = "strategy" if self.analysis.strategy else "strategies"
        chosen = {f"/analysis/{field}": self.analysis.strategies_after(self.reasons)}
        for index, name in enumerate(self.analysis.compare_strategies):
            pointer = f"/analysis/compare_strategies/{index}"
            chosen[pointer] = np.where(self.reasons == "", "MAR", name)
        score = self.analysis.composite_value
        stated = None if score is None else score - self.origin
        return [Scenario(self.subjects, one, pointer, stated) for pointer, one in chosen.items()]

    @cached_property
    def for_mmrm(self) -> Scenario:
        """It has no terms for retrieved drop-outs, and takes stated values as observed."""
        own = self.scenarios[0]
        subjects = replace(self.subjects, outcomes=own.with_stated(self.subjects.outcomes))
        as_observed = own.is_retrieved | (own.chosen == "composite")
        as_observed |= self.analysis.mmrm.data == "observed"
        return Scenario(subjects, np.where(as_observed, "MAR", own.chosen), "/analysis/mmrm")

    @cached_property
    def mmrms(self) -> dict[str, Scenario]:
        """By the name of its field in the result. Percent changes need a model of their own."""
        plain = self.for_mmrm
        if not any(measure.in_percent for measure in self.measures):
            return {"mmrm": plain}
        subjects = replace(plain.recorded, outcomes=self._percent(plain.recorded.outcomes))
        return {"mmrm": plain, "mmrm_percent_change": replace(plain, recorded=subjects)}

    def _percent(self, changes: Floats) -> Floats:
        return 100 * changes / self.origin[:, None]

    def _measure(self, estimand: VisitMean | Responder) -> Measure:
        visits = tuple(map(self.visits.index, estimand.at_visits))
        return Measure(visits, estimand.type == "percent_change")

    @cached_property
    def measures(self) -> list[Measure]:
        """Each visit alone, and then the others that the estimands need."""
        alone = (Measure((visit,)) for visit in range(len(self.visits)))
        return list(dict.fromkeys([*alone, *map(self._measure, self.analysis.estimands or ())]))

    def measured(self, values: Floats) -> Floats:
        """(..., n, n_measures) from outcomes (..., n, K), or from what is added to them."""
        columns = [values]
        for visits, in_percent in self.measures[len(self.visits) :]:
            mean = values[..., visits].mean(axis=-1, keepdims=True)
            columns.append(self._percent(mean) if in_percent else mean)
        return np.concatenate(columns, axis=-1) if columns[1:] else values

    def visit_of(self, estimand: VisitMean | Responder) -> int:
        """The place of its measure. For one at a single visit, that is the visit's."""
        return self.measures.index(self._measure(estimand))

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
        return strata_of(self.trial, columns)
