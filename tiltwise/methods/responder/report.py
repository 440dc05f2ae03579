"""What a report says of an analysis of responders or grades."""

from collections.abc import Iterator, Sequence
from itertools import product

from tiltwise.analysis.results import Comparison, EstimandResult
from tiltwise.methods.responder.estimands import (
    INTERVAL_WORDS,
    TEST_WORDS,
    VARIANCE_WORDS,
    ResponderEstimand,
    ResponderShare,
)
from tiltwise.methods.responder.result import (
    CountsTable,
    RatesTable,
    ResponderComparison,
    ResponderResult,
)
from tiltwise.reports.exports import Table
from tiltwise.reports.method_report import MethodReport
from tiltwise.reports.methods.words import exact, paragraph, series
from tiltwise.reports.numbers import count_of, p_value, spread_out
from tiltwise.reports.records.record import About, Statistic
from tiltwise.reports.study import Study, called, conclusion_words, in_arms, versus
from tiltwise.reports.tables.parts import across_arms, left, right, row, section
from tiltwise.reports.tables.sensitivity import MARKS

_ANALYSES = {
    "cmh": "Responders were compared by the Mantel-Haenszel estimate and the "
    "Cochran-Mantel-Haenszel (CMH) test, with no continuity correction. Wald intervals used "
    "Sato's variance for a difference, and those of Greenland and Robins for a ratio.",
    "standardised": "Response rates were standardised by logistic regression, with {}.",
    "shift": "The common odds ratio came from a proportional odds regression.",
    "win": "The win probability counts a tie as half. Its test was van Elteren's.",
}


def tabled(study: Study) -> Iterator[tuple[EstimandResult, Comparison, CountsTable, RatesTable]]:
    for estimand in study.result.estimands:
        for pair in study.pairs(estimand):
            if isinstance(pair, ResponderComparison) and pair.counts_table and pair.rates_table:
                yield estimand, pair, pair.counts_table, pair.rates_table


class Report(MethodReport[ResponderResult]):
    routine_warnings = frozenset({"events_assumed_known"})

    def caveat(self, pair: Comparison) -> str:
        goes_further = isinstance(pair, ResponderComparison) and pair.table_goes_further
        return "The tipping table goes further, and there the conclusion changes." * goes_further

    def adjustment(self, covariates: list[str]) -> str:
        settings = self.result.settings
        kinds, baseline = set(map(_kind, settings.estimands)), [settings.baseline]
        strata, others = (
            ["the baseline" if name == settings.baseline else name for name in names if name]
            for names in (settings.strata or (), [*baseline, *covariates])
        )
        terms = list(dict.fromkeys([*strata * settings.strata_in_models, *others]))
        models = (
            "The regressions and the imputation" if kinds - {"cmh", "win"} else "The imputation"
        )
        tables = f"stratified by {series(strata)}" if strata else "not stratified"
        return paragraph(
            bool(kinds & {"cmh", "win"}) and f"The tables were {tables}.",
            f"{models} allowed for {series(terms) if terms else 'no baseline covariate'}.",
        )

    def what_is_missing(self, study: Study) -> str:
        arms = study.in_order(self.result.arms)
        if not any(arm.failed_by_event for arm in arms):
            return super().what_is_missing(study)
        failed = in_arms({arm.name: count_of(arm.failed_by_event, arm.n) for arm in arms})
        missing = in_arms({arm.name: count_of(arm.missing, arm.n) for arm in arms})
        at = study.words.at(str(self.result.settings.visit))
        return f"An event made failures of {failed}. At {at}, a further {missing} were missing."

    def paragraphs(self, study: Study) -> list[str]:
        settings = self.result.settings
        worst = self.result.grades[0 if settings.better == "higher" else -1]
        analyses = paragraph(
            *dict.fromkeys(_analysis(one, settings.estimands) for one in settings.estimands),
            *filter(None, map(_named_test, settings.estimands)),
            any(one.widened and one.type == "responder" for one in self.result.estimands)
            and "Where an arm was thin, responders had Miettinen-Nurminen score intervals.",
            "Where the CMH or van Elteren test and an interval disagreed, the interval decided.",
            f"Non-responder imputation gave every missing subject the worst outcome, {worst:zg}.",
            "composite" in settings.own_strategies
            and "A subject whose event counts as a failure had the worst outcome in every analysis "
            "but that of the observed values. This assumes that every event is known.",
        )
        imputation = paragraph(
            f"Missing outcomes were imputed {settings.imputations:,} times, by a cumulative logit "
            "regression for each arm and visit on the earlier visits, with normal priors of "
            "standard deviation 2.5 on the scaled slopes. Gaps were redrawn in a Markov chain.",
            "Estimates were pooled by Rubin's rules, and so was the",
            "signed statistic" if settings.pooled_test == "signed" else "Wilson-Hilferty transform",
            "of any CMH or van Elteren test.",
        )
        table = any(tabled(study)) and (
            "The tipping table analysed every number of responders among each arm's missing "
            "subjects, spread evenly over those subjects. Averaging its cells with binomial "
            "weights gave the table by chance of responding."
        )
        return [analyses, paragraph(imputation, table)]

    def tables(self, study: Study) -> Iterator[Table]:
        arms = study.in_order(self.result.arms)
        lines = {
            exact(grade): [arm.by_grade[i] for arm in arms]
            for i, grade in enumerate(self.result.grades)
        }
        if any(failed := [arm.failed_by_event for arm in arms]):
            lines["Failure by an event"] = failed
        lines["Missing"] = [arm.missing for arm in arms]
        cells = {name: map(count_of, own, study.sizes.values()) for name, own in lines.items()}
        title = f"Outcomes at {study.words.at(str(self.result.settings.visit))}"
        yield across_arms(study, "grades", title, "Outcome", cells)
        for each in tabled(study):
            yield _counts_table(study, *each[:3])

    def records(self) -> Iterator[Statistic]:
        for arm in self.result.arms:
            about = About("outcomes", arm=arm.name, visit=self.result.settings.visit)
            yield from about.rows(arm, "failed_by_event missing")
            for grade, count in zip(self.result.grades, arm.by_grade, strict=True):
                yield about.but(item=exact(grade)).row("count", count)
        for estimand in self.result.estimands:
            for pair in estimand.comparisons:
                about = About("counts_table", estimand.name, arm=pair.arm, control=pair.control)
                if (counts := pair.counts_table) and (rates := pair.rates_table):
                    yield from _cells(about, counts, counts.control, counts.arm, "holds")
                    about = about.but(topic="rates_table")
                    yield from _cells(about, rates, rates.rates, rates.rates, "chance_of_benefit")


