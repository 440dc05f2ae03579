"""What several tables share."""

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import accumulate, compress, groupby, pairwise
from typing import TypeVar

from tiltwise.analysis.results import ArmResult, AssumedComparison, EstimandResult
from tiltwise.reports.contrasts import is_ratio
from tiltwise.reports.exports import Column, Row, Section, Table
from tiltwise.reports.numbers import UNDEFINED, spread_out
from tiltwise.reports.study import Study, called
from tiltwise.reports.text import capitalised, series

_T = TypeVar("_T")
_A = TypeVar("_A", bound=ArmResult)
_MOST_ALPHAS = 21
_LETTER, _PADDING = 90, 160  # in twentieths of a point, roughly
_NARROWEST_WORDS, _WIDEST = 18, 70  # letters in a column


def left(heading: str) -> Column:
    return Column(heading=heading, align="left")


def right(*headings: str, group: str | None = None) -> list[Column]:
    return [Column(heading=heading, group=group) for heading in headings]


def arm_columns(study: Study, first: str = "") -> list[Column]:
    """One for the rows' names, and then one for each arm."""
    return [left(first), *right(*map(study.heading, study.sizes))]


def row(*cells: str, strong: bool = False) -> Row:
    return Row(cells=list(cells), strong=strong)


def section(heading: str | None, rows: Iterable[Row]) -> Section:
    return Section(heading=heading, rows=list(rows))


def by_arm(study: Study, arms: Sequence[_A], rows: Callable[[_A], Iterable[Row]]) -> list[Section]:
    """A section for each of a result's arms, in the report's order."""
    return [section(study.heading(arm.name), rows(arm)) for arm in study.in_order(arms)]


def across_arms(
    study: Study, name: str, title: str, heading: str, lines: Mapping[str, Iterable[str]]
) -> Table:
    """One of the main results, with a column for each arm. `lines` has each row's cells."""
    rows = (row(words, *cells) for words, cells in lines.items())
    columns = arm_columns(study, heading)
    return Table(
        name=name, title=title, part="summary", columns=columns, sections=[section(None, rows)]
    )


def with_interval(study: Study, heading: str) -> str:
    return f"{heading} ({study.level} CI)" if study.has_intervals else heading


def estimand_heading(study: Study, estimand: EstimandResult) -> str:
    """Its label, with its contrast if that is a ratio, and its margin."""
    parts = [study.label(estimand)]
    if estimand.comparisons:
        parts += [study.comparison_word(estimand).lower()] * (estimand.noun != "difference")
        parts += [f"margin {estimand.margin:g}"] * bool(estimand.margin)
    return ", ".join(parts)


def comparison_heading(study: Study, estimands: Iterable[EstimandResult]) -> str:
    words = {study.comparison_word(each) for each in estimands}
    return words.pop() if len(words) == 1 else "Comparison"


def contrast_note(estimands: Iterable[EstimandResult]) -> str:
    """Without a full stop."""

    def words(estimand: EstimandResult) -> str:
        if is_ratio(estimand):
            return "ratios are arm over control"
        if estimand.null_value:
            return f"a {estimand.noun} is {estimand.null_value:g} if the arm is like the control"
        return "differences are arm minus control"

    return capitalised(" and ".join(sorted(set(map(words, estimands)))))


def direction_note(study: Study, estimands: Sequence[EstimandResult]) -> str:
    """A clause. More responders can be better although a lower score is."""
    labels: dict[str | None, list[str]] = {}
    for each in estimands:
        labels.setdefault(each.better, []).append(f"'{study.label(each)}'")
    if set(labels) == {study.result.settings.better}:
        return study.own.direction()
    return ", and ".join(
        f"{better} is better" + f" for {series(names)}" * (len(labels) > 1)
        for better, names in labels.items()
    )


def adjustment_notes(pairs: Iterable[AssumedComparison], where: str = "") -> list[str]:
    """On the adjustment of these comparisons for multiplicity, if they have one."""
    tests = sorted({f"{each.adjusted_by.title()}'s" for each in pairs if each.adjusted_by})
    note = (
        f"Adjusted p-values allow {where}for comparing several arms with the control, by "
        f"{series(tests, 'or')} procedure. Conclusions follow them; the intervals are unadjusted."
    )
    return [note] if tests else []


