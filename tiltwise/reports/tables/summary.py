"""The benchmark, and the other assumptions beside it."""

from collections.abc import Iterator, Sequence

from tiltwise.analysis.results import Assumption, EstimandResult
from tiltwise.reports.exports import Column, Row, Table
from tiltwise.reports.numbers import p_value
from tiltwise.reports.study import Study, called, conclusion_words, titled
from tiltwise.reports.tables.parts import (
    comparison_heading,
    contrast_note,
    estimand_heading,
    floor_notes,
    left,
    right,
    row,
    section,
)

_CLOSE_CALL = "\N{DOUBLE DAGGER}"
_NULLS = {  # by whether the estimands have margins
    frozenset([True]): "the margin",
    frozenset([False]): "no difference",
    frozenset([True, False]): "the margin where there is one and otherwise no difference",
}


def tables(study: Study) -> Iterator[Table]:
    title = f"Estimates under the benchmark assumption ({study.alpha} = 0)"
    yield benchmark_table(study, study.chosen, title)


def assumption_tables(study: Study) -> Iterator[Table]:
    for estimand in study.featured:
        if estimand.assumptions:
            yield _assumptions(study, estimand)


def benchmark_table(study: Study, estimands: Sequence[EstimandResult], title: str) -> Table:
    columns = _columns(study, estimands, study.has_intervals)
    return Table(
        name="benchmark",
        title=title,
        part="summary",
        columns=columns,
        sections=[
            section(
                estimand_heading(study, each), _rows(study, each, study.benchmark(each), columns)
            )
            for each in estimands
        ],
        notes=_notes(study, estimands),
    )


def _assumptions(study: Study, estimand: EstimandResult) -> Table:
    assumptions = [study.benchmark(estimand), *estimand.assumptions]
    estimates = [(each.arms or each.comparisons)[0] for each in assumptions]
    # The completers have intervals even without a bootstrap.
    columns = _columns(study, [estimand], any(one.lower is not None for one in estimates))
    return Table(
        name="assumptions",
        title=f"{estimand_heading(study, estimand)}: the benchmark beside other assumptions",
        part="summary",
        columns=columns,
        sections=[
            section(each.label, _rows(study, estimand, each, columns)) for each in assumptions
        ],
        notes=[*_notes(study, [estimand]), "N: all the subjects of the arm, observed or not."],
    )


def _columns(
    study: Study, estimands: Sequence[EstimandResult], has_intervals: bool
) -> list[Column]:
    interval = f" ({study.level} CI)" * has_intervals
    columns = [left("Arm"), *right("N", "Estimate" + interval)]
    if len(study.sizes) > 1:
        columns += right(comparison_heading(study, estimands) + interval)
    if len(study.sizes) > 1 and has_intervals:
        columns += [*right("p-value"), left("Conclusion")]
    return columns


def _rows(
    study: Study, estimand: EstimandResult, assumed: Assumption, columns: Sequence[Column]
) -> Iterator[Row]:
    rounded, width = study.rounding(estimand), len(columns)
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
                conclusion_words(estimand, pair.conclusion) + _CLOSE_CALL * (name in unsure),
            ]
        yield row(*[*cells, "", "", ""][:width])


def _close_calls(study: Study, estimand: EstimandResult) -> list[str]:
    return [
        pair.arm
        for pair in estimand.comparisons
        if pair.too_close_to_call and pair.too_close_to_call[study.zero][study.zero]
    ]


def _notes(study: Study, estimands: Sequence[EstimandResult]) -> list[str]:
    settings, notes = study.result.settings, []
    if len(study.sizes) > 1:
        control = called(str(settings.control))
        notes.append(f"{contrast_note(estimands)} ({control}); {study.own.direction()}.")
    if not study.has_intervals:
        _, draw = study.own.draws()
        return [*notes, f"The benchmark has no intervals, since they need {draw}s."]
    notes.append("CI: confidence interval.")
    if len(study.sizes) > 1:
        against = _NULLS[frozenset(bool(each.margin) for each in estimands)]
        notes[-1] += f" P-values are two-sided, against {against}, and unadjusted for multiplicity."
        notes += floor_notes(study)
    if any(_close_calls(study, each) for each in estimands):
        notes.append(f"{_CLOSE_CALL} Within Monte Carlo error: it could change with the seed.")
    return notes
