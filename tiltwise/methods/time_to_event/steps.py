"""An analysis of times: its statistics, its targets and its warnings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from tiltwise.analysis.drawing import Arrays, about_redraws, arm_streams
from tiltwise.analysis.findings import Findings, target_of
from tiltwise.analysis.notices import about_tests
from tiltwise.analysis.results import EstimandResult
from tiltwise.analysis.targets import Target
from tiltwise.base import Notice
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats
from tiltwise.inference.followed import Followed, tiny_trial
from tiltwise.inference.redrawing import check_redraws, until_usable
from tiltwise.inference.small_samples import Support
from tiltwise.losses.steps import TEST, Case, LossSteps, Statistic, Statistics
from tiltwise.methods.time_to_event.describing import Describer
from tiltwise.methods.time_to_event.result import TimeToEventArm, TimeToEventEstimand
from tiltwise.methods.time_to_event.settings import FromCurve, HazardRatio, TimeToEventAnalysis
from tiltwise.methods.time_to_event.stats import exact, imputed
from tiltwise.methods.time_to_event.stats.cox import fit_cox, spells_of
from tiltwise.methods.time_to_event.stats.futures import Futures, Model, extreme
from tiltwise.methods.time_to_event.words import label_of

_MUCH_FLAT_TIME = 0.25


class Steps(LossSteps[TimeToEventAnalysis]):
    def __init__(self, analysis: TimeToEventAnalysis, trial: Trial) -> None:
        super().__init__(analysis, trial)
        self.redrawn: Counter[int] = Counter()  # bootstrap samples, by the imputation's number

    def exactly(self, subjects: Followed) -> Statistics:
        curves = cache(lambda: exact.Curves(subjects, self.analysis.curve_model))
        found: dict[str, Statistic] = {}
        for one in self.analysis.estimands:
            if isinstance(one, FromCurve):
                found[one.resolved_name] = exact.CurveReading(curves(), one.type, one.time)
                continue
            found[one.resolved_name] = exact.HazardRatio(subjects, self.analysis.ties == "efron")
            if one.test == "log_rank":
                found[one.resolved_name + TEST] = exact.LogRank(subjects)
        return found

    def by_imputation(self, subjects: Followed, number: int) -> Statistics:
        under = cache(partial(self.imputation, subjects, number))
        found: dict[str, Statistic] = {}
        for one in self.analysis.estimands:
            name, imputation = one.resolved_name, under(self.analysis.model_of(one))
            if isinstance(one, FromCurve):
                found[name] = imputed.CurveReading(imputation, one.type, one.time)
                continue
            found[name] = imputed.HazardRatio(imputation, self.analysis.ties == "efron")
            if one.test == "log_rank":
                found[name + TEST] = imputed.LogRank(imputation)
        return found

    def imputation(self, subjects: Followed, number: int, model: Model) -> imputed.Imputation:
        streams = list(arm_streams(self.analysis, self.trial, number))

        def attempt() -> imputed.Imputation:
            counts, uniforms = [], []
            for arm, rng in zip(self.trial.arms, streams, strict=True):
                counts.append(np.bincount(rng.integers(arm.n, size=arm.n), minlength=arm.n))
                uniforms.append(1 - rng.random(arm.n))
            sample = np.hstack(counts, dtype=float)
            return imputed.Imputation(subjects, model, sample, np.hstack(uniforms))

        imputation, n_redrawn = until_usable(attempt)
        self.redrawn[number] = max(self.redrawn[number], n_redrawn)
        return imputation

    def completed(self, number: int) -> tuple[Floats, Floats]:
        by_name = {one.resolved_name: one for one in self.analysis.estimands}
        model = self.analysis.model_of(by_name[str(self.analysis.primary_name)])
        whole = self.imputation(self.subjects, number, model).completed(self.zeros)
        return whole.time, whole.events

    def extremes(self) -> Iterator[Case]:
        for name, is_worst in (("worst_case", True), ("best_case", False)):
            control_fails = is_worst != (self.analysis.better == "lower")
            who, others = (
                ("the control", "other arms") if control_fails else ("other arms", "the control")
            )
            label = (
                f"{name.replace('_', ' ').capitalize()}: the event at each loss in {who}, and "
                f"none in {others}"
            )
            yield Case(name, label, extreme(self.subjects, control_fails), self.zeros)

    def added(self, name: str, alphas: Floats) -> tuple[Floats, Floats]:
        return self._futures[name].added(alphas)

    @cached_property
    def _futures(self) -> dict[str, Futures]:
        under = cache(partial(Futures.of, self.subjects))
        return {e.resolved_name: under(self.analysis.model_of(e)) for e in self.analysis.estimands}

    def regression(self) -> tuple[Floats, Floats]:
        """The primary Cox model's coefficients, and their variances."""
        cox = fit_cox(spells_of(self.as_declared), efron=self.analysis.ties == "efron")
        return cox.beta, np.diag(cox.covariance)

    def target(self, one: HazardRatio | FromCurve) -> Target:
        target = partial(target_of, one, self.analysis, label_of(one, self.analysis))
        if isinstance(one, HazardRatio):
            return target(contrast_name="hazard ratio")
        own, is_share = self.subjects, one.type == "survival"
        failed = own.events * (own.time <= one.time)
        counts = own.by_arm(failed), own.by_arm((1 - failed) * (own.time >= one.time))
        return target(
            better=one.better_curve(self.analysis.better),
            scale="probability" if is_share else "outcome",
            bounds=(0, 1 if is_share else one.time),
            support={
                name: Support(round(events + free), rarer=min(events, free) if is_share else events)
                for name, events, free in zip(self.names, *counts, strict=True)
            },
        )

    def about_flat_time(self) -> Iterator[Notice]:
        """No alpha can add an event after the last one that a model has seen."""
        for one in self.analysis.estimands:
            horizon = one.time if isinstance(one, FromCurve) else np.inf
            flat, unseen = self._futures[one.resolved_name].flat_time(horizon, len(self.names))
            for arm in np.flatnonzero(flat > _MUCH_FLAT_TIME * unseen):
                yield Notice(
                    code="unseen_after_last_event",
                    message=f"{label_of(one, self.analysis)}: {flat[arm] / unseen[arm]:.0%} of the "
                    f"unseen time in arm '{self.names[arm]}' comes after the last event seen in "
                    "like subjects. No assumption adds an event there, so the conclusion may be "
                    "less robust than it appears.",
                )