def level_notes(study: Study, estimands: Iterable[EstimandResult]) -> list[str]:
    """A note if an adjustment for several arms judges the grid by wider intervals."""
    levels = dict.fromkeys(
        f"{study.level_of(pair)} for {called(pair.arm)}"
        + f" in '{study.label(each)}'" * (len(study.chosen) > 1)
        for each in estimands
        for pair in study.pairs(each)
        if study.level_of(pair) != study.level
    )
    note = f"To allow for several arms, the intervals that decide are {series(list(levels))}."
    return [note] if levels else []


def parameter_note(study: Study) -> str:
    """So that a table can be read without the rest of the report."""
    words = study.vocabulary
    return (
        f"The parameter {study.alpha} is {words.parameter_meaning}; {study.alpha} = 0 is the "
        f"benchmark. {words.parameter_detail}"
    ).strip()


def without_blank_columns(table: Table) -> Table:
    """Such as the arms' own estimates, of an estimand that exists only as a comparison."""
    rows = [line for part in table.sections for line in part.rows]
    filled = [
        any(line.cells[k] not in ("", UNDEFINED) for line in rows)
        for k in range(len(table.columns))
    ]
    table.columns = list(compress(table.columns, filled))
    for line in rows:
        line.cells = list(compress(line.cells, filled))
    return table


def in_blocks(items: Sequence[_T], most: int) -> list[Sequence[_T]]:
    """Blocks of nearly equal size, each narrow enough for a page."""
    size = -(-len(items) // -(-len(items) // most)) if items else 1
    return [items[first : first + size] for first in range(0, len(items), size)]


def shown_alphas(study: Study, most: int = _MOST_ALPHAS) -> list[int]:
    return spread_out(len(study.result.alphas), most, study.zero)


def alpha_notes(study: Study, most: int = _MOST_ALPHAS) -> list[str]:
    shown, total = len(shown_alphas(study, most)), len(study.result.alphas)
    if shown == total:
        return []
    return [f"{shown} of the {total} values of {study.alpha} are shown; result.csv has them all."]


def floor_notes(study: Study) -> list[str]:
    floor = study.p_value_floor
    note = f"With so few replicates, no p-value from the bootstrap is below {floor:.3f}."
    return [note] if floor >= 0.001 else []


def column_edges(table: Table, width: int, letter: int = _LETTER) -> list[int]:
    """The right edge of each column. Widths follow the longest cell, and words wrap before numbers.

    `width` and `letter` are in twentieths of a point.
    """
    rows = [line.cells for part in table.sections for line in part.rows]

    def need(heading: str, cells: Sequence[str]) -> int:
        lines = (line for cell in cells for line in cell.split("\n"))
        return 3 + min(_WIDEST, max(map(len, [*heading.split(), *lines])))

    needs = list(map(need, (each.heading for each in table.columns), zip(*rows, strict=True)))
    wordy = [k for k, each in enumerate(table.columns) if each.align == "left"]
    while wordy and sum(needs) * letter > width:
        if needs[widest := max(wordy, key=needs.__getitem__)] <= _NARROWEST_WORDS:
            break
        needs[widest] -= 1
    return [round(width * edge / sum(needs)) for edge in accumulate(needs)]


def lines_in(cells: Sequence[str], edges: Sequence[int]) -> int:
    """The height of a row, roughly."""
    widths = (max(1, (right - left - _PADDING) // _LETTER) for left, right in pairwise([0, *edges]))
    lines = (
        sum(len(textwrap.wrap(line, width)) for line in cell.split("\n"))
        for cell, width in zip(cells, widths, strict=False)
    )
    return max(lines, default=0)


def spans_of(table: Table) -> list[tuple[str | None, int]]:
    """The headings above the columns, with how many each covers. Empty if there are none."""
    groups = [column.group for column in table.columns]
    return [(group, len(list(run))) for group, run in groupby(groups)] if any(groups) else []
