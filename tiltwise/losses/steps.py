"""The steps of an analysis of losses. A method fills in the statistics."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from tiltwise.analysis.drawing import Arrays, prefixed
from tiltwise.analysis.findings import Estimated
from tiltwise.analysis.numbers import nullable
from tiltwise.analysis.targets import Assumed, Direct, Meaning, Target
from tiltwise.base import Notice
from tiltwise.data.design import Design, design_of, levels_of, pooled
from tiltwise.data.events import event_reasons, speaks_of_death
from tiltwise.data.trial import Trial
from tiltwise.inference import pooling
from tiltwise.inference.arrays import Floats
from tiltwise.inference.errors import FitError
from tiltwise.inference.followed import After, Estimates, Followed
from tiltwise.inference.intervals import Rule, Sample, infer
from tiltwise.inference.newton import UNDETERMINED
from tiltwise.inference.small_samples import FEW_EVENTS, Support
from tiltwise.losses.result import Term
from tiltwise.losses.settings import STRATEGIES, LossAnalysis
from tiltwise.losses.subjects import control_first, subjects_of
from tiltwise.losses.words import rate_span, words_for
from tiltwise.problems import listed

_Analysis = TypeVar("_Analysis", bound=LossAnalysis)
TEST = "/test"  # ends the name of a statistic whose only use is to give an estimand its p-value


class Statistic(Protocol):
    """One that each arm has too, such as a mean, also has `of_arm`, at (n,) alphas of its own."""

    def compare(self, alphas: Floats, arm: int) -> Estimates:
        """An arm against the control, at (n_cells, n_arms) alphas."""


Statistics = Mapping[str, Statistic]  # by the estimand's name


@dataclass(frozen=True, eq=False)
class Case:
    """An assumption that needs no draws: these subjects, at an alpha for each arm."""

    name: str
    label: str
    subjects: Followed
    alphas: Floats


class LossSteps(ABC, Generic[_Analysis]):
    """The arms are numbered with the control first."""

    def __init__(self, analysis: _Analysis, trial: Trial) -> None:
        self.analysis, self.trial = analysis, control_first(analysis, trial)
        self.subjects, self.names = subjects_of(analysis, self.trial), self.trial.arm_names
        self.alphas, self.zeros = np.array(analysis.grid), np.zeros(len(self.names))
        self.rule = Rule("wald", analysis.interval.level, report_scale=True)

    @abstractmethod
    def exactly(self, subjects: Followed) -> Statistics: ...

    @abstractmethod
    def by_imputation(self, subjects: Followed, number: int) -> Statistics:
        """Those of one imputation. Its randomness depends on its number alone."""

    @abstractmethod
    def completed(self, number: int) -> tuple[Floats, Floats]:
        """Everybody's time and events in one imputation, at the benchmark."""

    @abstractmethod
    def extremes(self) -> Iterable[Case]: ...

    @abstractmethod
    def added(self, name: str, alphas: Floats) -> tuple[Floats, Floats]:
        """By arm: the events that this estimand's model adds, and the time at risk it adds."""

    @cached_property
    def statistics(self) -> Statistics:
        return self.exactly(self.subjects)

    def fit(self) -> Arrays:
        if self.analysis.inference == "imputation":
            return {}
        return self._everything(self.subjects, self.exactly)

    def draws(self, numbers: range) -> Iterator[Arrays]:
        for number in numbers:
            if self.analysis.inference == "imputation":
                yield self._everything(self.subjects, partial(self.by_imputation, number=number))
            else:
                kept = np.delete(np.arange(len(self.subjects.arm)), number)
                yield self._everything(self.subjects.take(kept), self.exactly)

    def _everything(self, subjects: Followed, statistics_of: Any) -> Arrays:
        """The grids, and the benchmark under each of the other strategies."""
        arrays = prefixed("grid", _values(statistics_of(subjects), self.alphas, len(self.names)))
        for name in self.analysis.compare_strategies or ():
            others = statistics_of(replace(subjects, after=np.full_like(subjects.arm, After[name])))
            arrays |= prefixed(name, _values(others, np.zeros(1), len(self.names)))
        return arrays

    def estimated(self, target: Target, fit: Arrays, drawn: Arrays) -> Estimated:
        """An estimand's grids, with every assumption beside them."""
        name, place = target.name, list(self.statistics).index(target.name)

        def pooled_as(owner: str, key: str) -> Sample:
            values = f"{owner}/{key}"
            if self.analysis.inference == "imputation":
                return pooling.rubin(*drawn[values].swapaxes(0, 1))
            if self.analysis.inference == "jackknife":
                if target.contrast == "ratio" and key.startswith(f"{place}/"):
                    _check_deletions(drawn[values][:, 1])
                return pooling.jackknife(fit[values][0], drawn[values][:, 0])
            return _sample(Estimates(*fit[values]))

        def compared(owner: str, arm: int) -> Sample:
            keys = (
                f"{each}/against {arm}" for each in range(place, place + 1 + self._is_tested(name))
            )
            return self._tested(*(pooled_as(owner, key) for key in keys))

        def of_arms(owner: str) -> dict[str, Sample]:
            arms = enumerate(self.names) if hasattr(self.statistics[name], "of_arm") else ()
            return {called: pooled_as(owner, f"{place}/of {arm}") for arm, called in arms}

        pairs = list(enumerate(self.names))[1:]
        direct = {
            called: Direct(_rows(compared("grid", arm)), self._formula(name, arm), is_costly=True)
            for arm, called in pairs
        }
        assumed = [self._assumed(name, self._as_observed)]
        for strategy in self.analysis.compare_strategies or ():
            cells = {called: _rows(compared(strategy, arm))[0] for arm, called in pairs}
            label = STRATEGIES[strategy]
            assumed.append(Assumed(strategy, label, of_arms(strategy), self.rule, cells))
        assumed += [self._assumed(name, case) for case in self.extremes()]
        support = target.support or dict(zip(self.names, self.supports(), strict=True))
        target = replace(target, meaning=self.meaning(name), support=support, caveat=self._caveat)
        return Estimated(target, of_arms("grid"), assumed, direct)

    def _is_tested(self, name: str) -> bool:
        return name + TEST in self.statistics

    def _tested(self, sample: Sample, test: Sample | None = None) -> Sample:
        inference = test and infer(test, self.rule)
        return replace(sample, p_value=inference.p_value) if inference else sample

    def _formula(self, name: str, arm: int) -> Any:
        """Only the exact route can be solved between the grid's points."""

        def at(control: Floats, own: Floats) -> Sample:
            cells = _cells(control, own, arm, len(self.names))
            return _sample(self.statistics[name].compare(cells, arm))

        return at if self.analysis.inference == "exact" else None

    @cached_property
    def _as_observed(self) -> Case:
        seen = replace(self.subjects, lost=np.zeros_like(self.subjects.lost))
        return Case("observed", "As observed, with nothing added", seen, self.zeros)

    def _assumed(self, name: str, case: Case) -> Assumed:
        statistics, samples, direct = self.exactly(case.subjects), {}, {}
        both: list[Any] = [statistics[each] for each in (name, name + TEST) if each in statistics]
        for arm, called in enumerate(self.names):
            if hasattr(both[0], "of_arm"):
                samples[called] = _sample(both[0].of_arm(case.alphas[[arm]], arm))
            if arm:
                found = (_sample(each.compare(case.alphas[None], arm)) for each in both)
                direct[called] = self._tested(*found)
        return Assumed(case.name, case.label, samples, self.rule, direct)

    def meaning(self, name: str) -> Meaning:
        span, words = rate_span(self.analysis)[0], words_for(self.analysis, "")

        def at(alpha: float) -> dict[str, tuple[float, float]]:
            events, time = self.added(name, self.zeros + alpha)
            rates = span * events / np.where(time > 0, time, np.nan)
            return dict(zip(self.names, zip(rates, events, strict=True), strict=True))

        grid, arms = list(map(at, self.alphas)), {}
        for arm in self.trial.arms:
            observed = span * arm.followed.events.sum() / arm.followed.time.sum()
            arms[arm.name] = np.array([each[arm.name][0] for each in grid]), float(observed)
        return Meaning(words.missing, words.observed, arms, lambda arm, alpha: at(alpha)[arm])

    def supports(self) -> Iterator[Support]:
        """A lost subject counts for the share of the planned time that was seen."""
        own = self.subjects
        seen = own.by_arm(np.where(own.lost, own.time / own.planned, 1))
        return (Support(round(n)) for n in seen)

    def arm_fields(self, arm: int, terms: Sequence[Term]) -> dict[str, Any]:
        """Those of a `LossArm`. `terms` are the primary regression's, if there is one."""
        own, meaning = self.subjects, self._first_meaning
        rates, observed = meaning.arms[self.names[arm]]
        # Under any other strategy, alpha = 0 has already taken some of the effect away.
        keeps_effect = arm and terms and (own.after[own.lost & (own.arm == arm)] == After.MAR).all()
        return {
            "name": self.names[arm],
            "n": self.trial.arms[arm].n,
            "visit_means": None,
            "implied_missing_mean": nullable(rates),
            "observed_mean": observed,
            "events": round(own.by_arm(own.events)[arm]),
            "lost": round(own.by_arm(own.lost)[arm]),
            "time_followed": own.by_arm(own.time)[arm],
            "time_unseen": own.by_arm((own.planned - own.time) * own.lost)[arm],
            "no_benefit_alpha": -(terms[arm - 1].coefficient or 0) if keeps_effect else None,
        }

    @cached_property
    def _first_meaning(self) -> Meaning:
        return self.meaning(str(self.analysis.primary_name))

    def check_ratios(self, variances: Floats) -> None:
        """`variances` begin with those of the arms' coefficients."""
        if (variances[: len(self.names) - 1] > UNDETERMINED).any():
            raise FitError(
                "There is no ratio: at the times of the events, or within the strata and "
                "covariates, the arms never meet. Use fewer strata or covariates."
            )

    @property
    def as_declared(self) -> Followed:
        """For the regression that is shown, in which a category's first level is its file's."""
        return replace(self.subjects, covariates=np.vstack(self._declared_design.arms))

    @cached_property
    def _declared_design(self) -> Design:
        return design_of(self.trial, self.analysis.covariates or (), as_declared=True)

    def terms(self, coefficients: Floats, variances: Floats) -> list[Term]:
        """Of the arms and then the covariates, fitted `as_declared` and in standard deviations."""
        design = self._declared_design
        units = [1.0] * (len(self.names) - 1) + [
            1.0 if is_level else float(np.std(pooled(self.trial, name).astype(float)))
            for name, is_level in zip(design.names, design.is_level, strict=True)
        ]
        known = np.where(variances < UNDETERMINED, 1 / np.array(units), np.nan)
        values = nullable(np.array([coefficients * known, np.sqrt(variances) * known]).T)
        names = [*self.names[1:], *design.names]
        return [
            Term(name=n, coefficient=b, se=se) for n, (b, se) in zip(names, values, strict=True)
        ]

    @cached_property
    def _deaths(self) -> list[str]:
        """The reasons of losses that speak of death."""
        reasons = levels_of(event_reasons(self.trial)[self.subjects.lost])
        return list(filter(speaks_of_death, reasons))

    @property
    def _caveat(self) -> str:
        words = "This is hypothetical: those who died are treated as if they had lived on."
        return words if self._deaths else ""

    def warnings(self) -> Iterator[Notice]:
        if self._deaths:
            yield Notice(
                code="death_as_loss",
                message=f"Death was counted as a loss ({listed(self._deaths)}), so events are "
                "added after it and the result is hypothetical. It is usually part of the event.",
            )
        counts = zip(self.names, self.subjects.by_arm(self.subjects.events), strict=True)
        few = [f"{n:.0f} in arm '{name}'" for name, n in counts if n < FEW_EVENTS]
        if few and any(one.contrast == "ratio" for one in self.analysis.listed_estimands):
            yield Notice(
                code="few_events",
                message=f"The ratio rests on very few events: {' and '.join(few)}. Its interval "
                "and p-value assume many, so they are only a rough guide.",
            )
        if not self.subjects.lost.any():
            message = "Nobody was lost, so every assumption gives the result as observed."
            yield Notice(code="nobody_lost", message=message)


