"""From estimates and replicates to the part of a result that every method shares."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tiltwise.analysis import notices
from tiltwise.analysis.comparing import Comparing, reported
from tiltwise.analysis.estimating import Estimating
from tiltwise.analysis.naming import called
from tiltwise.analysis.numbers import nullable, rounding_for
from tiltwise.analysis.results import (
    ArmCurve,
    ArmResult,
    AssumedArm,
    Assumption,
    Comparison,
    EstimandResult,
    ImpliedCurve,
)
from tiltwise.analysis.sentences import Speaker
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.analysis.targets import Assumed, Direct, Meaning, Remark, Target, why_no_ratio
from tiltwise.analysis.words import Words
from tiltwise.base import Notice
from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import linked, unlinked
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
    wording: Words = field(default_factory=Words)
    analysis: BaseAnalysis | None = None

    def estimand(
        self,
        target: Target,
        samples: Mapping[str, Sample],
        assumed: Iterable[Assumed] = (),
        direct: Mapping[str, Direct] | None = None,
        correlation: Floats | None = None,
        extend: Callable[[EstimandResult], EstimandResult] | None = None,
        remark: Callable[[EstimandResult, Comparison], Remark] | None = None,
    ) -> EstimandResult:
        """An estimand with a curve for each arm, compared by their contrast unless given `direct`.

        One that exists only as a comparison has no `samples`.
        correlation, extend, remark : as in `Estimated`.
        """
        target = self._as_asked(target)
        if self._pairs() and not target.no_ratio and (reason := _why_undefined(target, samples)):
            if not samples:
                raise FitError(f"The ratio for '{target.name}' is undefined: {reason}.")
            # The method's own comparisons are logs of that ratio, so the arms' take their place.
            target, direct, correlation = replace(target, no_ratio=reason), None, None
            assumed = [replace(one, direct=None, correlation=None) for one in assumed]
        if target.no_ratio:
            target = replace(target, contrast="difference", contrast_name=None, margin=0.0)
        estimating, wording = self._estimating(target, samples, self.rule), self._wording(target)
        implied = self._implied(target)
        direct = direct or {arm: Direct(estimating.differences(arm, c)) for arm, c in self._pairs()}
        result = EstimandResult(
            **{name: getattr(target, name) for name in _ECHOED},
            no_effect=unlinked(np.array(target.no_effect), target.contrast).item(),
            primary=self.analysis is not None and self.analysis.primary_name == target.name,
            unit=self._unit(target),
            implied=list(implied.values()),
            implied_label=wording.missing,
            widened=[arm.name for arm in self.arms if estimating.allows_for(arm.name)],
            thin=[arm.name for arm in self.arms if estimating.is_thin(arm.name)],
            few_observed=estimating.few_observed,
            arms=[
                _curve(arm.name, samples[arm.name], estimating.of_arm(arm.name))
                for arm in self.arms
                if samples
            ],
            comparisons=self._comparing(estimating, correlation).over_grid(
                {arm: direct[arm] for arm, _ in self._pairs() if arm in direct},
                self.alphas,
                implied,
                self.analysis.plausible if self.analysis else None,
            ),
            assumptions=[one for each in assumed if (one := self._assumption(target, each))],
        )
        result.contrast_name, result.primary_analysis = result.noun, self._primary_analysis(result)
        result.decimals, result.contrast_decimals = self._decimals(target, result)
        result, level = extend(result) if extend else result, self.rule.confidence_level
        for pair in result.comparisons:
            speaker = Speaker.of(result, pair, self.alphas, level, wording, result.unit)
            summary = f"{speaker.summary()} {target.caveat.strip()}".rstrip()
            plausible = speaker.plausible() if pair.tipping.plausible else ""
            own = remark(result, pair) if remark else Remark()
            own.tell(pair.tipping, summary, speaker.abstract(), plausible)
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
        multiplicity = self.analysis.multiplicity if self.analysis else None
        return [
            *notices.about_ratios(estimands),
            *notices.about_few_observed(estimands, self.arms),
            *notices.about_multiplicity(estimands, multiplicity),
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
        allow = self.analysis is None or self.analysis.allow_for_thin_data
        return Estimating(target, samples, rule, {arm.name: arm.n for arm in self.arms}, allow)

    def _comparing(self, estimating: Estimating, correlation: Floats | None) -> Comparing:
        multiplicity = self.analysis.multiplicity if self.analysis else None
        return Comparing(estimating, str(self.control), multiplicity, correlation)

    def _unit(self, target: Target) -> str | None:
        of_outcome = self.analysis.words.unit if self.analysis else None
        unit = target.unit or (of_outcome if target.scale == "outcome" else None)
        return unit if target.contrast == "difference" else None

    def _wording(self, target: Target) -> Words:
        if (meaning := target.meaning) is None:
            return self.wording
        own = replace(self.wording, missing=meaning.missing, observed=meaning.observed)
        return replace(own, as_percent=own.as_percent or meaning.as_percent)

    def _implied(self, target: Target) -> dict[str, ImpliedCurve]:
        def of(arm: ArmResult) -> ImpliedCurve:
            missing, observed = arm.implied_missing_mean, arm.observed_mean
            if target.meaning is not None:
                curve, mean = target.meaning.arms[arm.name]
                missing, observed = nullable(curve), nullable(mean)
            found = ImpliedCurve(name=arm.name, missing_mean=missing, observed_mean=observed)
            if target.meaning and (at := target.meaning.at):
                found.added_events = [nullable(at(arm.name, alpha)[1]) for alpha in self.alphas]
            return found

        return {arm.name: of(arm) for arm in self.arms}

    def _decimals(self, target: Target, result: EstimandResult) -> tuple[int, int]:
        """A precision for the arms' values and one for their contrast. Only a ratio's differs."""
        zero, decimals = int(np.searchsorted(self.alphas, 0.0)), target.decimals
        if decimals is None:
            decimals = result.usual_decimals(zero, is_share=target.scale == "probability")
        if target.contrast == "difference":
            return decimals, decimals
        ratios = [pair.estimate[zero][zero] for pair in result.comparisons]
        return decimals, max(2, rounding_for(ratios).decimals)

    def _assumption(self, target: Target, assumed: Assumed) -> Assumption | None:
        """None if it leaves a ratio undefined, as "every missing value is 0" can."""
        target = replace(target, support=assumed.support or target.support)
        estimating = self._estimating(target, assumed.samples, assumed.rule)
        if assumed.as_stated:
            estimating = replace(estimating, allow=False)
        arms = [
            _assumed_arm(name, sample, estimating.of_arm(name))
            for name, sample in assumed.samples.items()
        ]
        try:
            given = assumed.direct or {
                arm: next(estimating.differences(arm, control)) for arm, control in self._pairs()
            }
            comparing = self._comparing(estimating, assumed.correlation)
            comparisons = comparing.at_one_point({arm: given[arm] for arm, _ in self._pairs()})
        except FitError:
            return None
        return Assumption(
            name=assumed.name, label=assumed.label, arms=arms, comparisons=comparisons
        )

    def _primary_analysis(self, result: EstimandResult) -> str | None:
        """Any estimand that has that assumption leads with it, and the primary one must."""
        name = self.analysis.primary_analysis if self.analysis else None
        if any(one.name == name for one in result.assumptions):
            return name
        if name and result.primary:
            raise FitError(
                f"The primary analysis, '{name}', leaves the {result.noun} for '{result.name}' "
                "undefined on these data. Choose another contrast or another 'primary_analysis'."
            )
        return None


_ECHOED = (
    *("name", "type", "label", "margin", "better", "contrast", "scale", "supporting"),
    *("contrast_name", "no_ratio"),
)


def _why_undefined(target: Target, samples: Mapping[str, Sample]) -> str | None:
    """Why an estimand has no ratio: from what was seen or, failing that, from its estimates."""
    if reason := why_no_ratio(target.contrast, target.support):
        return reason
    for arm, sample in samples.items() if target.contrast != "difference" else ():
        if not np.isfinite(linked(sample.estimate, target.contrast)).all():
            return f"in {called(arm)} the outcome never occurs, or always does"
    return None


def _curve(arm: str, sample: Sample, inference: Inference | None) -> ArmCurve:
    columns = reported(inference, "difference", "se", "lower", "upper", "mc_error")
    return ArmCurve(name=arm, estimate=sample.estimate.tolist(), **columns)


def _assumed_arm(arm: str, sample: Sample, inference: Inference | None) -> AssumedArm:
    columns = reported(inference, "difference", "se", "lower", "upper")
    first = {name: column and column[0] for name, column in columns.items()}
    return AssumedArm(name=arm, estimate=sample.estimate[0], **first)
