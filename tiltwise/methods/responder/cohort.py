"""From a trial and its settings to arrays with a row for each subject."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.design import Column, as_matrix, columns_of, pooled, strata_of
from tiltwise.data.events import event_places, event_reasons
from tiltwise.data.mapping import STEP_TOLERANCE
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Flags, Floats
from tiltwise.methods.responder.estimands import ResponderShare
from tiltwise.methods.responder.settings import ResponderAnalysis
from tiltwise.methods.responder.stats.subjects import Subjects

_T = TypeVar("_T")


def scale_of(trial: Trial) -> tuple[float, float, float] | None:
    """The lowest grade, the highest and the step. None if the ends are not known."""
    low, high, step = trial.scale.model_dump().values() if trial.scale else (None, None, None)
    if trial.is_binary:
        low, high = 0.0 if low is None else low, 1.0 if high is None else high
    return None if low is None or high is None else (low, high, step or 1.0)


@dataclass(frozen=True, eq=False)
class Cohort:
    """Its parts are made on first use, so that the checks can come before the larger ones."""

    analysis: ResponderAnalysis
    trial: Trial

    @cached_property
    def names(self) -> list[str]:
        """The arms, with the control first."""
        return sorted(self.trial.arm_names, key=lambda name: name != self.analysis.control)

    @property
    def compared(self) -> dict[str, int]:
        """The number of each arm but the control."""
        return {name: arm for arm, name in enumerate(self.names) if arm}

    def by_name(self, values: Sequence[_T]) -> dict[str, _T]:
        """From a value for each arm, or from none."""
        return dict(zip(self.names, values, strict=bool(values)))

    @cached_property
    def grades(self) -> Floats:
        low, high, step = scale_of(self.trial) or (0, 1, 1)
        return low + step * np.arange(round((high - low) / step) + 1.0)

    def responding(self, share: ResponderShare) -> Flags:
        """By level, whether it meets the cut."""
        slack = STEP_TOLERANCE * (self.grades[1] - self.grades[0])
        if share.at_most is not None:
            return np.asarray(self.grades <= share.bound + slack)
        return np.asarray(self.grades >= share.bound - slack)

    @cached_property
    def subjects(self) -> Subjects:
        analysis, trial, grades = self.analysis, self.trial, self.grades
        later = np.arange(analysis.baseline is not None, len(trial.visits))
        steps = (trial.outcomes.take(later, axis=1) - grades[0]) / (grades[1] - grades[0])
        after_event = event_places(trial)[:, None] <= later
        no_event = "CR" if analysis.strategy == "CR" else "MAR"
        strategies = analysis.strategies_after(event_reasons(trial), no_event)
        return Subjects(
            arm=np.array([self.names.index(name) for name in trial.arm_names])[trial.arm_numbers],
            strata=strata_of(trial, map(self.values_of, analysis.strata or ())),
            measured=np.rint(np.nan_to_num(steps, nan=-1)).astype(np.int64),
            after_event=after_event,
            failed=strategies == "composite",
            copies=strategies == "CR",
            n_levels=len(grades),
            worst=0 if analysis.better == "higher" else len(grades) - 1,
        )

    def values_of(self, name: str) -> NDArray[Any]:
        """A covariate or, failing that, the baseline."""
        trial = self.trial
        return pooled(trial, name) if name in trial.covariate_names else trial.outcomes[:, 0]

    @cached_property
    def terms(self) -> dict[str, bool]:
        """What the models adjust for, and whether each is a category."""
        analysis = self.analysis
        terms = dict.fromkeys((analysis.strata or ()) if analysis.strata_in_models else (), True)
        for name in filter(None, [analysis.baseline, *(analysis.covariates or ())]):
            terms.setdefault(name, self.values_of(name).dtype.kind == "U")
        return terms

    @cached_property
    def columns(self) -> list[Column]:
        return [
            column
            for name, is_category in self.terms.items()
            for column in columns_of(name, self.values_of(name), is_category=is_category)
        ]

    @cached_property
    def covariates(self) -> Floats:
        return as_matrix(self.columns, self.trial.n)
