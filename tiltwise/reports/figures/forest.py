"""Forest plots: comparisons under several assumptions or in subgroups, one above the other."""

from collections.abc import Iterator, Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from tiltwise.analysis.results import AssumedComparison, EstimandResult
from tiltwise.reports.contrasts import threshold_of
from tiltwise.reports.figures.curves import REFERENCE, ratio_axis
from tiltwise.reports.figures.sheet import BLUE, INK, Drawing, Sheet
from tiltwise.reports.numbers import p_statement, signed
from tiltwise.reports.study import Study, called, versus
from tiltwise.reports.tables.subgroups import in_level, interaction_p

# A label and its comparison, or the words that stand in its place.
Rows = Sequence[tuple[str, AssumedComparison | str]]

_LABEL_WIDTH = 2.9  # inches


def drawings(study: Study, estimand: EstimandResult, in_report: bool) -> Iterator[Drawing]:
    for pair in study.pairs(estimand):
        assumed = study.side_by_side(estimand, pair.arm)
        plots: list[tuple[str, str, Rows]] = []
        if len(assumed) > 1:
            first = "primary analysis" if estimand.leading_assumption else "benchmark"
            caption = f"The {first} beside other assumptions about the missing values."
            plots.append(("assumption", caption, assumed))
        if study.result.subgroups and not estimand.supporting:
            caption = "Each level analysed alone at the benchmark, with its number of subjects."
            rows = _subgroups(study, estimand, AssumedComparison.of_cell(dict(pair), study.zero))
            plots.append(("subgroup", caption, list(rows)))
        for kind, caption, shown in plots:
            yield Drawing(
                f"{kind}s",
                f"{study.label(estimand)}: {versus(pair)}, by {kind}",
                caption,
                partial(draw_forest, estimand=estimand, rows=shown),
                "summary",
                estimand.name,
                pair.arm,
                in_report=estimand is study.primary,  # the others are in its tables
            )


def _subgroups(
    study: Study, estimand: EstimandResult, whole: AssumedComparison
) -> Iterator[tuple[str, AssumedComparison | str]]:
    def sized(name: str, sizes: dict[str, int]) -> str:
        return f"{name} (N={sizes.get(whole.arm, 0) + sizes.get(whole.control, 0):,})"

    yield sized("All subjects", study.sizes), whole
    for subgroup in study.result.subgroups:
        p = interaction_p(subgroup, estimand, whole.arm)
        yield f"By {subgroup.covariate}:", "" if p is None else f"Interaction {p_statement(p)}"
        for level in subgroup.levels:
            yield sized(level.level, level.n), in_level(level, estimand, whole.arm) or "No estimate"


def draw_forest(sheet: Sheet, estimand: EstimandResult, rows: Rows) -> None:
    (panel,) = sheet.grid(1, 1, 0.6 + height_of_rows(sheet, rows))
    reference = draw_rows(sheet, panel, sheet.study, estimand, rows)
    sheet.legend({threshold_of(estimand)[1]: reference})


def height_of_rows(sheet: Sheet, rows: Rows) -> float:
    """In inches."""
    lines = max(sheet.fit(label, _LABEL_WIDTH).count("\n") + 1 for label, _ in rows)
    return (0.07 + 0.14 * lines) * len(rows)


def draw_rows(
    sheet: Sheet, panel: Axes, study: Study, estimand: EstimandResult, rows: Rows
) -> Line2D:
    """The first row is the one that the others are set beside. Gives the line at the threshold."""
    labels = [sheet.fit(label, _LABEL_WIDTH) for label, _ in rows]
    pairs = {place: pair for place, (_, pair) in enumerate(rows) if not isinstance(pair, str)}
    texts = [pair if isinstance(pair, str) else "" for _, pair in rows]
    for place, pair in pairs.items():
        colour = INK if place else BLUE
        if pair.lower is not None and pair.upper is not None:
            panel.plot([pair.lower, pair.upper], [place] * 2, "|-", color=colour, ms=5)
        panel.plot(pair.estimate, place, "o" if place else "s", color=colour, ms=5)
        texts[place] = signed(study.compared(estimand, pair.estimate, pair.lower, pair.upper))
    reference = panel.axvline(estimand.threshold, **REFERENCE)
    ratio_axis(panel, "x", estimand)
    panel.autoscale(axis="x")
    panel.set_yticks(range(len(rows)), labels)
    interval = f" ({study.level} CI)" * any(pair.lower is not None for pair in pairs.values())
    favoured = f"{estimand.better} favours {called(pairs[0].arm)}"
    label = sheet.fit(f"{study.comparison_word(estimand)}{interval}; {favoured}", 3.6)
    sheet.grow(0.15 * label.count("\n"))
    panel.set(xlabel=label, ylim=(len(rows) - 0.4, -0.6))
    figures = panel.secondary_yaxis("right")
    figures.set_ticks(range(len(rows)), texts)
    for axes, side in ((panel, "left"), (figures, "right")):
        axes.spines[side].set_visible(False)
        axes.tick_params(axis="y", length=0, pad=8)
    return reference
