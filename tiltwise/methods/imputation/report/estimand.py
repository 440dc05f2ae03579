"""The estimand, stated by the five attributes of ICH E9(R1), section A.3.3."""

from collections.abc import Iterator

from tiltwise.methods.imputation.estimands import Responder, VisitMean
from tiltwise.methods.imputation.names import RETRIEVED, STRATEGY_WORDS, capital
from tiltwise.methods.imputation.report.text import strategies_used
from tiltwise.methods.imputation.result import ImputationResult
from tiltwise.methods.imputation.words import SUPPOSES
from tiltwise.reports import scope
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.methods.words import series
from tiltwise.reports.numbers import counted
from tiltwise.reports.study import Study, as_control, called
from tiltwise.reports.tables.parts import left, row, section

_CONTRASTS = {"difference": "Difference", "ratio": "Ratio", "odds_ratio": "Odds ratio"}


def statement(study: Study, result: ImputationResult) -> Table:
    settings, asked = result.settings, result.settings.estimands or []
    primary = next(one for one in asked if one.name == settings.primary_name)
    arms = series([called(name) for name in study.sizes if name != settings.control])
    if settings.control is not None:
        arms = (
            f"{arms} against {as_control(settings.control)}" if arms else called(settings.control)
        )
    population = (
        f"All {counted(sum(study.sizes.values()), 'subject')} of these arms in the dataset."
    )
    rows = [
        row("Treatments", f"{capital(arms)}, as assigned."),
        row("Population", " ".join([population, *scope.filter_sentences(study)])),
        row("Variable", _variable(result, primary)),
        *_events(result),
        row("Population-level summary", _summary(result, primary)),
    ]
    return Table(
        name="estimand",
        title="The primary estimand, in the terms of ICH E9(R1)",
        part="summary",
        columns=[left("Attribute"), left("In this analysis")],
        sections=[section(None, rows)],
        notes=[
            "This statement follows from the dataset and the settings. Check it against the "
            "trial's protocol, which defines the treatments and the population."
        ],
    )


def _variable(result: ImputationResult, estimand: VisitMean | Responder) -> str:
    words = result.settings.words
    score, at = words.outcome or "the score", estimand.place(words)
    if isinstance(estimand, Responder):
        return f"Whether a subject has {estimand.rule(words)} at {at}."
    unit = f", in {words.unit}" if words.unit else ""
    if estimand.type == "change":
        return f"The change in {score} from baseline to {at}{unit}."
    return f"{capital(score)} at {at}{unit}."


def _events(result: ImputationResult) -> Iterator[Row]:
    if not strategies_used(result):
        yield row("Intercurrent events", "The data show none.")
    for name, reasons in strategies_used(result).items():
        groups = [g for arm in result.arms for g in arm.diagnostics.events if g.strategy == name]
        count, seen = sum(g.count for g in groups), sum(g.observed_after for g in groups)
        what = series([f"'{one}'" for one in reasons]) if result.events_listed else "drop-out"
        yield row(
            f"Intercurrent event: {what}",
            f"{counted(count, 'subject')}. {_handling(name, seen)} Missing scores "
            f"{SUPPOSES[name]} ({STRATEGY_WORDS[name]}).",
        )


def _handling(strategy: str, n_observed_after: int) -> str:
    """Imputing as MAR from those without the event asks what would have happened without it."""
    if strategy == "hypothetical" or (strategy == "MAR" and not n_observed_after):
        return "Hypothetical strategy: the score had the event not happened."
    policy = "Treatment policy strategy: the score regardless of the event."
    if not n_observed_after:
        return f"{policy} None was observed after it."
    used = (
        f"{policy} Scores observed after it, in {counted(n_observed_after, 'subject')}, are used."
    )
    if strategy == "MAR":
        return f"{used} The model does not tell them from scores before an event."
    return f"{used} They inform the model." if strategy in RETRIEVED else used


def _summary(result: ImputationResult, estimand: VisitMean | Responder) -> str:
    is_share = isinstance(estimand, Responder)
    if len(result.arms) == 1:
        return f"The arm's {'share of responders' if is_share else 'mean'}."
    what = "shares of responders" if is_share else "means"
    return f"{_CONTRASTS[estimand.contrast]} of the arms' {what}."
