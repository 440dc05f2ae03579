"""One estimand's intervals under one rule, with the allowance for small arms and rare outcomes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tiltwise.analysis.targets import Target
from tiltwise.inference import small_samples as small
from tiltwise.inference.contrasts import Contrast, linked, linked_sample
from tiltwise.inference.errors import FitError
from tiltwise.inference.intervals import Inference, Rule, Sample, infer
from tiltwise.inference.small_samples import Reach, Support

_AMPLE = Support(10**9)


@dataclass(frozen=True, eq=False)
class Estimating:
    """samples : by arm. Empty for an estimand that exists only as a comparison.
    allow : whether to allow for thin data. A sample with a test of its own is left as it is.

    Comparisons are on the contrast's linked scale, which for a ratio is its log.
    """

    target: Target
    samples: Mapping[str, Sample]
    rule: Rule
    sizes: Mapping[str, int]
    allow: bool = True

    def differences(self, arm: str, control: str) -> Iterator[Sample]:
        """One row of the grid at a time, so that memory grows with alphas and not with pairs."""
        ours, theirs = self._linked[arm], self._linked[control]
        return (ours.minus(theirs, index) for index in range(len(theirs.estimate)))

    def of_arm(self, arm: str) -> Inference | None:
        sample = self.samples[arm]
        if (inference := infer(sample, self.rule)) is None:
            return None
        if not self.widens(sample, arm):
            return inference
        allowed = self._for_small_arms(sample, inference, [arm], 0.0)
        if self._is_sparse(arm):
            reach = self._reach(sample, inference, self._support(arm), "difference")
            allowed = small.union(allowed, small.exact_interval(sample.estimate, reach, 0.0))
        return _within(allowed, *self.target.bounds) if self.target.bounds else allowed

    def of_comparison(self, row: Sample, arm: str, control: str, index: int) -> Inference | None:
        """`index` is the place of the row's alpha of the control."""
        null = self.target.goal.threshold
        if (inference := infer(row, self.rule, null)) is None:
            return None
        if self.widens(row, arm, control):
            inference = self._widened(row, inference, arm, control, index)
        return small.without_points(inference, max(self._size, np.abs(row.estimate).max()))

    @property
    def few_observed(self) -> dict[str, int]:
        seen = {arm: self._support(arm) for arm in self.sizes}
        return {arm: own.n for arm, own in seen.items() if own.is_scant(self.sizes[arm])}

    def is_thin(self, arm: str) -> bool:
        """Whether the rule's own intervals understate the uncertainty of this arm."""
        return self._is_sparse(arm) or self._is_small(arm)

    def allows_for(self, arm: str) -> bool:
        """Whether intervals that involve this arm may be wider than the rule's own."""
        return self.allow and self.is_thin(arm)

    def widens(self, sample: Sample, *arms: str) -> bool:
        return not sample.has_own_test and any(map(self.allows_for, arms))

    def is_tied_to_grid(self, arm: str, control: str) -> bool:
        """Whether a comparison's limits need the arms' own, which only the grid's alphas have."""
        return self.allow and bool(self.samples) and any(map(self._is_sparse, (arm, control)))

    def _widened(
        self, row: Sample, plain: Inference, arm: str, control: str, index: int
    ) -> Inference:
        null = self.target.goal.threshold
        inference = self._for_small_arms(row, plain, [arm, control], null)
        if (reach := self._joint_reach(row, plain, arm, control, index)) is not None:
            inference = small.union(inference, small.exact_interval(row.estimate, reach, null))
        if self.target.bounds is None or self.target.contrast != "difference":
            return inference
        low, high = self.target.bounds
        if self.samples:  # the bounds are each arm's
            low, high = low - high, high - low
        return _within(inference, low, high)

    @cached_property
    def _size(self) -> float:
        values = [linked(one.estimate, self.target.contrast) for one in self.samples.values()]
        return float(np.abs(values).max(where=np.isfinite(values), initial=0))

    @cached_property
    def _linked(self) -> dict[str, Sample]:
        contrast = self.target.contrast
        for arm, sample in self.samples.items():
            if (
                contrast != "difference"
                and not np.isfinite(linked(sample.estimate, contrast)).all()
            ):
                raise FitError(
                    f"The {contrast.replace('_', ' ')} for '{self.target.name}' is undefined: in "
                    f"arm '{arm}' the outcome never occurs, or always does. Use the contrast "
                    "'difference'."
                )
        return {
            arm: linked_sample(sample, contrast, self.sizes[arm])
            for arm, sample in self.samples.items()
        }

    @cached_property
    def _reaches(self) -> dict[str, Reach]:
        return {
            arm: self._reach(
                self.samples[arm],
                infer(sample, self.rule),
                self._support(arm),
                self.target.contrast,
            )
            for arm, sample in self._linked.items()
        }

    def _reach(
        self, sample: Sample, inference: Inference | None, support: Support, contrast: Contrast
    ) -> Reach:
        assert self.target.bounds is not None
        se = np.zeros_like(sample.estimate) if inference is None else inference.se
        level = self.rule.confidence_level
        return small.reach_of(sample.estimate, se, self.target.bounds, support, level, contrast)

    def _joint_reach(
        self, row: Sample, inference: Inference, arm: str, control: str, index: int
    ) -> Reach | None:
        if not (self._is_sparse(arm) or self._is_sparse(control)):
            return None
        if self.samples:
            return self._reaches[arm].minus(self._reaches[control], index)
        # A share of pairs varies no more than a share of the smaller arm's subjects would.
        n = min(self._support(arm).n, self._support(control).n)
        return self._reach(row, inference, Support(n, rarer=0), "difference")

    def _for_small_arms(
        self, sample: Sample, inference: Inference, arms: list[str], null: float
    ) -> Inference:
        if not any(map(self._is_small, arms)):
            return inference
        sizes, level = [self._support(arm).n for arm in arms], self.rule.confidence_level
        second = small.t_interval(sample.estimate, inference.se, sizes, level, null)
        return small.union(inference, second)

    @property
    def _resamples_plainly(self) -> bool:
        """Studentized intervals, and those with a standard error of their own, allow for size."""
        return not self.rule.report_scale and "studentized" not in self.rule.kind

    def _support(self, arm: str) -> Support:
        return (self.target.support or {}).get(arm, _AMPLE)

    def _is_small(self, arm: str) -> bool:
        """A model's own degrees of freedom count subjects, even if almost none was observed."""
        support = self._support(arm)
        if support.n < small.ALMOST_NOBODY and support.is_scant(self.sizes[arm]):
            return True
        return support.is_small and self._resamples_plainly

    def _is_sparse(self, arm: str) -> bool:
        return self.target.bounds is not None and self._support(arm).is_sparse


def _within(inference: Inference, low: float, high: float) -> Inference:
    """With limits that stop at what the estimand can be."""
    lower, upper = inference.lower.clip(low), inference.upper.clip(None, high)
    return replace(inference, lower=lower, upper=upper)
