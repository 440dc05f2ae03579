"""The death method's own tables."""

from collections.abc import Iterator

from tiltwise.methods.death.result import CompositeQuantile, CompositeValue, DeathArm, DeathResult
from tiltwise.problems import counted
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.numbers import count_of, p_statement, rounding_for, significant
from tiltwise.reports.study import Study
from tiltwise.reports.tables.parts import (
    across_arms,
    alpha_notes,
    by_arm,
    left,
    right,
    row,
    section,
    shown_alphas,
    with_interval,
)

_QUANTILE_ALPHAS = 3


def tables(study: Study, result: DeathResult) -> Iterator[Table]:
    yield _survival(study, result)
    yield _quantiles(study, result)
    yield _models(study, result)


def log_rank_sentence(result: DeathResult) -> str:
    test = result.survival.log_rank
    if test is None:
        return ""
    return (
        f"Log-rank test: chi-square {test.chi_square:.2f} on "
        f"{counted(test.degrees_of_freedom, 'degree')} of freedom, {p_statement(test.p_value)}."
    )


def _survival(study: Study, result: DeathResult) -> Table:
    arms = study.in_order(result.arms)
    counts = {
        "deaths": f"Died by time {result.settings.duration:g}",
        "survivors": "Survived",
        "completers": "Survived, with every visit",
        "imputed": "Survived, endpoint imputed",
    }
    if result.settings.lost_alive:
        counts["lost_alive"] = (
            f"Lost alive, and counted above as having {result.settings.lost_alive}"
        )
    lines = {
        words: [count_of(getattr(arm.diagnostics, name), arm.n) for arm in arms]
        for name, words in counts.items()
    }
    table = across_arms(study, "survival", "Deaths and survivors", "Subjects, n (%)", lines)
    table.notes += filter(None, [log_rank_sentence(result)])
    return table


def _quantiles(study: Study, result: DeathResult) -> Table:
    arms = study.in_order(result.arms)

    def shown(place: CompositeValue) -> str:
        if place.kind == "death_time":
            return f"death at {significant(place.value, 4)}"
        return study.outcome_rounding(place.value)

    def cell(quantile: CompositeQuantile, index: int) -> str:
        text = shown(quantile.estimate[index])
        if quantile.lower is None or quantile.upper is None:
            return text
        return f"{text} ({shown(quantile.lower[index])}, {shown(quantile.upper[index])})"

    def rows(index: int) -> Iterator[Row]:
        for level in zip(*(arm.quantiles for arm in arms), strict=True):
            yield row(f"{100 * level[0].level:g}%", *(cell(each, index) for each in level))

    headings = (study.heading(arm.name) for arm in arms)
    return Table(
        name="quantiles",
        title="Quantiles of the composite outcome",
        part="sensitivity",
        columns=[left("Level"), *right(*headings, group=with_interval(study, "Quantile"))],
        sections=[
            section(f"{study.alpha} = {study.alpha_labels[index]}", rows(index))
            for index in shown_alphas(study, _QUANTILE_ALPHAS)
        ],
        notes=[
            "Levels count from the worst outcome: deaths by time, then survivors by endpoint. A "
            "plain number is an endpoint. An interval gives the worse limit first.",
            *alpha_notes(study, _QUANTILE_ALPHAS),
        ],
    )


def _models(study: Study, result: DeathResult) -> Table:
    has_errors = not result.settings.is_chained

    def rows(arm: DeathArm) -> Iterator[Row]:
        for model in arm.diagnostics.models:
            terms = [(each.term, [each.estimate, each.se]) for each in model.coefficients]
            terms += [(each.term, [each.estimate]) for each in model.equation]
            for index, (term, figures) in enumerate(terms):
                rounded = rounding_for(figures[-1:])
                yield row("" if index else model.visit, term, *map(rounded, figures))
            sigma = rounding_for([model.sigma])(model.sigma)
            yield row("", "Residual standard deviation", sigma, *[""] * has_errors)

    scale = "the logit scale between the bounds" if result.settings.bounds else "its own scale"
    headings = ["Estimate", "Standard error"][: 1 + has_errors]
    fitted = "Least squares among the survivors with every visit"
    if result.settings.is_chained:
        fitted = (
            f"The chained equations at {study.alpha} = 0, among the survivors seen at each visit"
        )
    return Table(
        name="models",
        title="Imputation models",
        part="model",
        columns=[left(study.visit_heading), left("Term"), *right(*headings)],
        sections=by_arm(study, result.arms, rows),
        notes=[f"{fitted}; the outcome is on {scale}."],
    )
