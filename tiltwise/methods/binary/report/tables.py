"""The binary method's own tables."""

from collections.abc import Iterator, Mapping, Sequence

from tiltwise.analysis.results import EstimandResult
from tiltwise.methods.binary.report.gap_tables import (
    GAP,
    GAP_HEADING,
    cross_check_table,
    estimators_table,
)
from tiltwise.methods.binary.result import BinaryArm, BinaryResult, OrderEstimate
from tiltwise.methods.binary.wording import Phrases
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.numbers import ALPHA, Rounding, percent
from tiltwise.reports.study import Study
from tiltwise.reports.tables.parts import by_arm, left, right, row, section
from tiltwise.reports.tables.summary import benchmark_table


def tables(study: Study, result: BinaryResult) -> Iterator[Table]:
    settings = result.settings
    if added := result.estimands[len(study.chosen) :]:
        title = (
            f"Estimates at every {settings.words.visit_word} under the benchmark assumption "
            f"({ALPHA} = 0)"
        )
        table = benchmark_table(study, added, title)
        yield table.model_copy(update={"name": "every_visit", "part": "sensitivity"})
    if settings.is_sequential:
        yield estimators_table(study, settings.estimator)
        yield from (_memories(study, result), _lost(study, result), _calibration(study, result))
    else:
        yield from (cross_check_table(study), _orders(study, result), _fit(study, result))


def _orders(study: Study, result: BinaryResult) -> Table:
    def name(order: object) -> str:
        return "Full model" if order == "full" else f"Order {order}"

    models = {name(each.markov_order): each.estimates for each in result.order_comparison}
    return _other_models(
        study,
        models,
        name(result.settings.markov_order),
        name="orders",
        title="Benchmark estimates under other Markov orders",
        note="The order is an assumption, and a good fit does not excuse it.",
    )


def _memories(study: Study, result: BinaryResult) -> Table:
    models = {f"Memory {each.memory}": each.estimates for each in result.memory_comparison}
    return _other_models(
        study,
        models if len(models) > 1 else {},
        f"Memory {result.settings.memory}",
        name="memories",
        title="Benchmark estimates with a shorter or a longer memory",
        note="Memory: how many earlier outcomes the model carries.",
    )


def _other_models(
    study: Study,
    models: Mapping[str, Sequence[OrderEstimate]],
    used: str,
    *,
    name: str,
    title: str,
    note: str,
) -> Table:
    columns = [left("Arm")]
    for model in models:
        columns += (
            right("Estimate", group=f"{model} (used)")
            if model == used
            else right("Estimate", "Shift", group=model)
        )

    def rows(estimand: EstimandResult) -> Iterator[Row]:
        cells: dict[tuple[str, str | None], list[str]] = {}
        for model, estimates in models.items():
            for each in (one for one in estimates if one.estimand == estimand.name):
                own = cells.setdefault((each.arm, each.control), [])
                own.append(study.rounding(estimand)(each.estimate))
                own += [GAP(each.shift_in_se)] * (model != used)
        for control in dict.fromkeys([None, study.result.settings.control]):
            for arm in study.sizes:
                if (arm, control) in cells:
                    heading = arm if control is None else f"{arm} minus {control}"
                    yield row(heading, *cells[arm, control])

    return Table(
        name=name,
        title=title,
        part="model",
        columns=columns,
        sections=[section(study.label(each), rows(each)) for each in study.chosen],
        notes=[f"Shift: the distance from the estimate used, in standard errors. {note}"],
    )


def _lost_note(result: BinaryResult) -> str:
    return (
        f"A long absence is three or more missed {result.settings.words.visits_word} in a row, or "
        "all of those that were left."
    )


def _lost(study: Study, result: BinaryResult) -> Table:
    def rows(arm: BinaryArm) -> Iterator[Row]:
        if arm.diagnostics.sequential and (found := arm.diagnostics.sequential.lost_stratum):
            counts = found.subjects_seen, found.zeros + found.ones, found.ones, found.missing
            yield row(study.heading(arm.name), *(f"{count:,}" for count in counts))

    event = Phrases(result.settings.words).event
    return Table(
        name="lost",
        title="What the estimates for drop-outs rest on",
        part="model",
        columns=[
            left("Arm"),
            *right(
                "Subjects", "Outcomes", f"With {event}", group="Seen just before a long absence"
            ),
            *right("Missing outcomes inferred from them"),
        ],
        sections=[section(None, (r for arm in study.in_order(result.arms) for r in rows(arm)))],
        notes=[_lost_note(result)],
    )


def _calibration(study: Study, result: BinaryResult) -> Table:
    def rows(arm: BinaryArm) -> Iterator[Row]:
        for band in arm.diagnostics.sequential.calibration if arm.diagnostics.sequential else ():
            yield row(
                "Before a long absence" if band.lost else "At other times",
                f"{band.low:.0%} to {band.high:.0%}",
                f"{band.n:,}",
                percent(band.fitted),
                percent(band.observed),
                GAP(band.gap_in_se),
            )

    event = Phrases(result.settings.words).event
    return Table(
        name="calibration",
        title="Calibration of the model, among the outcomes that were seen",
        part="model",
        columns=[
            left("When seen"),
            *right("Fitted chance", "Outcomes"),
            *right("Fitted", "Observed", group=f"Share with {event}"),
            *right(GAP_HEADING),
        ],
        sections=by_arm(study, result.arms, rows),
        notes=[
            f"The model is the one fitted at {ALPHA} = 0. {_lost_note(result)} A good fit to the "
            "outcomes seen does not test the assumption about the missing ones."
        ],
    )


def _fit(study: Study, result: BinaryResult) -> Table:
    def rows(arm: BinaryArm) -> Iterator[Row]:
        if fit := arm.diagnostics.fit:
            yield row(
                study.heading(arm.name),
                percent(fit.largest_gap),
                ", ".join(fit.visits),
                percent(fit.first_order_gap),
                ", ".join(fit.first_order_visits),
                Rounding(0)(arm.diagnostics.min_split),
            )

    return Table(
        name="fit",
        title="Fit of the model for the observed data",
        part="model",
        columns=[
            left("Arm"),
            *right("Largest gap", "At visits", group="Fitted model"),
            *right("Largest gap", "At visits", group="First-order chain, for scale"),
            *right("Fewest subjects in a node that is split"),
        ],
        sections=[section(None, (r for arm in study.in_order(result.arms) for r in rows(arm)))],
        notes=[
            "Gap: the absolute difference between the observed and the fitted share of subjects "
            "in a cell of the table of two visits (each 0, 1 or missing)."
        ],
    )
