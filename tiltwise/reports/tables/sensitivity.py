"""The estimates as alpha moves, and what each alpha implies."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from tiltwise.analysis.results import ArmCurve, ArmResult, Comparison, EstimandResult
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.numbers import UNDEFINED, p_statement
from tiltwise.reports.study import Study, as_control, at, called, cell_of, conclusion_words, versus
from tiltwise.reports.tables.parts import (
    alpha_notes,
    contrast_note,
    estimand_heading,
    floor_notes,
    in_blocks,
    parameter_note,
    right,
    row,
    section,
    shown_alphas,
    with_interval,
)
from tiltwise.reports.text import uncapitalised

_GRID_SIDE = 11
_BRIEF_SIDE = 7  # of the two-way table of an estimand that is not the primary one
_LETTERS_ACROSS = 108  # in the cells of a two-way table, on an upright page
MARKS = {"benefit": "*", "harm": "\N{DAGGER}", "inconclusive": ""}


def tables(study: Study) -> Iterator[Table]:
    if len(study.result.alphas) == 1:
        return
    for estimand in study.featured:
        for arms in in_blocks(study.in_order(estimand.arms), 3):
            yield _curves(study, estimand, arms)
        for pair in study.pairs(estimand):
            yield _grid(study, estimand, pair)
            yield from _two_way(study, estimand, pair)
    for block in in_blocks(study.arms, 3):
        if any(arm.implied_missing_mean[study.zero] is not None for arm in block):
            yield _implied(study, block)


def _curves(study: Study, estimand: EstimandResult, arms: Sequence[ArmCurve]) -> Table:
    """With two arms there is room for their difference too."""
    rounded = study.rounding(estimand)
    pairs = estimand.comparisons if len(estimand.arms) == 2 else []

    def at_alpha(i: int) -> Row:
        cells = [rounded.interval(a.estimate[i], at(a.lower, i), at(a.upper, i)) for a in arms]
        cells += [
            study.compared(
                estimand, p.estimate[i][i], cell_of(p.lower, i, i), cell_of(p.upper, i, i)
            )
            for p in pairs
        ]
        return row(study.alpha_labels[i], *cells, strong=i == study.zero)

    headings = [study.heading(arm.name) for arm in arms]
    headings += [study.comparison_word(estimand)] * len(pairs)
    notes = [parameter_note(study)]
    if pairs:
        notes.append(f"{contrast_note([estimand])}, with the same {study.alpha} in both.")
    notes += ["CI: confidence interval."] * study.has_intervals
    return Table(
        name="curves",
        title=f"{study.label(estimand)}, by {study.alpha}",
        part="sensitivity",
        columns=[*right(study.alpha), *right(*headings, group=with_interval(study, "Estimate"))],
        sections=[section(None, map(at_alpha, shown_alphas(study)))],
        notes=notes + alpha_notes(study),
    )


def _grid(study: Study, estimand: EstimandResult, pair: Comparison) -> Table:
    """The estimates alone, to be taken in at a glance."""
    rounded, labels = study.contrast_rounding(estimand), study.alpha_labels
    widest = max(len(rounded(value)) for line in pair.estimate for value in line)
    side = _GRID_SIDE if max(widest, *(len(label) - 1 for label in labels)) <= 6 else 7
    shown = shown_alphas(study, side)

    def cell(control: int, arm: int) -> str:
        mark = MARKS[pair.conclusion[control][arm]] if pair.conclusion else ""
        return rounded(pair.estimate[control][arm]) + mark

    return Table(
        name="grid",
        title=f"{estimand_heading(study, estimand)}: {versus(pair)}, by each arm's {study.alpha}",
        part="sensitivity",
        **_crossed(study, pair, shown, shown, cell),
        notes=[*_marks_notes(study, estimand, pair), *alpha_notes(study, side)],
    )


def _two_way(study: Study, estimand: EstimandResult, pair: Comparison) -> Iterator[Table]:
    """The estimate, interval and p-value in each cell. Columns that do not fit go on below."""
    if (conclusions := pair.conclusion) is None:
        return
    side = _GRID_SIDE if estimand is study.primary else _BRIEF_SIDE
    shown = shown_alphas(study, side)

    def cell(control: int, arm: int) -> str:
        lower, upper, p = (cell_of(g, control, arm) for g in (pair.lower, pair.upper, pair.p_value))
        rounded = study.contrast_rounding(estimand, (lower, upper))
        estimate = rounded(pair.estimate[control][arm]) + MARKS[conclusions[control][arm]]
        return f"{estimate}\n({rounded(lower)}, {rounded(upper)})\n{p_statement(p)}"

    widest = max(len(line) for i in shown for j in shown for line in cell(i, j).split("\n"))
    blocks = in_blocks(shown, max(2, _LETTERS_ACROSS // (widest + 2)))
    against = "the margin" if estimand.margin else "no difference"
    for number, block in enumerate(blocks, 1):
        yield Table(
            name="two_way",
            title=f"{estimand_heading(study, estimand)}: two-way tipping table of {versus(pair)}"
            + f" (part {number} of {len(blocks)})" * (len(blocks) > 1),
            part="sensitivity",
            **_crossed(study, pair, block, shown, cell),
            notes=[
                f"Each cell has the {study.comparison_word(estimand).lower()}, its {study.level} "
                f"confidence interval and the two-sided p-value against {against}.",
                *_marks_notes(study, estimand, pair),
                *floor_notes(study),
                *alpha_notes(study, side),
            ],
        )


def _crossed(
    study: Study,
    pair: Comparison,
    across: Sequence[int],
    down: Sequence[int],
    cell: Callable[[int, int], str],
) -> dict[str, Any]:
    """Columns and rows, laid out as the contour plot is: the control across, the arm upwards."""
    labels, group = study.alpha_labels, f"{study.alpha} in {as_control(pair.control)}"
    rows = (
        row(labels[j], *(cell(i, j) for i in across), strong=j == study.zero)
        for j in reversed(down)
    )
    return {
        "columns": right(f"{study.alpha} in {called(pair.arm)}")
        + right(*(labels[i] for i in across), group=group),
        "sections": [section(None, rows)],
    }


def _marks_notes(study: Study, estimand: EstimandResult, pair: Comparison) -> list[str]:
    good, bad = (conclusion_words(estimand, each) for each in ("benefit", "harm"))
    why = ", to allow for several arms" * (study.level_of(pair) != study.level)
    marks = (
        f"{MARKS['benefit']} {good}; {MARKS['harm']} {uncapitalised(bad)}; unmarked, "
        f"inconclusive: each by its own {study.level_of(pair)} confidence interval{why}."
    )
    return [*[marks] * study.has_intervals, f"{contrast_note([estimand])}.", parameter_note(study)]


def _implied(study: Study, arms: Sequence[ArmResult]) -> Table:
    rounded = study.outcome_rounding

    def cells(arm: ArmResult, index: int) -> tuple[str, str]:
        mean = arm.implied_missing_mean[index]
        if mean is None or arm.observed_mean is None:
            return rounded(mean), UNDEFINED
        return rounded(mean), rounded(mean - arm.observed_mean)

    def at_alpha(i: int) -> Row:
        figures = (cell for arm in arms for cell in cells(arm, i))
        return row(study.alpha_labels[i], *figures, strong=i == study.zero)

    observed = "; ".join(f"{called(arm.name)}, {rounded(arm.observed_mean)}" for arm in arms)
    columns = right(study.alpha)
    for arm in arms:
        columns += right("Implied", "Minus observed", group=study.heading(arm.name))
    return Table(
        name="implied",
        title=f"What {study.alpha} implies: {uncapitalised(study.vocabulary.missing_heading)}",
        part="sensitivity",
        columns=columns,
        sections=[section(None, map(at_alpha, shown_alphas(study)))],
        notes=[
            f"{study.vocabulary.observed_heading}: {observed}.",
            parameter_note(study),
            *alpha_notes(study),
        ],
    )
