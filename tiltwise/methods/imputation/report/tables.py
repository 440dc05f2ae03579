"""The imputation method's tables of tests, events and models."""

from collections.abc import Iterator, Sequence

import numpy as np

from tiltwise.methods.imputation.names import STRATEGY_WORDS, STRUCTURE_WORDS
from tiltwise.methods.imputation.report import means
from tiltwise.methods.imputation.report.estimand import statement
from tiltwise.methods.imputation.report.text import DELTA
from tiltwise.methods.imputation.result import ImputationArm, ImputationResult
from tiltwise.methods.imputation.words import later_visits
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.numbers import Rounding, count_of, p_value, rounding_for
from tiltwise.reports.study import Study, titled
from tiltwise.reports.tables.parts import by_arm, in_blocks, left, right, row, section
from tiltwise.reports.text import capitalised

_MOST_COLUMNS = 10


def tables(study: Study, result: ImputationResult) -> Iterator[Table]:
    yield statement(study, result)
    yield from means.tables(study, result)
    yield _cmh(study, result)
    yield _events(study, result)
    yield _imputed(study, result)
    yield from _covariances(result)


def _cmh(study: Study, result: ImputationResult) -> Table:
    def rows(name: str) -> Iterator[Row]:
        for test in (one for one in result.cmh_tests if one.estimand == name):
            words = STRATEGY_WORDS.get(test.assumption or "", result.settings.strategy_words)
            figures = map(Rounding(2), (test.statistic, test.se))
            yield row(capitalised(words), titled(test.arm), *figures, p_value(test.p_value))

    return Table(
        name="cmh",
        title=f"Cochran-Mantel-Haenszel tests against the control, at {DELTA} = 0",
        part="summary",
        columns=[left("Strategy"), left("Arm"), *right("Statistic", "Standard error", "p-value")],
        sections=[section(study.label(one), rows(one.name)) for one in result.estimands],
        notes=[
            "The signed statistic is pooled over the imputations by Rubin's rules, and tests for "
            "no difference. Conclusions elsewhere in this report rest on the confidence intervals."
        ],
    )


def _events(study: Study, result: ImputationResult) -> Table:
    def rows(arm: ImputationArm) -> Iterator[Row]:
        for group in arm.diagnostics.events:
            reason = group.reason if result.events_listed else capitalised(group.reason)
            counts = count_of(group.count, arm.n), f"{group.observed_after:,}"
            yield row(reason, capitalised(STRATEGY_WORDS[group.strategy]), *counts)

    return Table(
        name="strategies",
        title=f"{'Events' if result.events_listed else 'Drop-outs'} and how they were imputed",
        part="data",
        columns=[left("Reason"), left("Strategy"), *right("Subjects", "Observed after the event")],
        sections=by_arm(study, result.arms, rows),
        notes=["The dataset lists no events, so the strategy applies to each drop-out."]
        * (not result.events_listed),
    )


def _imputed(study: Study, result: ImputationResult) -> Table:
    visits, arms = later_visits(result.settings), study.in_order(result.arms)
    rounded, (low, high) = study.outcome_rounding, result.score_range
    outside = sum(arm.diagnostics.outside_range for arm in arms)
    which = "the score's range" if result.settings.bounds else "the range observed"
    notes = [
        f"At {DELTA} = 0, {round(outside, 1):,g} imputed scores in a completed dataset lie outside "
        f"{which}, {low:g} to {high:g}{', on average' * result.settings.uses_rubin}. None is "
        "clipped."
    ]
    if result.autocorrelation is not None:
        notes.append(
            "The largest correlation between the estimates of successive imputations is "
            f"{result.autocorrelation:z.2f}."
        )

    def rows(arm: ImputationArm) -> Iterator[Row]:
        own = arm.diagnostics
        for k, visit in enumerate(visits):
            counts = (f"{n[k]:,}" for n in (own.fitted, own.imputed, own.shifted))
            yield row(visit, *counts, rounded(own.imputed_mean[k]))

    return Table(
        name="imputed",
        title="Values fitted and imputed",
        part="model",
        columns=[
            left("Visit"),
            *right(
                "Fitted", "Imputed", f"Imputed, with {DELTA} added", f"Mean imputed at {DELTA} = 0"
            ),
        ],
        sections=by_arm(study, result.arms, rows),
        notes=notes,
    )


def _covariances(result: ImputationResult) -> Iterator[Table]:
    model, visits = result.models[0], later_visits(result.settings)

    kind = "restricted " * (result.settings.estimation == "reml")

    def rows(matrix: list[list[float]], shown: Sequence[int]) -> Iterator[Row]:
        spreads = np.sqrt(np.diag(matrix))
        rounded, correlations = rounding_for(spreads), matrix / np.outer(spreads, spreads)
        for k, visit in enumerate(visits):
            yield row(visit, rounded(spreads[k]), *map(Rounding(2), correlations[k, shown]))

    for shown in in_blocks(list(range(len(visits))), _MOST_COLUMNS):
        yield Table(
            name="covariance",
            title=f"The imputation model's covariance: {STRUCTURE_WORDS[model.structure]}",
            part="model",
            columns=[
                left("Visit"),
                *right("Standard deviation"),
                *right(*(visits[k] for k in shown), group="Correlation with visit"),
            ],
            sections=[
                section(one.arm and titled(one.arm), rows(one.matrix, shown))
                for one in model.covariances
            ],
            notes=[f"Minus twice the log {kind}likelihood is {model.deviance:,.2f}."],
        )
