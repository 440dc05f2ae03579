"""From a trial and its settings to arrays with a row for each subject."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.design import pooled
from tiltwise.data.mapping import STEP_TOLERANCE
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.methods.responder.estimands import ResponderShare
from tiltwise.methods.responder.settings import ResponderAnalysis


def scale_of(trial: Trial) -> tuple[float, float, float] | None:
    """The lowest grade, the highest and the step. None if the ends are not known."""
    low, high, step = trial.scale.model_dump().values() if trial.scale else (None, None, None)
    if trial.is_binary:
        low, high = 0.0 if low is None else low, 1.0 if high is None else high
    return None if low is None or high is None else (low, high, step or 1.0)


@dataclass(frozen=True, eq=False)
class Cohort:
    """A level is a grade's place on the scale, from 0, and is -1 where there is none."""

    analysis: ResponderAnalysis
    trial: Trial

    @cached_property
    def names(self) -> list[str]:
        """The arms, with the control first."""
        return sorted(self.trial.arm_names, key=lambda name: name != self.analysis.control)

    @cached_property
    def arm(self) -> Integers:
        """Each subject's place in `names`."""
        arms = self.trial.arms
        return np.repeat([self.names.index(arm.name) for arm in arms], [arm.n for arm in arms])

    def by_arm(self, values: Flags | Floats) -> Floats:
        return np.asarray(np.bincount(self.arm, values, len(self.names)), dtype=np.float64)

    @cached_property
    def grades(self) -> Floats:
        low, high, step = scale_of(self.trial) or (0, 1, 1)
        return low + step * np.arange(round((high - low) / step) + 1.0)

    @property
    def worst(self) -> int:
        return 0 if self.analysis.better == "higher" else len(self.grades) - 1

    def responding(self, responder: ResponderShare) -> Flags:
        """By level, whether it meets the cut."""
        slack = STEP_TOLERANCE * (self.grades[1] - self.grades[0])
        if responder.at_most is not None:
            return np.asarray(self.grades <= responder.at_most + slack)
        return np.asarray(self.grades >= (responder.at_least or 0) - slack)

    @cached_property
    def scores(self) -> Floats:
        return np.concatenate([arm.outcomes for arm in self.trial.arms])

    @cached_property
    def measured(self) -> Integers:
        """(n, n_visits) levels after the baseline."""
        later = self.scores[:, int(self.analysis.baseline is not None) :]
        steps = (later - self.grades[0]) / (self.grades[1] - self.grades[0])
        return np.asarray(np.rint(np.nan_to_num(steps, nan=-1)), dtype=np.int64)

    @cached_property
    def after_event(self) -> Flags:
        """(n, n_visits), with the baseline."""
        n_visits, arms = len(self.trial.visits), self.trial.arms
        given = zip(arms, map(self.trial.event_places, arms), strict=True)
        places = [np.full(arm.n, n_visits) if own is None else own for arm, own in given]
        return np.concatenate(places)[:, None] <= np.arange(n_visits)

    @cached_property
    def strategies(self) -> NDArray[np.str_]:
        listed = {key.casefold(): one for key, one in (self.analysis.strategies or {}).items()}
        usual, arms = self.analysis.strategy or "MAR", self.trial.arms
        given = [np.full(a.n, "") if a.event_reasons is None else a.event_reasons for a in arms]
        of_event = [listed.get(one.casefold(), usual) for one in np.concatenate(given).tolist()]
        return np.where(self.after_event[:, -1], of_event, "CR" if usual == "CR" else "MAR")

    @cached_property
    def failed(self) -> Flags:
        """An event decides the outcome."""
        return np.asarray(self.strategies == "composite")

    @cached_property
    def usable(self) -> Integers:
        """`measured`, less the values from such an event on."""
        is_after = self.after_event[:, -self.measured.shape[1] :]
        return np.where(self.failed[:, None] & is_after, -1, self.measured)

    @cached_property
    def known(self) -> Integers:
        """The level that decides, where it needs no imputation."""
        return np.where(self.failed, self.worst, self.measured[:, -1])

    @cached_property
    def missing(self) -> Flags:
        return self.known < 0

    @cached_property
    def modelled(self) -> list[int]:
        """The arms whose model some imputation needs."""
        copied = [0] if (self.missing & (self.strategies == "CR")).any() else []
        return sorted({*self.arm[self.missing].tolist(), *copied})

    def values_of(self, name: str) -> NDArray[Any]:
        """A covariate or, failing that, the baseline."""
        is_covariate = all(name in arm.covariates for arm in self.trial.arms)
        return pooled(self.trial, name) if is_covariate else self.scores[:, 0]

    @cached_property
    def strata(self) -> Integers:
        strata = np.zeros(len(self.arm), dtype=np.int64)
        for name in self.analysis.strata or ():
            codes = np.unique(self.values_of(name), return_inverse=True)[1]
            strata = np.unique(strata * (codes.max() + 1) + codes, return_inverse=True)[1]
        return strata

    @property
    def n_strata(self) -> int:
        return int(self.strata.max()) + 1

    def counts(self, levels: Integers) -> Integers:
        """(n_arms, n_strata, n_levels) of the subjects who have a level."""
        shape, rows = (len(self.names), self.n_strata, len(self.grades)), levels >= 0
        cells = np.ravel_multi_index((self.arm[rows], self.strata[rows], levels[rows]), shape)
        return np.bincount(cells, minlength=np.prod(shape)).reshape(shape)

    @cached_property
    def sizes(self) -> Integers:
        """(n_arms, n_strata)"""
        return np.asarray(self.counts(np.zeros_like(self.arm)).sum(axis=2))

    @cached_property
    def terms(self) -> dict[str, bool]:
        """What the models adjust for, and whether each is a category."""
        analysis = self.analysis
        terms = dict.fromkeys((analysis.strata or ()) if analysis.strata_in_models else (), True)
        for name in filter(None, [analysis.baseline, *(analysis.covariates or ())]):
            terms.setdefault(name, self.values_of(name).dtype.kind == "U")
        return terms

    def columns_of(self, term: str) -> Floats:
        """A category has a column for each of its levels but the first."""
        values = self.values_of(term)[:, None]
        return np.asarray(values == np.unique(values)[1:] if self.terms[term] else values, float)

    @cached_property
    def covariates(self) -> Floats:
        return np.hstack([np.empty((len(self.arm), 0)), *map(self.columns_of, self.terms)])
