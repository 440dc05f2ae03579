"""The binary method's own tables."""

from collections.abc import Iterator

from tiltwise.analysis.results import EstimandResult
from tiltwise.methods.binary.result import BinaryArm, BinaryResult, OrderComparison
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.numbers import ALPHA, Rounding, percent
from tiltwise.reports.study import Study
from tiltwise.reports.tables.parts import left, right, row, section
from tiltwise.reports.tables.summary import benchmark_table


def tables(study: Study, result: BinaryResult) -> Iterator[Table]:
    if added := result.estimands[len(study.chosen) :]:
        title = f"Estimates at every visit under the benchmark assumption ({ALPHA} = 0)"
        table = benchmark_table(study, added, title)
        yield table.model_copy(update={"name": "every_visit", "part": "sensitivity"})
    yield _orders(study, result)
    yield _fit(study, result)


def _orders(study: Study, result: BinaryResult) -> Table:
    chosen = result.settings.markov_order

    def heading(model: OrderComparison) -> str:
        words = "Full model" if model.markov_order == "full" else f"Order {model.markov_order}"
        return words + (" (used)" if model.markov_order == chosen else "")

    def rows(estimand: EstimandResult) -> Iterator[Row]:
        cells: dict[tuple[str, str | None], list[str]] = {}
        for model in result.order_comparison:
            for each in model.estimates:
                if each.estimand == estimand.name:
                    text = study.rounding(estimand)(each.estimate)
                    if model.markov_order != chosen and each.shift_in_se is not None:
                        text += f" [{each.shift_in_se:+z.1f}]"
                    cells.setdefault((each.arm, each.control), []).append(text)
        for control in dict.fromkeys([None, result.settings.control]):
            for arm in study.sizes:
                if (arm, control) in cells:
                    name = arm if control is None else f"{arm} minus {control}"
                    yield row(name, *cells[arm, control])

    return Table(
        name="orders",
        title="Benchmark estimates under other Markov orders",
        part="model",
        columns=[left("Arm"), *right(*map(heading, result.order_comparison))],
        sections=[section(study.label(each), rows(each)) for each in study.chosen],
        notes=[
            "In brackets: the shift from the order used, in standard errors. The order is an "
            "assumption, and a good fit does not excuse it."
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
            *right("Smallest node split"),
        ],
        sections=[section(None, (r for arm in study.in_order(result.arms) for r in rows(arm)))],
        notes=[
            "Gap: the absolute difference between the observed and the fitted share of subjects "
            "in a cell of the table of two visits (each 0, 1 or missing)."
        ],
    )
