"""The benchmark, the simple assumptions beside it, and the tipping points."""

from collections.abc import Iterator, Sequence

from tiltwise.analysis.results import Assumption, Comparison, EstimandResult, Implied
from tiltwise.reports.exports import Column, Row, Table
from tiltwise.reports.numbers import UNDEFINED, p_value, rounding_for
from tiltwise.reports.study import Study, called, conclusion_words, titled
from tiltwise.reports.tables.parts import left, right, row, section

_CLOSE_CALL = "\N{DOUBLE DAGGER}"
_NULLS = {  # by whether the estimands have margins
    frozenset([True]): "the margin",
    frozenset([False]): "no difference",
    frozenset([True, False]): "the margin where there is one and otherwise no difference",
}
_VERDICTS = {
    "benefit_not_shown": "Not shown at benchmark",
    "tips": "Shown, but tips",
    "holds_on_grid": "Holds on whole grid",
}


def tables(study: Study) -> Iterator[Table]:
    title = f"Estimates under the benchmark assumption ({study.alpha} = 0)"
    yield benchmark_table(study, study.chosen, title)
    if study.has_intervals and len(study.result.alphas) > 1:
        yield _tipping(study)
    for estimand in study.featured:
        if estimand.assumptions:
            yield _assumptions(study, estimand)


def benchmark_table(study: Study, estimands: Sequence[EstimandResult], title: str) -> Table:
    columns = _columns(study, study.has_intervals)
    return Table(
        name="benchmark",
        title=title,
        part="summary",
        columns=columns,
        sections=[
            section(_heading(study, each), _rows(study, each, study.benchmark(each), columns))
            for each in estimands
        ],
        notes=_notes(study, estimands),
    )


def _assumptions(study: Study, estimand: EstimandResult) -> Table:
    assumptions = [study.benchmark(estimand), *estimand.assumptions]
    estimates = [(each.arms or each.comparisons)[0] for each in assumptions]
    # The completers have intervals even without a bootstrap.
    columns = _columns(study, any(one.lower is not None for one in estimates))
    return Table(
        name="assumptions",
        title=f"{_heading(study, estimand)}: the benchmark beside simple assumptions",
        part="summary",
        columns=columns,
        sections=[
            section(each.label, _rows(study, estimand, each, columns)) for each in assumptions
        ],
        notes=_notes(study, [estimand]),
    )


def _heading(study: Study, estimand: EstimandResult) -> str:
    margin = f", margin {estimand.margin:g}" if estimand.margin and estimand.comparisons else ""
    return study.label(estimand) + margin


def _columns(study: Study, has_intervals: bool) -> list[Column]:
    interval = f" ({study.level} CI)" * has_intervals
    columns = [left("Arm"), *right("N", "Estimate" + interval)]
    if len(study.sizes) > 1:
        columns += right(study.terms.comparison + interval)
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
                rounded.interval(pair.estimate, pair.lower, pair.upper),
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
        notes.append(f"Differences are arm minus control ({control}); {study.own.direction()}.")
    if not study.has_intervals:
        _, draw = study.own.draws()
        return [*notes, f"The benchmark has no intervals, since they need {draw}s."]
    notes.append("CI: confidence interval.")
    if len(study.sizes) > 1:
        against = _NULLS[frozenset(bool(each.margin) for each in estimands)]
        notes[-1] += f" P-values are two-sided, against {against}, and unadjusted for multiplicity."
        if (floor := study.p_value_floor) >= 0.001:
            notes[-1] += f" With so few replicates, none from the bootstrap is below {floor:.3f}."
    if any(_close_calls(study, each) for each in estimands):
        notes.append(f"{_CLOSE_CALL} Within Monte Carlo error: it could change with the seed.")
    return notes


def _tipping(study: Study) -> Table:
    goal = "Non-inferiority" if all(each.margin for each in study.chosen) else "Benefit"
    if len({bool(each.margin) for each in study.chosen}) > 1:
        goal = "Benefit or non-inferiority"
    labels = study.alpha_labels
    sections = [
        section(_heading(study, each), (_tipping_row(study, each, p) for p in each.comparisons))
        for each in study.chosen
    ]
    notes = [
        f"The control is {called(str(study.result.settings.control))}. The nearest tipping "
        f"point is the pair of {study.alpha} values closest to the benchmark at which "
        f"{goal.lower()} is lost or gained, interpolated on a grid from {labels[0]} "
        f"to {labels[-1]}.",
        "The last two columns give what that point implies. "
        f"In brackets: {study.terms.observed.lower()}.",
    ]
    if any(UNDEFINED in line.cells for part in sections for line in part.rows):
        notes.append("A dash means that the grid has none, or that the arm has nothing missing.")
    return Table(
        name="tipping",
        title="Tipping points",
        part="summary",
        columns=[
            left("Arm"),
            left(goal),
            *right(
                f"{study.alpha}, control",
                f"{study.alpha}, arm",
                study.terms.comparison,
                group="Nearest tipping point",
            ),
            *right("Control", "Arm", group=study.terms.missing),
        ],
        sections=sections,
        notes=notes,
    )


def _tipping_row(study: Study, estimand: EstimandResult, pair: Comparison) -> Row:
    def meaning(arm: Implied) -> str:
        if arm.missing_mean is None:
            return UNDEFINED
        return f"{study.implied_text(arm.missing_mean)} [{study.implied_text(arm.observed_mean)}]"

    nearest, cells = pair.tipping.nearest, [UNDEFINED] * 5
    if nearest:
        alpha = rounding_for(study.result.alphas)
        cells = [
            alpha(nearest.alpha_control),
            alpha(nearest.alpha_arm),
            study.rounding(estimand)(nearest.estimate),
            meaning(nearest.control),
            meaning(nearest.arm),
        ]
    return row(titled(pair.arm), _VERDICTS.get(pair.tipping.verdict or "", UNDEFINED), *cells)
