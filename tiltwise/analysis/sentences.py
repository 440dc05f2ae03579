"""A comparison's findings, in words that a clinician can read."""

import math
from dataclasses import dataclass

import numpy as np

from tiltwise.analysis.naming import called
from tiltwise.analysis.numbers import Rounding, rounding_for, share, significant
from tiltwise.analysis.results import (
    AssumedComparison,
    Assumption,
    Comparison,
    EstimandResult,
    Implied,
    NearestPoint,
    PlausiblePoint,
)
from tiltwise.analysis.words import Words
from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import Contrast


@dataclass(frozen=True, eq=False)
class Speaker:
    """Makes the sentences about one comparison. `noun` is what its estimate is called.

    threshold : the value that an interval must clear.
    primary : the primary analysis, if that is not the benchmark.
    no_ratio : why a difference stands in place of the ratio that was asked for.
    worst_case : the assumption that is least favourable to the arm, if the method has one.
    named : every named assumption, which a claim about the grid must not seem to speak for.
    """

    comparison: Comparison
    alphas: Floats
    margin: float
    confidence_level: float
    wording: Words
    rounding: Rounding
    contrast: Contrast = "difference"
    noun: str = "difference"
    label: str = ""
    unit: str | None = None
    threshold: float = 0.0
    primary: Assumption | None = None
    no_ratio: str | None = None
    worst_case: Assumption | None = None
    named: tuple[Assumption, ...] = ()

    @staticmethod
    def of(
        estimand: EstimandResult,
        comparison: Comparison,
        alphas: Floats,
        level: float,
        wording: Words,
        unit: str | None,
    ) -> "Speaker":
        return Speaker(
            comparison=comparison,
            alphas=alphas,
            margin=estimand.margin,
            confidence_level=level,
            wording=wording,
            rounding=Rounding(estimand.contrast_decimals or 0),
            contrast=estimand.contrast,
            noun=estimand.noun,
            label=estimand.label,
            unit=unit,
            threshold=estimand.threshold,
            primary=estimand.leading_assumption,
            no_ratio=estimand.no_ratio,
            worst_case=next((a for a in estimand.assumptions if a.name == "worst_case"), None),
            named=tuple(estimand.assumptions),
        )

    def summary(self) -> str:
        pair, parts = self.comparison, [self._of_primary(), self._of_benchmark()]
        if self.no_ratio:
            parts.insert(0, f"There is no ratio, because {self.no_ratio}.")
        if pair.conclusion is None:
            parts.append("There is no verdict without intervals, which need bootstrap replicates.")
        elif len(self.alphas) == 1:
            sought = "No tipping point was sought."
            parts.append(sought if self.named else "No other assumption was tried.")
        else:
            parts += [self._of_benefit(), self._of_harm(), self._of_adjustment()]
        return " ".join(filter(None, parts))

    def abstract(self) -> str:
        """One sentence: the estimand, the finding, and how far the finding reaches."""
        own, under = self._benchmark, f"under {self.wording.benchmark}"
        finding = f"{under}, {self._finding(own, 'was')}"
        if (lead := self._leading) is not None:
            agrees = own.conclusion is not None and own.conclusion == lead.conclusion
            then = f"agreed {under}" if agrees else f"found that, {finding}"
            finding = (
                f"by {self._primary_name}, {self._finding(lead, 'was')}; "
                f"the sensitivity analysis {then}"
            )
        reach = f"; {self._reach()}" if own.conclusion else ""
        return f"{self.label}: {finding}{reach}."

    def _reach(self) -> str:
        tipping = self.comparison.tipping
        reach = f"this held under every {self._tried}{self._even_at_worst}"
        point = tipping.nearest
        if self._conclusion == "harm":
            point = tipping.harm
        elif self._conclusion == "inconclusive" and point is None:
            reach = f"no {self._tried} showed {self._goal}"
        if point is not None:
            change = "this would no longer be shown"
            if self._conclusion == "inconclusive":
                change = f"{self._goal} would be shown"
            reach = f"{change} if {self._supposing(point)}"
            if point.in_gap:
                reach = "the conclusion differed under other assumptions tried"
        if len(self.alphas) == 1:
            reach = "no other assumption about the missing outcomes was tried"
            reach = "no tipping point was sought" if self.named else reach
        if self._conclusion != "harm" and tipping.harm is not None:
            is_nearer = point is not None and tipping.harm.distance < point.distance
            some = "a smaller departure from the benchmark would favour"
            reach += f"; {some if is_nearer else 'some assumptions tried favoured'} {self._control}"
        return reach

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
        if region.too_coarse:
            return (
                f"The grid is too coarse to give a verdict on {where}: between the assumptions "
                "tried, a limit may lie on either side of the margin. Use shorter steps."
            )
        if region.verdict is None:
            ends = sorted([region.worst.estimate, region.best.estimate])
            low, high = map(self.rounding, ends)
            return f"Over {where}, the {self.noun} runs from {low} to {high}, without intervals."
        findings = {
            "benefit_throughout": f"Throughout {where}, {arm} is {self._claim}.",
            "harm_throughout": f"Throughout {where}, {arm} is {self._harm}.",
            "inconclusive_throughout": f"Throughout {where}, the comparison is inconclusive.",
            "mixed": f"Within {where}, the conclusion depends on the assumption.",
        }
        worst, parts = region.worst, [findings[region.verdict]]
        level = self.comparison.deciding_level or self.confidence_level
        if region.verdict == "mixed" and worst.conclusion == "harm":
            parts.append(f"Part of it favours {self._control}.")
        if region.lower is not None and region.upper is not None:
            low, high = map(
                self._rounding(region.lower, region.upper), (region.lower, region.upper)
            )
            parts.append(f"Its {_percent(level)} intervals together span {low} to {high}.")
        figures = self._stated(worst.estimate, worst.lower, worst.upper, level)
        parts.append(f"Its least favourable point is {self._alphas_of(worst)} ({figures}).")
        if region.in_gap:
            parts.append("It crosses a gap in the grid, where nothing was computed.")
        return " ".join(parts)

    @property
    def _benchmark(self) -> AssumedComparison:
        zero = int(np.searchsorted(self.alphas, 0.0))
        return AssumedComparison.of_cell(dict(self.comparison), zero)

    @property
    def _leading(self) -> AssumedComparison | None:
        return self._under(self.primary)

    @property
    def _even_at_worst(self) -> str:
        worst = self._under(self.worst_case)
        return ", and even in the worst case" if worst and worst.conclusion == "benefit" else ""

    @property
    def _tried(self) -> str:
        """What a claim covers: only the grid, if a named assumption reaches another conclusion."""
        others = {pair.conclusion for pair in map(self._under, self.named) if pair}
        if others - {self._conclusion, None}:
            return f"value of {self.wording.parameter} tried"
        return "assumption tried"

    def _under(self, assumption: Assumption | None) -> AssumedComparison | None:
        pairs = assumption.comparisons if assumption else []
        return next((pair for pair in pairs if pair.arm == self.comparison.arm), None)

    @property
    def _primary_name(self) -> str:
        assert self.primary is not None
        return f"the primary analysis, '{self.primary.label}'"

    @property
    def _conclusion(self) -> str | None:
        return self._benchmark.conclusion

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
    def _control(self) -> str:
        """The control, as the arm that is favoured or that another is worse than."""
        by = "by more than" if self.contrast == "difference" else "beyond the margin of"
        return called(self.comparison.control) + (f" {by} {self.margin:g}" if self.margin else "")

    @property
    def _harm(self) -> str:
        return f"worse than {self._control}"

    def _finding(self, pair: AssumedComparison, verb: str) -> str:
        findings = {
            "benefit": self._claim,
            "harm": self._harm,
            "inconclusive": f"not shown to be {self._claim}",
            None: f"compared with {called(pair.control)}",
        }
        return f"{called(pair.arm)} {verb} {findings[pair.conclusion]} ({self._figures(pair)})"

    def _figures(self, pair: AssumedComparison) -> str:
        figures = self._stated(pair.estimate, pair.lower, pair.upper, self.confidence_level)
        if pair.conclusion and pair.lower is None and pair.upper is None:
            figures += ", with no interval because the outcomes do not vary"
        if pair.adjusted_by and pair.adjusted_p_value is not None:
            adjusted = _p_value(pair.adjusted_p_value, self.confidence_level)
            figures += f"; {pair.adjusted_by.title()}-adjusted p {adjusted}"
        elif pair.p_value is not None and self._is_against_its_interval(pair):
            figures += f"; p {_p_value(pair.p_value, self.confidence_level)} by the deciding test"
        return figures

    def _is_against_its_interval(self, pair: AssumedComparison) -> bool:
        """As a conclusion can be if it follows a named test, which never has a margin."""
        if self.margin or pair.conclusion is None or pair.lower is None or pair.upper is None:
            return False
        return (pair.lower <= self.threshold <= pair.upper) != (pair.conclusion == "inconclusive")

    def _rounding(self, *limits: float | None) -> Rounding:
        return self.rounding.apart(limits, self.threshold)

    def _stated(
        self, estimate: float, lower: float | None, upper: float | None, level: float
    ) -> str:
        rounded = self._rounding(lower, upper)
        text = f"{self.noun} {rounded(estimate)}" + (f" {self.unit}" if self.unit else "")
        if lower is None or upper is None:
            return text
        return f"{text}, {_percent(level)} interval {rounded(lower)} to {rounded(upper)}"

    def _of_primary(self) -> str:
        lead = self._leading
        return f"By {self._primary_name}, {self._finding(lead, 'is')}." if lead else ""

    def _of_benchmark(self) -> str:
        opening = "In the sensitivity analysis, under" if self.primary else "Under"
        return f"{opening} {self.wording.benchmark}, {self._finding(self._benchmark, 'is')}."

    def _of_adjustment(self) -> str:
        level = self.comparison.deciding_level
        if level is None or math.isclose(level, self.confidence_level):
            return ""
        return (
            f"To allow for several arms, every assumption is judged by its {_percent(level)} "
            "interval."
        )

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
            return f"This holds for every {self._tried} ({self._explored}){self._even_at_worst}."
        if nearest is None:
            return f"No {self._tried} shows {self._goal} ({self._explored})."
        what = "at which this is no longer shown" if is_shown else f"that would show {self._goal}"
        if nearest.in_gap:
            return self._across_gap(what, "benefit", among=not is_shown)
        meaning = self._meaning(nearest, "is")
        place = f"The nearest assumption {what} is {self._alphas_of(nearest)}."
        parts = [place, meaning and f"There, {meaning}.", _added_events(nearest)]
        return " ".join(filter(None, parts))

    def _of_harm(self) -> str:
        assert self.comparison.conclusion is not None
        point, is_shown = self.comparison.tipping.harm, self._conclusion == "harm"
        if point is None:
            return f"Every {self._tried} favours {self._control}." if is_shown else ""
        cells = np.array(self.comparison.conclusion) == "harm"
        count = (
            f"Of the {cells.size:,} pairs of assumptions tried, {cells.sum():,} "
            f"{'favours' if cells.sum() == 1 else 'favour'} {self._control}"
        )
        what = "that no longer does" if is_shown else "that does"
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
        observed = self.wording.observed

        def of(arm: Implied) -> str:
            known = (arm.benchmark_mean, "at the benchmark"), (arm.observed_mean, observed)
            others = [f"{shown(mean)} {where}" for mean, where in known if mean is not None]
            if shown(arm.benchmark_mean) == shown(arm.observed_mean) and others:
                others = [f"{shown(arm.observed_mean)} at the benchmark and {observed}"]
            text = f"{shown(arm.missing_mean)} in {called(arm.name)}"
            return f"{text} (against {' and '.join(others)})" if others else text

        return f"{self.wording.missing} {verb} {' and '.join(map(of, arms))}" if arms else ""


def _added_events(point: NearestPoint) -> str:
    counts = [
        f"{arm.added_events:.1f} in {called(arm.name)} (against "
        f"{arm.benchmark_added_events:.1f} at the benchmark)"
        for arm in (point.control, point.arm)
        if arm.added_events and arm.benchmark_added_events is not None
    ]
    return f"The events added in the unseen time are {' and '.join(counts)}." if counts else ""


def _percent(level: float) -> str:
    return f"{100 * round(level, 2 - math.floor(math.log10(1 - level))):.10g}%"


def _p_value(value: float, level: float) -> str:
    """With enough decimals to show on which side of the error rate it lies."""
    return "< 0.001" if value < 0.001 else f"= {Rounding(3).apart([value], 1 - level)(value)}"


def rounding_of(point: NearestPoint) -> Rounding:
    """For a tipping point's alphas and distance: the last digit shown is the first uncertain one.

    There are never more than three digits of the distance, nor fewer than one.
    """
    if not point.distance:
        return Rounding(0)
    first = -math.floor(math.log10(point.distance))
    known = -math.floor(math.log10(point.error)) if point.error else first + 2
    return Rounding(max(0, first, min(first + 2, known)))