def fit(analysis: TimeToEventAnalysis, trial: Trial) -> Arrays:
    steps = Steps(analysis, trial)
    if analysis.has_ratio:
        steps.check_ratios(steps.regression()[1])
    return steps.fit()


def draws(
    analysis: TimeToEventAnalysis, trial: Trial, fit: Arrays, numbers: range
) -> Iterator[Arrays]:
    steps = Steps(analysis, trial)
    for number, arrays in zip(numbers, steps.draws(numbers), strict=True):
        yield arrays | {"redrawn": np.array(steps.redrawn[number])}


def findings(analysis: TimeToEventAnalysis, trial: Trial, fit: Arrays, drawn: Arrays) -> Findings:
    steps = Steps(analysis, trial)
    n_redrawn = int(np.sum(drawn.get("redrawn", 0)))
    check_redraws(n_redrawn, analysis.n_draws(trial), "Use fewer covariates, or 'exact'.")
    describer = Describer(analysis, steps.subjects, steps.names)

    def with_curves(model: Model, estimand: EstimandResult) -> TimeToEventEstimand:
        return TimeToEventEstimand(**dict(estimand), curves=describer.filled(model, estimand))

    estimands = [
        replace(
            steps.estimated(steps.target(one), fit, drawn),
            extend=partial(with_curves, analysis.model_of(one)),
        )
        for one in analysis.estimands
    ]
    cox = steps.terms(*steps.regression()) if analysis.has_ratio else []
    arms = [
        TimeToEventArm(**steps.arm_fields(arm, cox), **describer.of_arm(arm))
        for arm in range(len(steps.names))
    ]
    warnings = [*steps.warnings(), *steps.about_flat_time()]
    warnings += about_redraws(n_redrawn, "could not be fitted", code="samples_redrawn")
    review, fields = partial(about_tests, analysis), {"cox": cox, **describer.fields()}
    return Findings(arms, steps.rule, estimands, warnings, review, fields)


def warm() -> None:
    exact.LogRank(tiny_trial()).compare(np.zeros((1, 2)), 1)
