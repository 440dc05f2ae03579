"""What a report says of losses: who was lost, what was added, and how."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from tiltwise.analysis.naming import called
from tiltwise.analysis.registry import method_named
from tiltwise.analysis.results import BaseResult
from tiltwise.data.trial import Trial
from tiltwise.losses.result import LossArm, Term
from tiltwise.losses.settings import STRATEGIES, LossAnalysis
from tiltwise.losses.words import RESEMBLES, rate_span
from tiltwise.reports.exports import Table
from tiltwise.reports.method_report import DataFile, MethodReport
from tiltwise.reports.methods.words import paragraph
from tiltwise.reports.numbers import UNDEFINED, Rounding, count_of, percent
from tiltwise.reports.records.completed import about_subjects, lines_of
from tiltwise.reports.records.record import About, Statistic
from tiltwise.reports.study import Study, in_arms
from tiltwise.reports.tables.parts import (
    across_arms,
    alpha_notes,
    left,
    right,
    row,
    section,
    shown_alphas,
)
from tiltwise.reports.text import series

_Result = TypeVar("_Result", bound=BaseResult)

_INFERENCES = {
    "exact": "Each lost subject was replaced by all of its possible futures, weighted by their "
    "probabilities, and the analysis was fitted once. Its variance adds to the usual one that of "
    "the unseen futures and that of the model's parameters. To first order this is multiple "
    "imputation with endless imputations and Rubin's rules, and it has no Monte Carlo error.",
    "imputation": "The unseen time was imputed {n:,} times, with the same random numbers for every "
    "assumption, and the analyses of the completed datasets were pooled by Rubin's rules.",
    "jackknife": "Each lost subject was replaced by all of its possible futures, weighted by their "
    "probabilities, and the analysis was fitted once. Standard errors are the jackknife's, with "
    "both models fitted again without each subject in turn.",
}


class LossReport(MethodReport[_Result]):
    routine_warnings = frozenset({"nobody_lost"})

    @property
    def settings(self) -> LossAnalysis:
        assert isinstance(self.result.settings, LossAnalysis)
        return self.result.settings

    def direction(self) -> str:
        return f"a {self.settings.better} {self.vocabulary.outcome} is better"

    def what_is_missing(self, study: Study) -> str:
        counts = in_arms({arm.name: f"{arm.lost:,} of {arm.n:,}" for arm in arms_of(study)})
        shares = [percent(_share_unseen(arm)) for arm in arms_of(study)]
        return (
            f"Subjects lost before their planned end were {counts}, which left "
            f"{series(shares)} of the arms' time unseen."
        )

    def losses_paragraph(self) -> str:
        settings, words = self.settings, self.vocabulary
        why = ""
        if settings.lost is not None:
            reasons = series([f"'{reason}'" for reason in settings.lost]) or "none"
            why = f", for one of these reasons: {reasons}. Other reasons were administrative"
        early = f"more than {settings.grace:g} {settings.words.unit or 'units of time'} "
        others = [
            f"{STRATEGIES[name].lower()} ({RESEMBLES[name]})"
            for name in settings.compare_strategies or ()
        ]
        return paragraph(
            f"A subject was lost if follow-up stopped {early * bool(settings.grace)}before its "
            f"planned end{why}.",
            f"Only the time from a loss to the planned end was filled in. The benchmark was "
            f"{words.benchmark_meaning}, and {words.symbol} is {words.parameter_meaning}.",
            bool(others) and f"Also tried, for every loss: {series(others)}.",
            len(self.result.arms) > 2
            and "One model held all the arms. While one was compared with the control, the others "
            "stayed at the benchmark.",
            _INFERENCES[settings.inference].format(n=settings.imputations or 0),
        )

    def loss_tables(self, study: Study) -> Iterator[Table]:
        arms, implied = arms_of(study), study.in_order(study.primary.implied)
        rate, per = study.outcome_rounding, rate_span(self.settings)[1]
        lines = {
            "Events seen": [f"{arm.events:,}" for arm in arms],
            f"Events {per}": [rate(arm.observed_mean) for arm in arms],
            "Subjects lost": [count_of(arm.lost, arm.n) for arm in arms],
            "Time followed": [f"{arm.time_followed:,.0f}" for arm in arms],
            "Time unseen after losses": [f"{arm.time_unseen:,.0f}" for arm in arms],
        }
        yield across_arms(study, "events", "Events and losses", "", lines)

        def at(index: int) -> Iterator[str]:
            yield from (study.alpha_labels[index], f"{math.exp(self.result.alphas[index]):.2f}")
            yield from (Rounding(1)((arm.added_events or [])[index]) for arm in implied)

        added = right(*(study.heading(arm.name) for arm in implied), group="Events added")
        yield Table(
            name="events_added",
            title=f"Events added after losses, by {study.alpha}",
            part="sensitivity",
            columns=[*right(study.alpha, "Factor"), *added],
            sections=[
                section(None, (row(*at(i), strong=i == study.zero) for i in shown_alphas(study)))
            ],
            notes=[
                *(
                    f"At {study.alpha} = {arm.no_benefit_alpha:z.2f}, those lost from "
                    f"{called(arm.name)} keep none of its effect."
                    for arm in arms
                    if arm.no_benefit_alpha is not None
                ),
                *alpha_notes(study),
            ],
        )

    def terms_table(self, title: str, ratio: str, terms: Sequence[Term]) -> Table:
        def cells(term: Term) -> Iterable[str]:
            if term.coefficient is None or term.se is None:
                return UNDEFINED, UNDEFINED, "No events"
            numbers = term.coefficient, term.se, math.exp(min(term.coefficient, 700))
            return (f"{number:.4g}" for number in numbers)

        return Table(
            name="regression",
            title=title,
            part="model",
            columns=[left("Term"), *right("Coefficient", "Standard error", ratio)],
            sections=[section(None, (row(term.name, *cells(term)) for term in terms))],
            notes=[
                "An arm is set against the control, and a number's ratio is for one unit of it."
            ],
        )

    def loss_records(self, terms: Sequence[Term]) -> Iterator[Statistic]:
        for arm in self.result.arms:
            names = "events lost time_followed time_unseen no_benefit_alpha"
            yield from About("losses", arm=arm.name).rows(arm, names)
        for estimand in self.result.estimands:
            for own in estimand.implied:
                for index, alpha in enumerate(self.result.alphas):
                    about = About("losses", estimand.name, arm=own.name, alpha_arm=alpha)
                    yield from about.rows(own, "added_events", index)
        for term in terms:
            yield from About("regression", item=term.name).rows(term, "coefficient se")

    def files(self, study: Study) -> Sequence[DataFile]:
        if not (count := self.settings.imputations):
            return ()
        title = "The datasets completed at the benchmark, to be pooled by Rubin's rules"
        n = sum(arm.n for arm in self.result.arms)
        return [DataFile("completed.csv", title, count, n, partial(_completed, self.settings))]


def _completed(analysis: LossAnalysis, dataset: Trial, numbers: range) -> Iterator[str]:
    steps = method_named(analysis.method).part("steps").Steps(analysis, analysis.select(dataset))

    def copy(number: int) -> Iterator[str]:
        times, events = steps.completed(number - 1)
        return map("{!r},{:.0f}".format, times.tolist(), events.tolist())

    fixed = about_subjects(steps.trial) | {"imputed": steps.subjects.lost}
    varying = "time", "count" if dataset.outcome == "count" else "event"
    yield from lines_of(fixed, varying, numbers, map(copy, numbers))


def arms_of(study: Study) -> list[LossArm]:
    return [arm for arm in study.arms if isinstance(arm, LossArm)]


def _share_unseen(arm: LossArm) -> float:
    return arm.time_unseen / (arm.time_followed + arm.time_unseen)