def _kind(one: ResponderEstimand) -> str:
    return one.analysis if isinstance(one, ResponderShare) else one.type


def _analysis(one: ResponderEstimand, estimands: Sequence[ResponderEstimand]) -> str:
    """The estimand is named only if the standardised ones differ in their variance."""
    if not isinstance(one, ResponderShare) or one.analysis == "cmh":
        return _ANALYSES[_kind(one)]
    shares = [each for each in estimands if isinstance(each, ResponderShare)]
    differs = any(
        each.analysis == one.analysis and each.variance != one.variance for each in shares
    )
    return _ANALYSES[one.analysis].format(
        VARIANCE_WORDS[one.variance] + f", for '{one.name}'" * differs
    )


def _named_test(one: ResponderEstimand) -> str:
    if not isinstance(one, ResponderShare) or (one.interval, one.test) == ("wald", "cmh"):
        return ""
    named = f"the {INTERVAL_WORDS[one.interval]} interval and {TEST_WORDS[one.test]}"
    decided = ", which decided its conclusions in place of the interval" * (one.test != "cmh")
    return f"Where nothing was imputed, '{one.name}' had {named}{decided}."


def _cells(
    about: About,
    table: CountsTable | RatesTable,
    rows: Sequence[float],
    columns: Sequence[float],
    more: str,
) -> Iterator[Statistic]:
    for (k, in_control), (j, in_arm) in product(enumerate(rows), enumerate(columns)):
        cell = about.but(item=f"control {in_control:g}, arm {in_arm:g}")
        yield from cell.rows(table, f"estimate se p_value conclusion {more}", k, j)


def _counts_table(
    study: Study, estimand: EstimandResult, pair: Comparison, table: CountsTable
) -> Table:
    rows, columns = spread_out(len(table.control), 12), spread_out(len(table.arm), 8)
    rounded = study.contrast_rounding(estimand)

    def cell(k: int, j: int) -> str:
        mark = MARKS[table.conclusion[k][j]]
        return f"{rounded(table.estimate[k][j])}{mark}\n({p_value(table.p_value[k][j])})"

    among = "Responders among the {:,} missing in {}".format
    group = among(table.arm[-1], called(pair.arm))
    across = right(*(f"{table.arm[j]:,}" for j in columns), group=group)
    lines = (row(f"{table.control[k]:,}", *(cell(k, j) for j in columns)) for k in rows)
    return Table(
        name="counts_table",
        title=f"{study.label(estimand)}: tipping table, {versus(pair)}",
        part="sensitivity",
        columns=[left(among(table.control[-1], called(pair.control))), *across],
        sections=[section(None, lines)],
        notes=[
            table.summary,
            f"Each cell has the {estimand.noun} and its p-value; result.csv has every cell. At the "
            f"{100 * table.level:.4g}% level, * is '{conclusion_words(estimand, 'benefit')}' and "
            f"\N{DAGGER} is '{conclusion_words(estimand, 'harm')}'.",
        ],
    )
