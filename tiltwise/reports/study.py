"""What every export is made from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from tiltwise.analysis.labels import Labels
from tiltwise.analysis.naming import called, titled
from tiltwise.analysis.numbers import share
from tiltwise.analysis.results import (
    ArmResult,
    AssumedArm,
    AssumedComparison,
    Assumption,
    BaseResult,
    Comparison,
    Conclusion,
    Curve,
    EstimandResult,
    FinerGrid,
    Grid,
    ImpliedCurve,
    NearestPoint,
)
from tiltwise.analysis.unions import Result
from tiltwise.analysis.words import Words
from tiltwise.base import Notice
from tiltwise.data.datasets import ArmDescription, DatasetDescription
from tiltwise.data.trial import Trial
from tiltwise.inference.grids import gaps_of
from tiltwise.released.words import Terms
from tiltwise.reports.contrasts import difference_words, threshold_of
from tiltwise.reports.method_report import MethodReport, report_of
from tiltwise.reports.numbers import UNDEFINED, Rounding, alpha_labels, rounding_for
from tiltwise.reports.text import capitalised, left_to_right, printable, right_to_left, series

__all__ = ["Study", "Terms", "called", "titled"]

_MOST_FEATURED = 12
_FIRST_RELEASE = Notice(
    code="stored_by_first_release",
    message="An earlier version computed this result, and its sentences are given as stored. It "
    "sought the tipping point on grid lines only, which overstates the distance to it. It could "
    "describe the missing values over all visits, whatever the estimand, and made no allowance for "
    "small arms. Run the analysis again before quoting it.",
)


class _Named(Protocol):
    name: str


_Arm = TypeVar("_Arm", bound=_Named)


@dataclass(frozen=True)
class Study:
    """A result, with the description of the arms and visits that it analysed.

    trial : the whole dataset, which only a method's data files need.
    job_label, metadata : the user's own notes on the job.
    """

    result: Result
    description: DatasetDescription
    name: str | None = None
    job_id: str | None = None
    finished_at: datetime | None = None
    trial: Trial | None = None
    job_label: str | None = None
    metadata: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def own(self) -> MethodReport[BaseResult]:
        """What the method itself has to say."""
        return report_of(self.result)

    @cached_property
    def pictures(self) -> dict[object, object]:
        """The figures drawn so far, so that none is drawn twice."""
        return {}

    @cached_property
    def users_texts(self) -> set[str]:
        """The names and labels that the user chose, in whatever script."""
        settings = self.result.settings
        texts = {*self.sizes, *self.visits, self.name, self.job_label, *self.adjusted_for}
        texts |= {*self.words.model_dump().values(), *(settings.subgroups or ())}
        texts |= {text for each in settings.listed_estimands for text in (each.name, each.label)}
        texts |= {level.level for each in self.result.subgroups for level in each.levels}
        texts |= {*(self.description.follow_up.reasons if self.description.follow_up else ())}
        return {printable(text) for text in texts if text}

    @property
    def words(self) -> Labels:
        return self.result.settings.words

    @property
    def mean_heading(self) -> str:
        """For the mean of the outcome at a visit."""
        if self.vocabulary.as_percent:
            return f"Share with {self.vocabulary.event}"
        unit = f" ({self.words.unit})" if self.words.unit else ""
        return f"Mean {self.words.outcome or 'outcome'}{unit}"

    @property
    def visit_heading(self) -> str:
        return capitalised(self.words.visit_word)

    @property
    def adjusted_for(self) -> list[str]:
        return self.result.adjusted_for or self.result.settings.covariates or []

    @property
    def is_from_first_release(self) -> bool:
        """Version 0.1.0 stored no decimals, harm, gaps or implied means by estimand."""
        return self.result.estimands[0].decimals is None

    @cached_property
    def gaps(self) -> list[tuple[float, float]]:
        """The stretches that the alphas skip."""
        return gaps_of(np.array(self.result.alphas))

    def in_gap(self, point: NearestPoint) -> bool:
        """Whether a tipping point's place is only a guess."""
        if not self.is_from_first_release:
            return point.in_gap
        alphas = point.alpha_control, point.alpha_arm
        return any(low < alpha < high for low, high in self.gaps for alpha in alphas)

    @property
    def finished(self) -> str | None:
        return (
            f"{self.finished_at.astimezone(UTC):%Y-%m-%d %H:%M} UTC" if self.finished_at else None
        )

    @property
    def zero(self) -> int:
        """The place of the benchmark among the alphas."""
        return self.result.alphas.index(0)

    @cached_property
    def alpha_labels(self) -> list[str]:
        return alpha_labels(self.result.alphas)

    @property
    def level(self) -> str:
        return f"{100 * self.result.settings.interval.level:.10g}%"

    def level_of(self, pair: Comparison | AssumedComparison) -> str:
        """That of the intervals which its conclusions follow. An adjustment raises it."""
        return f"{100 * pair.deciding_level:.4g}%" if pair.deciding_level else self.level

    @property
    def vocabulary(self) -> Words:
        return self.own.vocabulary

    @property
    def terms(self) -> Terms:
        """The vocabulary as earlier releases gave it."""
        return self.own.terms

    @property
    def alpha(self) -> str:
        """The symbol of the sensitivity parameter, whatever the method calls it."""
        return self.vocabulary.symbol

    @property
    def visits(self) -> list[str]:
        return self.description.visits

    @cached_property
    def sizes(self) -> dict[str, int]:
        """Subjects by arm, in the order asked for, or else with the control first."""
        settings, sizes = self.result.settings, {arm.name: arm.n for arm in self.result.arms}
        order = [*(settings.arm_order or [str(settings.control)]), *sizes]
        return {name: sizes[name] for name in order if name in sizes}

    def in_order(self, arms: Sequence[_Arm]) -> list[_Arm]:
        """The arms analysed, in the order of `sizes`."""
        by_name = {arm.name: arm for arm in arms}
        return [by_name[name] for name in self.sizes if name in by_name]

    def pairs(self, estimand: EstimandResult) -> list[Comparison]:
        """Its comparisons, in the same order."""
        return sorted(estimand.comparisons, key=lambda pair: list(self.sizes).index(pair.arm))

    def heading(self, arm: str) -> str:
        return f"{titled(arm)} (N={self.sizes[arm]:,})"

    @property
    def arms(self) -> Sequence[ArmResult]:
        arms: Sequence[ArmResult] = self.result.arms
        return self.in_order(arms)

    @property
    def warnings(self) -> list[Notice]:
        """The result's, then any about the data that it does not repeat."""
        own = [_FIRST_RELEASE] * self.is_from_first_release + self.result.warnings
        return [*own, *(each for each in about_the_data(self.description) if each not in own)]

    @cached_property
    def right_to_left_names(self) -> list[str]:
        return right_to_left(self.users_texts)

    def left_to_right(self, text: str) -> str:
        """Fit to print: no name in it can reorder the words around it."""
        return left_to_right(text, self.right_to_left_names)

    @property
    def described_arms(self) -> list[ArmDescription]:
        return self.in_order(self.description.arms)

    @cached_property
    def has_intervals(self) -> bool:
        first = self.result.estimands[0]
        return (first.arms or first.comparisons)[0].lower is not None

    @property
    def p_value_floor(self) -> float:
        return self.own.p_value_floor()

    @cached_property
    def chosen(self) -> list[EstimandResult]:
        """The estimands that the summary tables list."""
        return self.own.chosen()

    @cached_property
    def primary(self) -> EstimandResult:
        """The estimand that decides."""
        estimands = self.result.estimands
        return next((each for each in estimands if each.primary), estimands[0])

    @cached_property
    def featured(self) -> list[EstimandResult]:
        """The estimands that the report follows over alpha, the primary one first."""
        others = (each for each in self.chosen if each is not self.primary)
        return [self.primary, *filter(self.own.is_featured, others)][:_MOST_FEATURED]

    def label(self, estimand: EstimandResult) -> str:
        """An estimand's label, with its name if another has the same."""
        if sum(each.label == estimand.label for each in self.chosen) > 1:
            return f"{estimand.label} [{estimand.name}]"
        return estimand.label

    def rounding(self, estimand: EstimandResult) -> Rounding:
        """One precision for the arms' values of an estimand, and for their differences."""
        if estimand.decimals is not None:
            return Rounding(estimand.decimals)
        like = self.own.rounds_like(estimand)
        return Rounding(like.usual_decimals(self.zero, is_share=self.own.is_share(like)))

    def contrast_rounding(
        self, estimand: EstimandResult, limits: Iterable[float | None] = ()
    ) -> Rounding:
        """For its comparisons. None of these limits is rounded onto the threshold."""
        decimals = estimand.contrast_decimals
        rounding = self.rounding(estimand) if decimals is None else Rounding(decimals)
        return rounding.apart(limits, threshold_of(estimand)[0])

    def compared(
        self, estimand: EstimandResult, estimate: float, lower: float | None, upper: float | None
    ) -> str:
        """A comparison with its interval."""
        return self.contrast_rounding(estimand, (lower, upper)).interval(estimate, lower, upper)

    def comparison_word(self, estimand: EstimandResult) -> str:
        is_plain = estimand.noun == "difference"
        usual = self.own.terms.comparison if is_plain else difference_words(estimand)
        return self.own.comparison_word(estimand) or usual

    def implied(self, estimand: EstimandResult, arm: str) -> ImpliedCurve:
        """An arm's missing values by alpha, at the estimand's own visits if the result has them."""
        whole = next(each for each in self.result.arms if each.name == arm)
        pooled = ImpliedCurve(
            name=arm, missing_mean=whole.implied_missing_mean, observed_mean=whole.observed_mean
        )
        return next((each for each in estimand.implied if each.name == arm), pooled)

    def implied_words(self, estimand: EstimandResult) -> str:
        """What `implied` holds, as a noun phrase."""
        return estimand.implied_label or self.vocabulary.missing

    def implied_heading(self, estimand: EstimandResult) -> str:
        return capitalised(self.implied_words(estimand).removeprefix("the "))

    @cached_property
    def outcome_rounding(self) -> Rounding:
        """For means on the outcome's scale."""
        if self.vocabulary.as_percent:
            return Rounding(3)
        means = [arm.observed_mean for arm in self.result.arms]
        return rounding_for(
            means + [arm.implied_missing_mean[self.zero] for arm in self.result.arms]
        )

    def implied_text(self, mean: float | None) -> str:
        """A mean of the missing values, as briefly as the tipping summary gives it."""
        return share(mean) if self.vocabulary.as_percent else self.outcome_rounding(mean)

    def benchmark(self, estimand: EstimandResult) -> Assumption:
        """The benchmark in the form of a simple assumption."""
        zero = self.zero
        arms = [
            AssumedArm(
                name=arm.name,
                estimate=arm.estimate[zero],
                **{name: at(getattr(arm, name), zero) for name in ("se", "lower", "upper")},
            )
            for arm in estimand.arms
        ]
        comparisons = [AssumedComparison.of_cell(dict(pair), zero) for pair in estimand.comparisons]
        label = ": ".join(
            filter(None, [f"Benchmark ({self.alpha} = 0)", self.vocabulary.benchmark_name])
        )
        return Assumption(name="benchmark", label=label, arms=arms, comparisons=comparisons)

    def deciding_grid(self, pair: Comparison) -> FinerGrid:
        """The grid and the limits that its verdicts come from."""
        return pair.finer or pair.deciding_grid(self.result.alphas)

    def conclusions(self, pair: Comparison) -> set[Conclusion]:
        """All that it reaches over the grid."""
        grids = pair.conclusion or [], self.deciding_grid(pair).conclusion or []
        return {each for grid in grids for cells in grid for each in cells}

    def assumptions(self, estimand: EstimandResult) -> list[Assumption]:
        """The primary analysis if one was named, the benchmark, and the others."""
        leading = estimand.leading_assumption
        others = [self.benchmark(estimand), *(a for a in estimand.assumptions if a is not leading)]
        if leading is None:
            return others
        return [leading.model_copy(update={"label": f"Primary analysis: {leading.label}"}), *others]

    def side_by_side(
        self, estimand: EstimandResult, arm: str
    ) -> list[tuple[str, AssumedComparison]]:
        """One arm's comparison under each of `assumptions`, with its label."""
        return [
            (assumed.label, pair)
            for assumed in self.assumptions(estimand)
            for pair in assumed.comparisons
            if pair.arm == arm
        ]


