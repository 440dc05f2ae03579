"""Comparisons under several assumptions, one above the other."""

from collections.abc import Iterator, Sequence
from functools import partial

from tiltwise.analysis.results import AssumedComparison, EstimandResult
from tiltwise.reports.figures.curves import REFERENCE, comparison_words, threshold_of
from tiltwise.reports.figures.sheet import BLUE, INK, Drawing, Sheet
from tiltwise.reports.numbers import signed
from tiltwise.reports.study import Study, versus

Rows = Sequence[tuple[str, AssumedComparison]]


def drawings(study: Study, estimand: EstimandResult, in_report: bool) -> Iterator[Drawing]:
    if not estimand.assumptions:
        return
    assumptions = [study.benchmark(estimand), *estimand.assumptions]
    for index, pair in enumerate(estimand.comparisons):
        rows = [(each.label, each.comparisons[index]) for each in assumptions]
        yield Drawing(
            "assumptions",
            f"{study.label(estimand)}: {versus(pair)}, by assumption",
            "The benchmark beside simple assumptions about the missing values.",
            partial(draw_forest, estimand=estimand, rows=rows),
            "summary",
            estimand.name,
            pair.arm,
            in_report=False,  # which has these numbers as a table
        )


def draw_forest(sheet: Sheet, estimand: EstimandResult, rows: Rows) -> None:
    """The first row is the one that the others are set beside."""
    study, rounded = sheet.study, sheet.study.rounding(estimand)
    (panel,) = sheet.grid(1, 1, 0.6 + 0.28 * len(rows))
    for place, (_, pair) in enumerate(rows):
        colour = INK if place else BLUE
        if pair.lower is not None and pair.upper is not None:
            panel.plot([pair.lower, pair.upper], [place] * 2, "|-", color=colour, ms=5)
        panel.plot(pair.estimate, place, "o" if place else "s", color=colour, ms=5)
    threshold, words = threshold_of(estimand)
    sheet.legend({words: panel.axvline(threshold, **REFERENCE)})
    panel.autoscale(axis="x")
    panel.set_yticks(range(len(rows)), [sheet.fit(label) for label, _ in rows])
    interval = f" ({study.level} CI)" * any(pair.lower is not None for _, pair in rows)
    panel.set_xlabel(
        f"{comparison_words(study, estimand)}{interval}; {estimand.better} favours the arm"
    )
    panel.set_ylim(len(rows) - 0.4, -0.6)
    figures = panel.secondary_yaxis("right")
    texts = [rounded.interval(pair.estimate, pair.lower, pair.upper) for _, pair in rows]
    figures.set_ticks(range(len(rows)), list(map(signed, texts)))
    for axes, side in ((panel, "left"), (figures, "right")):
        axes.spines[side].set_visible(False)
        axes.tick_params(axis="y", length=0, pad=8)
