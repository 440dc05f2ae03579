"""From estimates and replicates to the part of a result that every method shares."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tiltwise.analysis import notices
from tiltwise.analysis.estimating import Estimating
from tiltwise.analysis.numbers import nullable, rounding_for
from tiltwise.analysis.results import (
    ArmCurve,
    ArmResult,
    AssumedArm,
    AssumedComparison,
    Assumption,
    Comparison,
    EstimandResult,
    ImpliedCurve,
)
from tiltwise.analysis.sentences import Speaker, Wording
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.analysis.targets import Assumed, Direct, Meaning, Target
from tiltwise.analysis.verdicts import Exact, Landscape
from tiltwise.base import Notice
from tiltwise.inference import tipping
from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import Contrast, unlinked
from tiltwise.inference.errors import FitError
from tiltwise.inference.intervals import Inference, Rule, Sample, infer
from tiltwise.inference.small_samples import Support

__all__ = ["Assembler", "Assumed", "Direct", "Meaning", "Support", "Target", "nullable"]


@dataclass(frozen=True, eq=False)
class Assembler:
    """Builds the estimands of one result. Samples hold a value for each alpha.

    analysis : gives the plausible region, the labels, and each estimand's label and contrast.
    """

    alphas: Floats
    arms: Sequence[ArmResult]
    control: str | None
    rule: Rule
    wording: Wording = field(default_factory=Wording)
    analysis: BaseAnalysis | None = None

    def estimand(
        self,
        target: Target,
        samples: Mapping[str, Sample],
        assumed: Iterable[Assumed] = (),
        direct: Mapping[str, Direct] | None = None,
    ) -> EstimandResult:
        """An estimand with a curve for each arm, compared by their contrast unless given `direct`.

        One that exists only as a comparison has no `samples`.
        """
        target = self._as_asked(target)
        estimating, wording = self._estimating(target, samples, self.rule), self._wording(target)
        implied = self._implied(target)
        given = direct or {arm: Direct(estimating.differences(arm, c)) for arm, c in self._pairs()}
        result = EstimandResult(
            **{name: getattr(target, name) for name in _ECHOED},
            primary=self.analysis is not None and self.analysis.primary_name == target.name,
            implied=list(implied.values()),
            implied_label=wording.missing,
            widened=[arm.name for arm in self.arms if estimating.allows_for(arm.name)],
            arms=[
                _curve(arm.name, samples[arm.name], estimating.of_arm(arm.name))
                for arm in self.arms
                if samples
            ],
            comparisons=[
                self._compare(estimating, arm, control, given[arm], implied)
                for arm, control in self._pairs()
                if arm in given
            ],
            assumptions=[one for each in assumed if (one := self._assumption(target, each))],
        )
        result.decimals, result.contrast_decimals = self._decimals(target, result)
        unit = self.analysis.words.unit if self.analysis else None
        for comparison in result.comparisons:
            level = self.rule.confidence_level
            speaker = Speaker.of(result, comparison, self.alphas, level, wording, unit)
            comparison.tipping.summary = speaker.summary()
            comparison.tipping.abstract = speaker.abstract()
            if comparison.tipping.plausible:
                comparison.tipping.plausible.summary = speaker.plausible()
        return result

    def curve(self, arm: str, sample: Sample) -> ArmCurve:
        return _curve(arm, sample, infer(sample, self.rule))

    def comparison(self, target: Target, arm: str, rows: Iterable[Sample]) -> Comparison:
        """`rows` has a sample for each alpha of the control, with a value for each of the arm."""
        return self.estimand(target, {}, direct={arm: Direct(rows)}).comparisons[0]

    def warnings(self, estimands: Sequence[EstimandResult], n_replicates: int) -> list[Notice]:
        """What any method must say about its intervals and verdicts."""
        zero = int(np.searchsorted(self.alphas, 0.0))
        grid_field = self.analysis.grid_field if self.analysis else "alphas"
        return [
            *notices.about_replicates(self.rule, n_replicates, estimands, zero),
            *notices.about_support(estimands),
            *notices.about_grid(estimands, self.wording.parameter, grid_field),
            *notices.about_disagreement(estimands, zero, self.wording.disagreement),
        ]

    def _pairs(self) -> list[tuple[str, str]]:
        if self.control is None:
            return []
        return [(arm.name, self.control) for arm in self.arms if arm.name != self.control]

    def _as_asked(self, target: Target) -> Target:
        """With the user's words and contrast. A name of the user's choosing leads the label."""
        if self.analysis is None:
            return target
        asked = {one.resolved_name: one for one in self.analysis.listed_estimands}.get(target.name)
        if asked is None:
            return replace(target, supporting=bool(self.analysis.listed_estimands))
        is_named = target.name != asked.type and not target.supporting
        label = asked.label or (f"{target.name}: {target.label}" if is_named else target.label)
        return replace(target, label=label, contrast=asked.contrast)

    def _estimating(self, target: Target, samples: Mapping[str, Sample], rule: Rule) -> Estimating:
        return Estimating(target, samples, rule, {arm.name: arm.n for arm in self.arms})

    def _wording(self, target: Target) -> Wording:
        if (meaning := target.meaning) is None:
            return self.wording
        return replace(self.wording, missing=meaning.missing, observed=meaning.observed)

    def _implied(self, target: Target) -> dict[str, ImpliedCurve]:
        def of(arm: ArmResult) -> ImpliedCurve:
            missing, observed = arm.implied_missing_mean, arm.observed_mean
            if target.meaning is not None:
                curve, mean = target.meaning.arms[arm.name]
                missing, observed = nullable(curve), nullable(mean)
            return ImpliedCurve(name=arm.name, missing_mean=missing, observed_mean=observed)

        return {arm.name: of(arm) for arm in self.arms}

    def _compare(
        self,
        estimating: Estimating,
        arm: str,
        control: str,
        given: Direct,
        implied: Mapping[str, ImpliedCurve],
    ) -> Comparison:
        target, goal = estimating.target, estimating.target.goal
        estimates, dfs, inferences = [], [], []
        for index, row in enumerate(given.rows):
            estimates.append(row.estimate)
            dfs += [] if row.df is None else [np.broadcast_to(row.df, row.estimate.shape)]
            if (inferred := estimating.of_comparison(row, arm, control, index)) is not None:
                inferences.append(inferred)
        estimate = np.stack(estimates)
        inference = Inference.stack(inferences) if inferences else None
        is_plain = not (estimating.allows_for(arm) or estimating.allows_for(control))
        exact = self._exact(given, goal) if is_plain else None
        pair = [implied[control], implied[arm]]
        landscape = Landscape(target, self.alphas, estimate, inference, pair, exact)
        return Comparison(
            arm=arm,
            control=control,
            estimate=unlinked(estimate, target.contrast).tolist(),
            **_columns(inference, target.contrast, "se", "lower", "upper", "p_value", "mc_error"),
            df=nullable(np.stack(dfs)) if dfs else None,
            conclusion=inference and tipping.conclusions(inference, goal).tolist(),
            too_close_to_call=inference and tipping.too_close_to_call(inference, goal).tolist(),
            tipping=landscape.tipping(self.analysis.plausible if self.analysis else None),
        )

    def _exact(self, given: Direct, goal: tipping.Goal) -> Exact | None:
        if (formula := given.exact) is None:
            return None

        def at(control: Floats, arm: Floats) -> tuple[Floats, Inference | None]:
            sample = formula(control, arm)
            return sample.estimate, infer(sample, self.rule, goal.threshold)

        return at

    def _decimals(self, target: Target, result: EstimandResult) -> tuple[int, int]:
        """A precision for the arms' values and one for their contrast. Only a ratio's differs."""
        zero, is_ratio = int(np.searchsorted(self.alphas, 0.0)), target.contrast != "difference"
        contrasts = [pair.estimate[zero][zero] for pair in result.comparisons]
        differences = [] if is_ratio else result.comparisons
        values = [arm.estimate[zero] for arm in result.arms] + ([] if is_ratio else contrasts)
        errors = [pair.se[zero][zero] for pair in differences if pair.se]
        errors = errors or [arm.se[zero] for arm in result.arms if arm.se]
        if target.scale == "probability" or not values:
            values = [0.5]
        usual = 2 if max(map(abs, values)) < 100 else 0
        decimals = max(usual, rounding_for(values, errors).decimals)
        decimals = decimals if target.decimals is None else target.decimals
        return decimals, max(2, rounding_for(contrasts).decimals) if is_ratio else decimals

    def _assumption(self, target: Target, assumed: Assumed) -> Assumption | None:
        """None if it leaves a ratio undefined, as "every missing value is 0" can."""
        estimating, goal = self._estimating(target, assumed.samples, assumed.rule), target.goal
        arms = [
            AssumedArm(name=name, **_scalars(sample, estimating.of_arm(name), "difference"))
            for name, sample in assumed.samples.items()
        ]
        comparisons = []
        for arm, control in self._pairs():
            try:
                given = assumed.direct
                row = given[arm] if given else next(estimating.differences(arm, control))
                inference = estimating.of_comparison(row, arm, control, 0)
            except FitError:
                return None
            comparisons.append(
                AssumedComparison(
                    arm=arm,
                    control=control,
                    **_scalars(row, inference, target.contrast, "p_value"),
                    df=None if row.df is None else nullable(np.ravel(row.df)[0]),
                    conclusion=inference and tipping.conclusions(inference, goal).item(),
                )
            )
        return Assumption(
            name=assumed.name, label=assumed.label, arms=arms, comparisons=comparisons
        )


_ECHOED = ("name", "type", "label", "margin", "better", "contrast", "scale", "supporting")


def _curve(arm: str, sample: Sample, inference: Inference | None) -> ArmCurve:
    columns = _columns(inference, "difference", "se", "lower", "upper", "mc_error")
    return ArmCurve(name=arm, estimate=sample.estimate.tolist(), **columns)


def _columns(inference: Inference | None, contrast: Contrast, *names: str) -> dict[str, Any]:
    """Limits go back to the contrast's own scale. Errors stay on the linked one."""
    if inference is None:
        return dict.fromkeys(names)
    lower, upper = (unlinked(each, contrast) for each in (inference.lower, inference.upper))
    reported = replace(inference, lower=lower, upper=upper)
    return {name: nullable(getattr(reported, name)) for name in names}


def _scalars(
    sample: Sample, inference: Inference | None, contrast: Contrast, *more: str
) -> dict[str, Any]:
    columns = _columns(inference, contrast, "se", "lower", "upper", *more)
    estimate = unlinked(sample.estimate, contrast)[0]
    return {"estimate": estimate} | {name: one and one[0] for name, one in columns.items()}
