"""A comparison's findings, in words that a clinician can read."""

import math
from dataclasses import dataclass

import numpy as np

from tiltwise.analysis.naming import called
from tiltwise.analysis.numbers import Rounding, rounding_for, share, significant
from tiltwise.analysis.results import (
    Comparison,
    EstimandResult,
    Implied,
    NearestPoint,
    PlausiblePoint,
)
from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import Contrast


@dataclass(frozen=True)
class Wording:
    """How a method speaks of its missing values.

    missing, observed : noun phrases for the two means that an alpha sets apart.
    as_percent : the means are shares.
    parameter : what the method calls alpha.
    benchmark : what it calls the assumption at which that is 0.
    disagreement : a sentence on why two of its estimands can give different conclusions.
    """

    missing: str = "the mean of the missing values"
    observed: str = "among those observed"
    as_percent: bool = False
    parameter: str = "alpha"
    benchmark: str = "the benchmark assumption"
    disagreement: str = "They answer different questions, and can differ in precision."


@dataclass(frozen=True, eq=False)
class Speaker:
    """Makes the sentences about one comparison. `noun` is what its estimate is called."""

    comparison: Comparison
    alphas: Floats
    margin: float
    confidence_level: float
    wording: Wording
    rounding: Rounding
    contrast: Contrast = "difference"
    noun: str = "difference"
    label: str = ""
    unit: str | None = None

    @staticmethod
    def of(
        estimand: EstimandResult,
        comparison: Comparison,
        alphas: Floats,
        level: float,
        wording: Wording,
        unit: str | None,
    ) -> "Speaker":
        noun = estimand.contrast.replace("_", " ")
        if noun == "ratio" and estimand.scale == "probability":
            noun = "risk ratio"
        return Speaker(
            comparison=comparison,
            alphas=alphas,
            margin=estimand.margin,
            confidence_level=level,
            wording=wording,
            rounding=Rounding(estimand.contrast_decimals or 0),
            contrast=estimand.contrast,
            noun=noun,
            label=estimand.label,
            unit=unit if (estimand.scale, noun) == ("outcome", "difference") else None,
        )

    def summary(self) -> str:
        pair, opening = self.comparison, f"Under {self.wording.benchmark},"
        if pair.conclusion is None:
            return (
                f"{opening} {called(pair.arm)} against {called(pair.control)}: {self._figures}. "
                "There is no verdict without intervals, which need bootstrap replicates."
            )
        finding = f"{opening} {called(pair.arm)} is {self._finding} ({self._figures})."
        if len(self.alphas) == 1:
            return f"{finding} No other assumption was tried."
        return " ".join(filter(None, [finding, self._of_benefit(), self._of_harm()]))

    def abstract(self) -> str:
        """One sentence: the estimand, the finding, and how far the finding reaches."""
        pair, tipping = self.comparison, self.comparison.tipping
        opening = f"{self.label}: under {self.wording.benchmark}, {called(pair.arm)} was"
        if pair.conclusion is None:
            return f"{opening} compared with {called(pair.control)} ({self._figures})."
        reach, point = "this held under every assumption tried", tipping.nearest
        if self._conclusion == "harm":
            point = tipping.harm
        elif self._conclusion == "inconclusive" and point is None:
            reach = f"no assumption tried showed {self._goal}"
        if point is not None:
            change = "this would no longer be shown"
            if self._conclusion == "inconclusive":
                change = f"{self._goal} would be shown"
            reach = f"{change} if {self._supposing(point)}"
            if point.in_gap:
                reach = "the conclusion differed under other assumptions tried"
        if len(self.alphas) == 1:
            reach = "no other assumption about the missing outcomes was tried"
        if self._conclusion != "harm" and tipping.harm is not None:
            reach += ", and some assumptions tried showed harm"
        return f"{opening} {self._finding} ({self._figures}); {reach}."

    def plausible(self) -> str:
        region, arm = self.comparison.tipping.plausible, called(self.comparison.arm)
        assert region is not None
        if region.worst is None or region.best is None:
            return (
                "None of the assumptions tried lies in the plausible region, so it has no verdict."
            )
        where = "the plausible region"
        if region.beyond_grid:
            where = "the part of the plausible region that was tried"
        if region.verdict is None:
            ends = sorted([region.worst.estimate, region.best.estimate])
            low, high = map(self.rounding, ends)
            return f"Over {where}, the {self.noun} runs from {low} to {high}, without intervals."
        findings = {
            "benefit_throughout": f"Throughout {where}, {arm} is {self._claim}.",
            "harm_throughout": f"Throughout {where}, {arm} is {self._harm}.",
            "inconclusive_throughout": f"Nowhere in {where} is {self._goal} or harm shown.",
            "mixed": f"Within {where}, the conclusion depends on the assumption.",
        }
        worst, parts = region.worst, [findings[region.verdict]]
        if region.verdict == "mixed" and worst.conclusion == "harm":
            parts.append("Part of it shows harm.")
        if region.lower is not None and region.upper is not None:
            low, high = map(
                self._rounding(region.lower, region.upper), (region.lower, region.upper)
            )
            parts.append(f"Its {self._level} intervals together span {low} to {high}.")
        figures = self._stated(worst.estimate, worst.lower, worst.upper)
        parts.append(f"Its least favourable point is {self._alphas_of(worst)} ({figures}).")
        if region.in_gap:
            parts.append("It crosses a gap in the grid, where nothing was computed.")
        return " ".join(parts)

    @property
    def _zero(self) -> int:
        return int(np.searchsorted(self.alphas, 0.0))

    @property
    def _conclusion(self) -> str:
        assert self.comparison.conclusion is not None
        return self.comparison.conclusion[self._zero][self._zero]

    @property
    def _level(self) -> str:
        return f"{100 * self.confidence_level:.10g}%"

    @property
    def _goal(self) -> str:
        return "non-inferiority" if self.margin else "benefit"

    @property
    def _claim(self) -> str:
        control = called(self.comparison.control)
        if self.margin:
            return f"non-inferior to {control} at a margin of {self.margin:g}"
        return f"better than {control}"

    @property
    def _harm(self) -> str:
        by = "by more than" if self.contrast == "difference" else "beyond the margin of"
        beyond = f" {by} {self.margin:g}" if self.margin else ""
        return f"worse than {called(self.comparison.control)}{beyond}"

    @property
    def _finding(self) -> str:
        findings = {"benefit": self._claim, "harm": self._harm}
        return findings.get(self._conclusion, f"not shown to be {self._claim}")

    @property
    def _figures(self) -> str:
        pair, zero = self.comparison, self._zero
        lower, upper = (grid[zero][zero] if grid else None for grid in (pair.lower, pair.upper))
        figures = self._stated(pair.estimate[zero][zero], lower, upper)
        if pair.conclusion and (lower is None or upper is None):
            figures += ", with no interval because the outcomes do not vary"
        return figures

    def _rounding(self, *limits: float | None) -> Rounding:
        if self.contrast != "difference":
            return self.rounding.apart(limits, self.margin or 1)
        return self.rounding.apart(limits, self.margin).apart(limits, -self.margin)

    def _stated(self, estimate: float, lower: float | None, upper: float | None) -> str:
        rounded = self._rounding(lower, upper)
        text = f"{self.noun} {rounded(estimate)}" + (f" {self.unit}" if self.unit else "")
        if lower is None or upper is None:
            return text
        return f"{text}, {self._level} interval {rounded(lower)} to {rounded(upper)}"

    @property
    def _explored(self) -> str:
        ends = [self.alphas[0], *np.ravel(self.comparison.tipping.gaps), self.alphas[-1]]
        runs = [
            f"from {significant(low)} to {significant(high)}"
            if low < high
            else f"at {significant(low)}"
            for low, high in zip(ends[::2], ends[1::2], strict=True)
        ]
        return f"{self.wording.parameter} {' and '.join(runs)} in each arm"

    def _of_benefit(self) -> str:
        nearest, is_shown = self.comparison.tipping.nearest, self._conclusion == "benefit"
        if nearest is None and is_shown:
            return f"This holds for every assumption tried ({self._explored})."
        if nearest is None:
            return f"No assumption tried shows {self._goal} ({self._explored})."
        what = "at which this is no longer shown" if is_shown else f"that would show {self._goal}"
        if nearest.in_gap:
            return self._across_gap(what, "benefit", among=not is_shown)
        meaning = self._meaning(nearest, "is")
        place = f"The nearest assumption {what} is {self._alphas_of(nearest)}."
        return f"{place} There, {meaning}." if meaning else place

    def _of_harm(self) -> str:
        assert self.comparison.conclusion is not None
        point, is_shown = self.comparison.tipping.harm, self._conclusion == "harm"
        if point is None:
            return "Every assumption tried shows harm." if is_shown else ""
        cells = np.array(self.comparison.conclusion) == "harm"
        count = (
            f"Of the {cells.size:,} pairs of assumptions tried, {cells.sum():,} "
            f"{'shows' if cells.sum() == 1 else 'show'} harm"
        )
        what = "at which harm is no longer shown" if is_shown else "that would show harm"
        if point.in_gap:
            return f"{count}. {self._across_gap(what, 'harm', among=not is_shown)}"
        return f"{count}; the nearest assumption {what} is {self._alphas_of(point)}."

    def _across_gap(self, what: str, conclusion: str, *, among: bool) -> str:
        """Only a cell that was computed can be named."""
        cells = (np.array(self.comparison.conclusion) == conclusion) == among
        distances = np.where(cells, np.hypot.outer(self.alphas, self.alphas), np.inf)
        control, arm = (self.alphas[i] for i in np.unravel_index(distances.argmin(), cells.shape))
        place = self._named(significant(control), significant(arm))
        return (
            f"The nearest assumption tried {what} is {place}; the change itself lies nearer, in a "
            "gap of the grid."
        )

    def _named(self, control: str, arm: str) -> str:
        pair = self.comparison
        return (
            f"{self.wording.parameter} = {control} in {called(pair.control)} and {arm} in "
            f"{called(pair.arm)}"
        )

    def _alphas_of(self, point: NearestPoint | PlausiblePoint) -> str:
        alphas = point.alpha_control, point.alpha_arm
        if isinstance(point, PlausiblePoint):
            return self._named(*map(rounding_for([self.alphas[0], self.alphas[-1]]), alphas))
        return self._named(*map(rounding_of(point), alphas))

    def _supposing(self, point: NearestPoint) -> str:
        if meaning := self._meaning(point, "were"):
            return meaning
        return self._alphas_of(point).replace(" = ", " were ", 1)

    def _meaning(self, point: NearestPoint, verb: str) -> str:
        arms = [arm for arm in (point.control, point.arm) if arm.missing_mean is not None]
        means = [mean for arm in arms for mean in (arm.missing_mean, arm.observed_mean)]
        shown = share if self.wording.as_percent else rounding_for(means)

        def of(arm: Implied) -> str:
            text = f"{shown(arm.missing_mean)} in {called(arm.name)}"
            if arm.observed_mean is None:
                return text
            return f"{text} (against {shown(arm.observed_mean)} {self.wording.observed})"

        return f"{self.wording.missing} {verb} {' and '.join(map(of, arms))}" if arms else ""


def rounding_of(point: NearestPoint) -> Rounding:
    """For a tipping point's alphas and distance: the last digit shown is the first uncertain one.

    There are never more than three digits of the distance, nor fewer than one.
    """
    if not point.distance:
        return Rounding(0)
    first = -math.floor(math.log10(point.distance))
    known = -math.floor(math.log10(point.error)) if point.error else first + 2
    return Rounding(max(0, first, min(first + 2, known)))


def tipping_sentence(
    comparison: Comparison, alphas: Floats, margin: float, confidence_level: float, wording: Wording
) -> str:
    """The summary of a difference that stands alone, with three digits of its largest figure."""
    zero = int(np.searchsorted(alphas, 0.0))
    grids = comparison.estimate, comparison.lower, comparison.upper
    rounding = rounding_for([grid[zero][zero] for grid in grids if grid])
    return Speaker(comparison, alphas, margin, confidence_level, wording, rounding).summary()
