"""The primary analysis, the benchmark, and the other assumptions beside them."""

from collections.abc import Iterator, Sequence

from tiltwise.analysis.results import Assumption, EstimandResult
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.numbers import p_value
from tiltwise.reports.study import Study, called, conclusion_words, titled
from tiltwise.reports.tables.parts import (
    adjustment_notes,
    comparison_heading,
    contrast_note,
    direction_note,
    estimand_heading,
    floor_notes,
    left,
    right,
    row,
    section,
    without_blank_columns,
)

_CLOSE_CALL = "\N{DOUBLE DAGGER}"
_NULLS = {  # by whether the estimands have margins
    frozenset([True]): "the margin",
    frozenset([False]): "no difference",
    frozenset([True, False]): "the margin where there is one and otherwise no difference",
}


def tables(study: Study) -> Iterator[Table]:
    if leading := study.primary.leading_assumption:
        led = [(each, one) for each in study.chosen if (one := each.leading_assumption)]
        yield _by_estimand(study, "primary", f"The primary analysis: {leading.label}", led)
    title = f"Estimates under the benchmark assumption ({study.alpha} = 0)"
    yield benchmark_table(study, study.chosen, title)


def assumption_tables(study: Study) -> Iterator[Table]:
    for estimand in (each for each in study.featured if each.assumptions):
        first = "the primary analysis" if estimand.leading_assumption else "the benchmark"
        title = f"{estimand_heading(study, estimand)}: {first} beside other assumptions"
        parts = [(each.label, estimand, each) for each in study.assumptions(estimand)]
        table = _table(study, "assumptions", title, parts)
        table.notes.append("N: all the subjects of the arm, observed or not.")
        yield table


def benchmark_table(study: Study, estimands: Sequence[EstimandResult], title: str) -> Table:
    assumed = [(each, study.benchmark(each)) for each in estimands]
    return _by_estimand(study, "benchmark", title, assumed)


def _by_estimand(
    study: Study, name: str, title: str, assumed: Sequence[tuple[EstimandResult, Assumption]]
) -> Table:
    return _table(study, name, title, [(estimand_heading(study, e), e, one) for e, one in assumed])


def _table(
    study: Study, name: str, title: str, parts: Sequence[tuple[str, EstimandResult, Assumption]]
) -> Table:
    """Each part is a heading, and an estimand under one assumption."""
    estimands = list({each.name: each for _, each, _ in parts}.values())
    pairs = [pair for *_, assumed in parts for pair in assumed.comparisons]
    # The completers have intervals even without a bootstrap.
    has_intervals = study.has_intervals or any(
        one.lower is not None for *_, each in parts for one in each.arms or each.comparisons
    )
    is_adjusted = any(pair.adjusted_p_value is not None for pair in pairs)
    interval = f" ({study.level} CI)" * has_intervals
    columns = [left("Arm"), *right("N", "Estimate" + interval)]
    if pairs:
        columns += right(comparison_heading(study, estimands) + interval)
    if pairs and has_intervals:
        columns += [*right("p-value", *["Adjusted p-value"] * is_adjusted), left("Conclusion")]
    table = Table(
        name=name,
        title=title,
        part="summary",
        columns=columns,
        sections=[
            section(heading, _rows(study, estimand, assumed, len(columns), is_adjusted))
            for heading, estimand, assumed in parts
        ],
        notes=_notes(study, estimands, adjustment_notes(pairs)),
    )
    return table if any(each.arms for *_, each in parts) else without_blank_columns(table)


def _rows(
    study: Study, estimand: EstimandResult, assumed: Assumption, width: int, is_adjusted: bool
) -> Iterator[Row]:
    rounded = study.rounding(estimand)
    arms = {arm.name: arm for arm in assumed.arms}
    pairs = {pair.arm: pair for pair in assumed.comparisons}
    unsure = _close_calls(study, estimand) if assumed.name == "benchmark" else []
    for name, size in study.sizes.items():
        arm, pair = arms.get(name), pairs.get(name)
        if not (arm or pair):
            continue
        cells = [titled(name), f"{size:,}"]
        cells.append(rounded.interval(arm.estimate, arm.lower, arm.upper) if arm else "")
        if pair:
            cells += [
                study.compared(estimand, pair.estimate, pair.lower, pair.upper),
                p_value(pair.p_value),
                *[p_value(pair.adjusted_p_value)] * is_adjusted,
                conclusion_words(estimand, pair.conclusion) + _CLOSE_CALL * (name in unsure),
            ]
        yield row(*[*cells, *[""] * width][:width])


def _close_calls(study: Study, estimand: EstimandResult) -> list[str]:
    return [
        pair.arm
        for pair in estimand.comparisons
        if pair.too_close_to_call and pair.too_close_to_call[study.zero][study.zero]
    ]


def _notes(study: Study, estimands: Sequence[EstimandResult], adjustment: list[str]) -> list[str]:
    settings, notes = study.result.settings, []
    if len(study.sizes) > 1:
        control, direction = called(str(settings.control)), direction_note(study, estimands)
        notes.append(f"{contrast_note(estimands)} ({control}); {direction}.")
    if not study.has_intervals:
        _, draw = study.own.draws()
        return [*notes, f"The benchmark has no intervals, since they need {draw}s."]
    notes.append("CI: confidence interval.")
    if len(study.sizes) > 1:
        against = _NULLS[frozenset(bool(each.margin) for each in estimands)]
        unadjusted = ", and unadjusted for multiplicity" * (not adjustment)
        notes[-1] += f" P-values are two-sided, against {against}{unadjusted}."
        notes += [*adjustment, *floor_notes(study)]
    if any(_close_calls(study, each) for each in estimands):
        notes.append(f"{_CLOSE_CALL} Within Monte Carlo error: it could change with the seed.")
    return notes
