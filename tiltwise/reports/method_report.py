"""What a method tells the reports. They know no method, and ask its `MethodReport` instead.

A method's `report` module exports a subclass named `Report`, and overrides only what it needs.
Like that module, it must load neither Matplotlib nor Numba. The method's own figures are therefore
in a module apart, `figures`, as `drawings(study, result)`. A method may lack either module.

A long `report` can be a package, with `text.paragraphs(study, result)`,
`text.references(result)`, `tables.tables(study, result)` and `records.rows(result)`. They are found
by those names.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, ClassVar, Generic, Literal, TypeVar, cast

import numpy as np

from tiltwise.analysis.registry import method_named
from tiltwise.analysis.results import BaseResult, Comparison, EstimandResult
from tiltwise.analysis.words import Words
from tiltwise.base import Notice
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats
from tiltwise.inference.mixtures import missing_mean
from tiltwise.released.words import Terms
from tiltwise.reports.exports import Table
from tiltwise.reports.outcomes import outcome_report
from tiltwise.reports.text import series

if TYPE_CHECKING:
    from tiltwise.reports.records.record import Statistic
    from tiltwise.reports.study import Study

__all__ = ["Attendance", "DataFile", "Level", "MethodReport", "Terms", "optional_part", "report_of"]

_Result = TypeVar("_Result", bound=BaseResult)
Role = Literal["lower", "upper", "other"]


@dataclass(frozen=True)
class Level:
    """A level line beside an arm's curve."""

    label: str
    value: float
    role: Role


@dataclass(frozen=True)
class Attendance:
    """An arm's subjects, counted by pattern. Those of rarer patterns make up the rest of `n`."""

    n: int
    patterns: dict[str, int]
    deaths: int = 0


@dataclass(frozen=True)
class DataFile:
    """A CSV file of numbered copies of the trial, such as its completed datasets.

    It is made from the dataset on request, so no job stores the subjects' records.

    name : lower-case letters and hyphens, ending in `.csv`.
    count, rows_each : how many copies there are, and the rows of one.
    lines : the file's text, in pieces, from the whole dataset and the copies wanted (from 1).
    """

    name: str
    title: str
    count: int
    rows_each: int
    lines: Callable[[Trial, range], Iterable[str]]


class MethodReport(Generic[_Result]):
    """The defaults suit a method whose result has only the fields that all methods share."""

    lists_patterns = True  # False if the method's tables have their own list
    data_notes: Sequence[str] = ()  # beneath the tables of attendance or follow-up
    # Codes of the warnings that could not change a conclusion. All others go on the first page.
    routine_warnings: frozenset[str] = frozenset()
    # The assumptions that are drawn as level lines beside an arm's curve, each with its role.
    drawn_as_levels: ClassVar[Mapping[str, Role]] = {}

    def __init__(self, result: _Result) -> None:
        self.result = result

    @cached_property
    def vocabulary(self) -> Words:
        """From the method's `words` module, unless its report still has `terms` of its own."""
        if type(self).terms is not MethodReport.terms:
            return self.terms.as_words()
        return self._words

    @property
    def terms(self) -> Terms:
        """The vocabulary as earlier releases gave it."""
        return Terms.of(self._words)

    @property
    def _words(self) -> Words:
        return method_named(self.result.method).words(self.result.settings)

    def is_routine(self, warning: Notice) -> bool:
        return warning.code in self.routine_warnings

    def caveat(self, pair: Comparison) -> str:
        """A sentence that must follow this comparison's headline, if any."""
        return ""

    def adjustment(self, covariates: list[str]) -> str:
        """One sentence on what the estimates were adjusted for, given the covariates named."""
        if not covariates:
            return "The estimates were not adjusted for baseline covariates."
        return f"The estimates were adjusted for {series(covariates)}."

    def what_is_missing(self, study: "Study") -> str:
        """For the first page."""
        return outcome_report(study.description).what_is_missing(study)

    def paragraphs(self, study: "Study") -> list[str]:
        """The methods section, between the shared paragraphs on the data and on conclusions."""
        if text := self._part("text"):
            return list(text.paragraphs(study, self.result))
        return [method_named(self.result.method).summary]

    def references(self) -> list[str]:
        """The works that those paragraphs cite, each in full."""
        cited = getattr(self._part("text"), "references", None)
        return list(cited(self.result)) if cited else []

    def tables(self, study: "Study") -> Iterable[Table]:
        return own.tables(study, self.result) if (own := self._part("tables")) else ()

    def records(self) -> Iterable["Statistic"]:
        """Rows of result.csv, made with `About`."""
        return own.rows(self.result) if (own := self._part("records")) else ()

    def _part(self, name: str) -> ModuleType | None:
        return optional_part(self.result, f"report.{name}")

    def files(self, study: "Study") -> Sequence[DataFile]:
        return ()

    def draws(self) -> tuple[int, str]:
        """How many draws the intervals rest on, and what one is called."""
        count, replicates = self.result.n_draws, self.result.settings.bootstrap.replicates
        return replicates if count is None else count, self.vocabulary.draw

    def p_value_floor(self) -> float:
        """The least p-value possible, which is above 0 if it comes from counting draws."""
        return 0

    def chosen(self) -> list[EstimandResult]:
        """The estimands that the summary tables list."""
        return self.result.estimands

    def is_featured(self, estimand: EstimandResult) -> bool:
        """Whether a chosen estimand also gets a verdict, figures and tables over the parameter."""
        return True

    def is_share(self, estimand: EstimandResult) -> bool:
        """Whether it lies within 1 of zero, as a probability does. It then has three decimals.

        Like `rounds_like`, it serves results of version 0.1.0, which do not state their decimals.
        """
        return False

    def rounds_like(self, estimand: EstimandResult) -> EstimandResult:
        """The estimand whose precision this one takes."""
        return estimand

    def comparison_word(self, estimand: EstimandResult) -> str | None:
        """What the comparison of two arms is called, if it is neither a difference nor a ratio."""
        return None

    def direction(self) -> str:
        """Which way is benefit, as a clause."""
        return f"{self.result.settings.better} is better"

    def levels(self, study: "Study", estimand: EstimandResult, arm: str) -> Iterable[Level]:
        for each in estimand.assumptions:
            if role := self.drawn_as_levels.get(each.name):
                value = next(one.estimate for one in each.arms if one.name == arm)
                yield Level(each.label, value, role)

    def levels_caption(self, estimand: EstimandResult) -> str:
        """A sentence that explains `levels`."""
        return ""

    def missing_by_visit(self, study: "Study", arm: str) -> Floats:
        """(n_alphas, n_visits): the mean of the missing values. It needs `visit_means`."""
        whole = next(each.visit_means for each in self.result.arms if each.name == arm)
        seen = next(each for each in study.described_arms if each.name == arm)
        observed = np.array(seen.mean, dtype=np.float64)
        return missing_mean(np.array(whole), observed, np.array(seen.observed) / seen.n)

    def attendance(self, study: "Study") -> tuple[Sequence[str], list[Attendance]]:
        """The visits and the arms that the figure of missing outcomes shows."""
        return study.visits, [
            Attendance(arm.n, {each.pattern: each.count for each in arm.patterns})
            for arm in study.described_arms
        ]


def optional_part(result: BaseResult, name: str) -> ModuleType | None:
    method = method_named(result.method)
    return method.part(name) if method.has_part(name) else None


def report_of(result: BaseResult) -> MethodReport[BaseResult]:
    part = optional_part(result, "report")
    return cast(MethodReport[BaseResult], part.Report(result) if part else MethodReport(result))