def _check_deletions(variances: Floats) -> None:
    if (variances > UNDETERMINED).any():
        raise FitError(
            "The jackknife has no standard error here: without one of the subjects, there is no "
            "ratio. Use the inference 'exact'."
        )


def _cells(control: Floats, own: Floats, arm: int, n_arms: int) -> Floats:
    """Any other arm stays at its benchmark."""
    cells = np.zeros((len(own), n_arms))
    cells[:, 0], cells[:, arm] = control, own
    return cells


def _values(statistics: Statistics, alphas: Floats, n_arms: int) -> Arrays:
    """Each array is the estimates and then their variances. A statistic goes by its place."""
    size, arrays = len(alphas), {}
    for place, statistic in enumerate(statistics.values()):
        for arm in range(n_arms):
            if hasattr(statistic, "of_arm"):
                arrays[f"{place}/of {arm}"] = np.array(statistic.of_arm(alphas, arm))
            if arm:
                cells = _cells(np.repeat(alphas, size), np.tile(alphas, size), arm, n_arms)
                grid = np.reshape(statistic.compare(cells, arm), (2, size, size))
                arrays[f"{place}/against {arm}"] = grid
    return arrays


def _sample(found: Estimates) -> Sample:
    return pooling.with_error(found.estimate, np.sqrt(found.variance))


def _rows(grid: Sample) -> list[Sample]:
    """A sample for each alpha of the control."""
    arrays = {name: one for name, one in vars(grid).items() if isinstance(one, np.ndarray)}
    return [
        replace(grid, **{name: one[..., row, :] for name, one in arrays.items()})  # type: ignore[arg-type]
        for row in range(len(grid.estimate))
    ]
