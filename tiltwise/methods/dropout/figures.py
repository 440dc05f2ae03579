"""The dropout method's own figures."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from tiltwise.methods.dropout.result import BandwidthChoice, DropoutArm, DropoutResult
from tiltwise.reports.figures.curves import BENCHMARK, REFERENCE
from tiltwise.reports.figures.sheet import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Drawing,
    Key,
    Sheet,
    floats,
    line,
)
from tiltwise.reports.numbers import significant
from tiltwise.reports.study import Study

_MOST_COUNTED_PATHS = 14
_MOST_SUBJECTS = 10
_PATHS: dict[str, dict[str, Any]] = {
    "Completers": {"color": BLUE, "linewidth": 2, "marker": "s", "zorder": 3},
    "Left early": {"color": ORANGE, "linewidth": 0.9, "marker": "o"},
}


def drawings(study: Study, result: DropoutResult) -> Iterator[Drawing]:
    arms = study.in_order(result.arms)
    yield Drawing(
        "mean_paths",
        "Mean observed outcome, by last visit attended",
        "Each line follows the subjects last seen at the visit where it ends, with their number.",
        partial(_mean_paths, arms=arms),
        "data",
    )
    yield Drawing(
        "fit",
        "Fit of the model for the observed data",
        "Left: the share of those on study who left before each visit. Right: the "
        "Kolmogorov-Smirnov (KS) distance between the observed and the fitted outcomes there.",
        partial(_fit, arms=arms),
        "model",
    )
    yield Drawing(
        "bandwidths",
        "Cross-validation loss, by bandwidth",
        "For the chance of leaving (left) and for the next outcome (right). A loss that is least "
        "at the largest bandwidth says that the last outcome predicts little.",
        partial(_bandwidths, arms=arms),
        "model",
    )
    if any(arm.diagnostics.influential_subjects for arm in arms):
        yield Drawing(
            "influence",
            "The most influential subjects",
            "Each line is one subject: the mean at the last visit minus that without them.",
            partial(_influence, arms=arms),
            "model",
            in_report=len(result.alphas) > 1,
        )


def _two_for_each(sheet: Sheet, arms: Sequence[DropoutArm]) -> list[tuple[Axes, Axes]]:
    panels = sheet.grid(len(arms), 2, 1.85)
    sheet.entitle(panels[::2], [sheet.study.heading(arm.name) for arm in arms])
    return list(zip(panels[::2], panels[1::2], strict=True))


def _mean_paths(sheet: Sheet, arms: Sequence[DropoutArm]) -> None:
    visits, panels, key = sheet.study.visits, sheet.arm_panels(2.7), Key()
    places = sheet.visit_axis(panels, visits)
    for panel, arm in zip(panels, arms, strict=True):
        paths = arm.diagnostics.mean_paths
        for path in paths:
            last, means = visits.index(path.last_visit), floats(path.means)
            name = "Completers" if last == len(visits) - 1 else "Left early"
            panel.plot(places[: last + 1], means[: last + 1], markevery=[last], **_PATHS[name])
            key[name] = line(**_PATHS[name])
            if len(paths) <= _MOST_COUNTED_PATHS:
                panel.annotate(
                    f"{path.n:,}",
                    (places[last], means[last]),
                    (4, 2),
                    textcoords="offset points",
                    fontsize=7.5,
                )
    sheet.label_y(panels, sheet.study.mean_heading)
    sheet.legend(key)


def _fit(sheet: Sheet, arms: Sequence[DropoutArm]) -> None:
    rows, key = _two_for_each(sheet, arms), Key()
    places = sheet.visit_axis([panel for row in rows for panel in row], sheet.study.visits[1:])
    every = [check for arm in arms for check in arm.diagnostics.fit_checks]
    most_left = max(0.02, *(max(each.dropout_observed, each.dropout_model) for each in every))
    farthest = max(0.1, *(each.ks_distance for each in every))
    for (left, right), arm in zip(rows, arms, strict=True):
        checks = arm.diagnostics.fit_checks
        observed = [check.dropout_observed for check in checks]
        fitted = [check.dropout_model for check in checks]
        (key["Observed"],) = left.plot(places, observed, linestyle="", clip_on=False, **BENCHMARK)
        (key["Fitted"],) = left.plot(places, fitted, "+-", color=BLUE, linewidth=1, zorder=3)
        left.set(ylabel="Left before the visit", ylim=(0, 1.12 * most_left))
        left.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10], min_n_ticks=3)
        left.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.3g}%"))
        distances = [check.ks_distance for check in checks]
        right.vlines(places, 0, distances, color=GREY, linewidth=1)
        right.plot(places, distances, "s", color=INK, ms=3.5, clip_on=False)
        right.set(ylabel="KS distance", ylim=(0, 1.12 * farthest))
    sheet.legend(key)


def _bandwidths(sheet: Sheet, arms: Sequence[DropoutArm]) -> None:
    key = Key()
    for (left, right), arm in zip(_two_for_each(sheet, arms), arms, strict=True):
        chosen = arm.diagnostics.bandwidths
        key |= _losses(left, chosen.dropout, "the chance of leaving")
        key |= _losses(right, chosen.outcome, "the next outcome")
    sheet.legend(key)


def _losses(panel: Axes, choice: BandwidthChoice, model: str) -> Key:
    (curve,) = panel.plot(choice.grid, choice.losses, color=BLUE)
    marker = BENCHMARK if choice.cross_validated else BENCHMARK | {"marker": "s", "mfc": ORANGE}
    (point,) = panel.plot(choice.value, choice.loss, linestyle="", clip_on=False, **marker)
    panel.set(xscale="log", xlabel=f"Bandwidth for {model}", ylabel="Loss")
    panel.xaxis.set_major_locator(LogLocator(subs=(1, 3), numticks=20))
    panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: significant(value)))
    panel.xaxis.set_minor_formatter(NullFormatter())
    return {"Loss": curve, "Chosen" if choice.cross_validated else "Fixed by request": point}


def _influence(sheet: Sheet, arms: Sequence[DropoutArm]) -> None:
    panels, key, alphas = sheet.arm_panels(2.3), Key(), sheet.study.result.alphas
    marker = "o" if len(alphas) == 1 else ""
    for panel, arm in zip(panels, arms, strict=True):
        zero = panel.axhline(0, **REFERENCE)
        for subject in (arm.diagnostics.influential_subjects or [])[:_MOST_SUBJECTS]:
            name = "A subject" + " who moves it by over a standard error" * subject.flagged
            colour, width = (ORANGE, 1.8) if subject.flagged else (GREY, 0.8)
            (key[name],) = panel.plot(alphas, subject.dfbeta, marker=marker, c=colour, lw=width)
        sheet.alpha_axis(panel)
    sheet.label_y(panels, "Change in the estimate (DFBETA)")
    sheet.legend(key | {"No influence": zero})