def about_the_data(description: DatasetDescription) -> list[Notice]:
    """Its warnings, less the one about its own count of deaths, which no analysis uses."""
    return [each for each in description.warnings if each.code != "duration_inferred"]


def at(curve: Curve | None, index: int) -> float | None:
    return None if curve is None else curve[index]


def cell_of(grid: Grid | None, control: int, arm: int) -> float | None:
    return None if grid is None else grid[control][arm]


def conclusion_words(estimand: EstimandResult, conclusion: Conclusion | None) -> str:
    if conclusion is None:
        return UNDEFINED
    if estimand.margin and conclusion != "inconclusive":
        return "Non-inferior" if conclusion == "benefit" else "Inferior"
    if conclusion == "harm":  # a word that would read as a finding on safety
        return f"Favours {called(estimand.comparisons[0].control)}"
    return conclusion.capitalize()


def as_control(arm: str) -> str:
    return called(arm) if "control" in arm.casefold() else f"{called(arm)} (control)"


def in_arms(figures: Mapping[str, str]) -> str:
    """From each arm's figure to "12 in Placebo and 9 in Active"."""
    return series([f"{figure} in {called(arm)}" for arm, figure in figures.items()])


def versus(pair: Comparison | AssumedComparison) -> str:
    return f"{called(pair.arm)} against {called(pair.control)}"
