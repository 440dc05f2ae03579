"""The tipping table as heat maps, by counts and by rates."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from tiltwise.analysis.results import EstimandResult
from tiltwise.methods.responder.report import tabled
from tiltwise.methods.responder.result import CountsTable, RatesTable, ResponderResult
from tiltwise.reports.figures.sheet import INK, PALE_BLUE, Drawing, Key, Sheet, floats
from tiltwise.reports.study import Study, called, conclusion_words, versus

_COLOURS = {"harm": "#f2b48a", "inconclusive": "#f4f4f4", "benefit": PALE_BLUE, "holds": "#5fa4cc"}
_MOST_VECTOR_CELLS = 3000


def drawings(study: Study, result: ResponderResult) -> Iterator[Drawing]:
    for estimand, pair, counts, rates in tabled(study):
        yield Drawing(
            "tipping-table",
            f"{study.label(estimand)}: responders among the missing, {versus(pair)}",
            "Each cell on the left is one way in which the missing subjects could have responded. "
            "On the right, each responds by chance, and the uncertainty of that counts too; the "
            "figures are the percent chance that the completed trial would fall in a blue cell "
            "on the left. " + counts.summary,
            partial(_heat_maps, estimand=estimand, arm=pair.arm, counts=counts, rates=rates),
            "sensitivity",
            estimand.name,
            pair.arm,
            in_report=any(estimand is each for each in study.featured),
        )


def _heat_maps(
    sheet: Sheet, estimand: EstimandResult, arm: str, counts: CountsTable, rates: RatesTable
) -> None:
    by_counts, by_rates = sheet.panels(["By number", "By chance of responding"], 3.1, sharey=False)
    kinds = np.array(counts.conclusion, dtype=object)
    if counts.holds and (np.array(counts.holds) != (kinds == "benefit")).any():
        kinds[np.array(counts.holds)] = "holds"
    _mesh(by_counts, counts.control, counts.arm, kinds)
    _mesh(by_rates, rates.rates, rates.rates, np.array(rates.conclusion))
    for (row, column), chance in np.ndenumerate(floats(rates.chance_of_benefit)):
        place = rates.rates[row], rates.rates[column]
        by_rates.text(*place, _percent(chance), ha="center", va="center", size=6)
    for side, name in enumerate((estimand.comparisons[0].control, arm)):
        of_counts, of_rates = ((panel.xaxis, panel.yaxis)[side] for panel in (by_counts, by_rates))
        of_counts.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        of_rates.set_major_formatter(PercentFormatter(1, decimals=0))
        for axis in (of_counts, of_rates):
            axis.set_label_text(sheet.fit(f"Responders among the missing in {called(name)}", 2.7))
    names = {kind: conclusion_words(estimand, kind) for kind in ("benefit", "inconclusive", "harm")}
    if "holds" in kinds:
        names["benefit"] = "Benefit, if spread evenly"
        names = {"holds": "Benefit, whoever responds"} | names
    key = Key()
    for kind, name in names.items():
        if kind in kinds or kind in np.array(rates.conclusion):
            key[name] = Patch(facecolor=_COLOURS[kind], edgecolor=INK, linewidth=0.3)
    corner = (0, 0) if estimand.better == "higher" else (counts.control[-1], counts.arm[-1])
    (key["Non-responder imputation"],) = by_counts.plot(*corner, "D", color=INK, clip_on=False)
    sheet.legend(key)


def _percent(chance: float) -> str:
    """Rounding must not make a chance look certain."""
    rounded = f"{100 * chance:.0f}"
    return {"0": "<1", "100": ">99"}.get(rounded, rounded)


def _mesh(panel: Axes, across: list[Any], up: list[Any], kinds: np.ndarray) -> None:
    def edges(middles: list[float]) -> np.ndarray:
        half = (middles[1] - middles[0]) / 2 if middles[1:] else 0.5
        return np.linspace(middles[0] - half, middles[-1] + half, len(middles) + 1)

    is_large = kinds.size > _MOST_VECTOR_CELLS
    panel.pcolormesh(
        edges(across),
        edges(up),
        sum(code * (kind == kinds.T) for code, kind in enumerate(_COLOURS)),
        cmap=ListedColormap(list(_COLOURS.values())),
        vmin=-0.5,
        vmax=len(_COLOURS) - 0.5,
        edgecolors="none" if is_large else "white",
        linewidth=0.15,
        rasterized=is_large,
    )
