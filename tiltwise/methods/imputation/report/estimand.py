"""The estimand as the user stated it, by the five attributes of ICH E9(R1), section A.3.3.

Nothing here is inferred from the data: the same values can serve several estimands.
"""

from collections.abc import Iterator

from tiltwise.methods.imputation.estimands import Responder, VisitMean
from tiltwise.methods.imputation.names import SETTING_ASIDE
from tiltwise.methods.imputation.result import ImputationResult
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.study import Study
from tiltwise.reports.tables.parts import left, row, section
from tiltwise.reports.text import capitalised

_CONTRASTS = {"difference": "Difference", "ratio": "Ratio", "odds_ratio": "Odds ratio"}
_NOT_STATED = "Not stated."


def statement(study: Study, result: ImputationResult) -> Table:
    settings, stated = result.settings, result.settings.estimand_statement
    primary = next(one for one in settings.estimands or [] if one.name == settings.primary_name)
    rows = [
        row("Treatments", stated.treatments or _NOT_STATED),
        row("Population", stated.population or _NOT_STATED),
        row("Variable", _variable(result, primary)),
        *_events(result),
        row("Population-level summary", _summary(result, primary)),
    ]
    return Table(
        name="estimand",
        title="The primary estimand, in the terms of ICH E9(R1)",
        part="summary",
        columns=[left("Attribute"), left("As declared")],
        sections=[section(None, rows)],
        notes=[
            "This table repeats what the analysis declared. What is not stated here is left to "
            "the trial's protocol, and was not inferred from the data."
        ],
    )


def _variable(result: ImputationResult, estimand: VisitMean | Responder) -> str:
    words = result.settings.words
    if isinstance(estimand, Responder):
        return f"Whether a subject has {estimand.rule(words)}, {estimand.when(words)}."
    noun = "score " * (estimand.type == "mean" and not words.outcome)
    unit = f", in {words.unit}" if words.unit and estimand.type != "percent_change" else ""
    return f"{capitalised(noun + estimand.measure(words))}{unit}."


def _events(result: ImputationResult) -> Iterator[Row]:
    """Two strategies of imputation are themselves strategies of ICH E9(R1), and so declare one."""
    declared: dict[str, str | None] = {
        **(result.settings.estimand_statement.intercurrent_events or {})
    }
    named = {event.casefold() for event in declared}
    for group in result.arms[0].diagnostics.events if result.events_listed else ():
        if group.reason.casefold() not in named:
            declared[group.reason] = group.strategy if group.strategy in SETTING_ASIDE else None
    if not any(declared.values()):
        yield row("Intercurrent events", _NOT_STATED)
        return
    for event, strategy in declared.items():
        words = strategy and f"{capitalised(strategy.replace('_', ' '))} strategy."
        yield row(f"Intercurrent event: {event}", words or _NOT_STATED)


def _summary(result: ImputationResult, estimand: VisitMean | Responder) -> str:
    is_share = isinstance(estimand, Responder)
    if len(result.arms) == 1:
        return f"The arm's {'share of responders' if is_share else 'mean'}."
    what = "shares of responders" if is_share else "means"
    return f"{_CONTRASTS[estimand.contrast]} of the arms' {what}."
