"""From estimates and replicates to the part of a result that every method shares."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tiltwise.analysis.results import (
    ArmCurve,
    ArmResult,
    AssumedArm,
    AssumedComparison,
    Assumption,
    Comparison,
    EstimandResult,
    Implied,
    NearestPoint,
    Point,
    Tipping,
    Verdict,
)
from tiltwise.analysis.sentences import Wording, tipping_sentence
from tiltwise.analysis.settings import Better
from tiltwise.base import Notice
from tiltwise.inference import tipping
from tiltwise.inference.arrays import Floats
from tiltwise.inference.intervals import Inference, Rule, Sample, infer, replicates_needed


def nullable(values: Floats | float) -> Any:
    """Numbers as nested lists, with None for each that is undefined."""
    numbers = np.asarray(values, dtype=np.float64)
    defined = np.isfinite(numbers)
    if defined.all():
        return numbers.tolist()
    return np.where(defined, numbers.astype(object), np.array(None)).tolist()


@dataclass(frozen=True)
class Target:
    """An estimand, as the result names it. `better` is the good direction of its difference."""

    name: str
    type: str
    label: str
    margin: float
    better: Better | None

    @property
    def goal(self) -> tipping.Goal:
        return tipping.Goal(higher_is_better=self.better == "higher", margin=self.margin)


@dataclass(frozen=True)
class Direct:
    """A comparison that a method gives itself, as it must when its arms are not independent.

    rows : a sample for each alpha of the control, with a value for each alpha of the arm.
    exact : the comparison at any (n,) alphas of the control and (n,) alphas of the arm, if the
        method has a formula for it. The tipping point is then solved for, and not interpolated.
    """

    rows: Iterable[Sample]
    exact: Callable[[Floats, Floats], Sample] | None = None


@dataclass(frozen=True)
class Assumed:
    """An estimand under a simple assumption: a sample of one value for each arm.

    direct : by arm, its comparison with the control, if that is not the samples' difference.
    """

    name: str
    label: str
    samples: Mapping[str, Sample]
    rule: Rule
    direct: Mapping[str, Sample] | None = None


@dataclass(frozen=True, eq=False)
class Assembler:
    """Builds the estimands of one result. Samples hold a value for each alpha."""

    alphas: Floats
    arms: Sequence[ArmResult]
    control: str | None
    rule: Rule
    wording: Wording = field(default_factory=Wording)

    def estimand(
        self,
        target: Target,
        samples: Mapping[str, Sample],
        assumed: Iterable[Assumed] = (),
        direct: Mapping[str, Direct] | None = None,
    ) -> EstimandResult:
        """An estimand with a curve for each arm, compared by differences unless given `direct`."""

        def rows(arm: str, control: str) -> Iterable[Sample]:
            if direct is not None:
                return direct[arm].rows
            # One row of the grid at a time, so that memory grows with alphas and not with pairs.
            return (samples[arm].minus(samples[control], i) for i in range(len(self.alphas)))

        comparisons = [self.comparison(target, arm, rows(arm, c)) for arm, c in self._pairs()]
        return EstimandResult(
            **vars(target),
            arms=[self.curve(arm.name, samples[arm.name]) for arm in self.arms],
            comparisons=comparisons,
            assumptions=[self._assumption(target, assumption) for assumption in assumed],
        )

    def curve(self, arm: str, sample: Sample) -> ArmCurve:
        inference = infer(sample, self.rule)
        return ArmCurve(
            name=arm,
            estimate=sample.estimate.tolist(),
            **_columns(inference, "se", "lower", "upper", "mc_error"),
        )

    def comparison(self, target: Target, arm: str, rows: Iterable[Sample]) -> Comparison:
        """`rows` has a sample for each alpha of the control, with a value for each of the arm."""
        assert self.control is not None
        goal = target.goal
        estimates, inferences = [], []
        for row in rows:
            estimates.append(row.estimate)
            if (inferred := infer(row, self.rule, goal.threshold)) is not None:
                inferences.append(inferred)
        estimate = np.stack(estimates)
        inference = Inference.stack(inferences) if inferences else None
        comparison = Comparison(
            arm=arm,
            control=self.control,
            estimate=estimate.tolist(),
            **_columns(inference, "se", "lower", "upper", "p_value", "mc_error"),
            conclusion=inference and tipping.conclusions(inference, goal).tolist(),
            too_close_to_call=inference and tipping.too_close_to_call(inference, goal).tolist(),
            tipping=self._tipping(arm, estimate, inference, goal),
        )
        comparison.tipping.summary = tipping_sentence(
            comparison, self.alphas, target.margin, self.rule.confidence_level, self.wording
        )
        return comparison

    def warnings(self, estimands: Sequence[EstimandResult], n_replicates: int) -> list[Notice]:
        """What any method must say about its intervals."""
        notices = []
        needed = replicates_needed(self.rule.confidence_level)
        uses_replicates = not (self.rule.kind == "wald" and self.rule.report_scale)
        if uses_replicates and 0 < n_replicates < needed:
            notices.append(
                Notice(
                    code="too_few_replicates",
                    message=f"{n_replicates} replicates are too few for a "
                    f"{100 * self.rule.confidence_level:g}% interval. Use at least {needed:,}.",
                )
            )
        zero = int(np.searchsorted(self.alphas, 0.0))
        unsure = [
            f"'{estimand.name}' of {comparison.arm}"
            for estimand in estimands
            for comparison in estimand.comparisons
            if comparison.too_close_to_call and comparison.too_close_to_call[zero][zero]
        ]
        if unsure:
            notices.append(
                Notice(
                    code="benchmark_too_close_to_call",
                    message=f"At the benchmark, the conclusion for {', '.join(unsure)} lies within "
                    "Monte Carlo error and could change with the seed. Add replicates.",
                )
            )
        return notices

    def _pairs(self) -> list[tuple[str, str]]:
        if self.control is None:
            return []
        return [(arm.name, self.control) for arm in self.arms if arm.name != self.control]

    def _tipping(
        self, arm: str, estimate: Floats, inference: Inference | None, goal: tipping.Goal
    ) -> Tipping:
        if inference is None:
            return Tipping(verdict=None, nearest=None, boundary=[], summary="")
        zero = np.searchsorted(self.alphas, 0.0)
        benefit = tipping.conclusions(inference, goal) == "benefit"
        verdict: Verdict = "holds_on_grid" if benefit.all() else "tips"
        if not benefit[zero, zero]:
            verdict = "benefit_not_shown"
        points = tipping.boundary(self.alphas, inference, goal)
        nearest = None
        if len(points):
            distances = np.hypot(points[:, 0], points[:, 1])
            alpha_control, alpha_arm = points[distances.argmin()]
            nearest = NearestPoint(
                alpha_control=alpha_control,
                alpha_arm=alpha_arm,
                distance=distances.min(),
                estimate=tipping.interpolate(self.alphas, estimate, alpha_control, alpha_arm),
                control=self._implied(self.control, alpha_control),
                arm=self._implied(arm, alpha_arm),
            )
        boundary = [Point(alpha_control=x, alpha_arm=y) for x, y in points]
        return Tipping(verdict=verdict, nearest=nearest, boundary=boundary, summary="")

    def _implied(self, name: str | None, alpha: float) -> Implied:
        arm = next(arm for arm in self.arms if arm.name == name)
        curve = np.array(arm.implied_missing_mean, dtype=np.float64)
        return Implied(
            name=arm.name,
            missing_mean=nullable(np.interp(alpha, self.alphas, curve)),
            observed_mean=arm.observed_mean,
        )

    def _assumption(self, target: Target, assumed: Assumed) -> Assumption:
        def scalars(sample: Sample, inference: Inference | None, *names: str) -> dict[str, Any]:
            columns = _columns(inference, *names)
            return {"estimate": sample.estimate[0]} | {k: v and v[0] for k, v in columns.items()}

        rule, goal = assumed.rule, target.goal
        arms = [
            AssumedArm(name=name, **scalars(sample, infer(sample, rule), "se", "lower", "upper"))
            for name, sample in assumed.samples.items()
        ]
        comparisons = []
        for arm, control in self._pairs():
            if assumed.direct is not None:
                difference = assumed.direct[arm]
            else:
                difference = assumed.samples[arm].minus(assumed.samples[control], 0)
            inference = infer(difference, rule, goal.threshold)
            comparisons.append(
                AssumedComparison(
                    arm=arm,
                    control=control,
                    **scalars(difference, inference, "se", "lower", "upper", "p_value"),
                    conclusion=inference and tipping.conclusions(inference, goal).item(),
                )
            )
        return Assumption(
            name=assumed.name, label=assumed.label, arms=arms, comparisons=comparisons
        )


def _columns(inference: Inference | None, *names: str) -> dict[str, Any]:
    return {name: inference and nullable(getattr(inference, name)) for name in names}
