"""Kaplan-Meier curves, with the numbers at risk beneath them."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.ticker import PercentFormatter

from tiltwise.losses import figures
from tiltwise.methods.time_to_event.result import SurvivalCurve, TimeToEventResult
from tiltwise.reports.figures.sheet import BLUE, GREEN, GREY, INK, ORANGE, Drawing, Key, Sheet
from tiltwise.reports.study import Study, called, titled

_COLOURS, _DASHES = (INK, BLUE, ORANGE, GREEN, GREY), ("-", "--", "-.", ":")
_Line = tuple[str, SurvivalCurve, str, str]  # with its label, colour and dash


def drawings(study: Study, result: TimeToEventResult) -> Iterator[Drawing]:
    styles = zip(result.arms, cycle(_COLOURS), cycle(_DASHES))
    lines = [(titled(arm.name), arm.curve, colour, dash) for arm, colour, dash in styles]
    yield Drawing(
        "kaplan_meier",
        "Kaplan-Meier curves, as observed",
        "Beneath them are the numbers at risk.",
        partial(_curves, result=result, lines=lines),
        "summary",
    )
    for estimand in result.estimands:
        for own in estimand.curves:
            cases = (("benchmark", own.benchmark, "-"), ("tipping point", own.tipping, "--"))
            lines = [
                (f"{titled(curve.arm)}, {case}", curve, colour, dash)
                for case, curves, dash in cases
                for curve, colour in zip(curves, _COLOURS, strict=False)
            ]
            point = " and ".join(f"{one.alpha:z.2f} in {called(one.arm)}" for one in own.tipping)
            yield Drawing(
                "filled_curves",
                "Curves at the benchmark" + " and at the tipping point" * bool(point),
                f"{study.label(estimand)}: the Kaplan-Meier curves with the unseen time filled in, "
                "and the numbers expected to be at risk."
                + f" The tipping point is {study.alpha} = {point}."
                * bool(point),
                partial(_curves, result=result, lines=lines),
                "sensitivity",
                estimand.name,
                own.arm,
                in_report=estimand.primary and any(arm.lost for arm in result.arms),
            )
    yield from figures.drawings(study, result)


def _curves(sheet: Sheet, result: TimeToEventResult, lines: Sequence[_Line]) -> None:
    labels = [sheet.fit(label, 1.7) for label, *_ in lines]
    heights = [2.6, 0.2 + 0.16 * len(lines) * max(label.count("\n") + 1 for label in labels)]
    panel, table = sheet.grid(2, 1, (sum(heights) + 0.6) / 2, height_ratios=heights)
    times, key = np.array([0, *result.times]), Key()
    longest = max(curve.end for _, curve, *_ in lines)
    for place, (label, curve, colour, dash) in enumerate(lines):
        shown = times <= curve.end
        values = np.array([1, *curve.survival])[shown]
        steps = np.append(times[shown], curve.end), np.append(values, values[-1])
        (key[label],) = panel.step(*steps, where="post", color=colour, linestyle=dash)
        for time, n in zip(result.risk_times, curve.at_risk, strict=True):
            table.text(time, place, f"{n:,.0f}", ha="center", va="center", color=colour)
    unit, span = result.settings.words.unit, (-0.04 * longest, 1.03 * longest)
    panel.set(xlim=span, ylim=(0, 1.02), xticks=result.risk_times, ylabel="Without the event")
    panel.set_xlabel(sheet.fit(f"Time ({unit})" if unit else "Time"))
    panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    table.set(xlim=span, ylim=(len(lines) - 0.5, -0.5), xticks=[], title="At risk", frame_on=False)
    table.set_yticks(range(len(lines)), labels)
    table.tick_params(length=0)
    sheet.legend(key)
