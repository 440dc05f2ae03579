"""Kaplan-Meier curves, with the numbers at risk beneath them."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from tiltwise.losses import figures
from tiltwise.methods.time_to_event.result import EventFreeCurve, TimeToEventResult
from tiltwise.reports.figures.arms import arm_line
from tiltwise.reports.figures.at_risk import StepCurve, draw_with_numbers_at_risk
from tiltwise.reports.figures.sheet import Drawing, Sheet
from tiltwise.reports.study import Study, called, titled

_Line = tuple[str, EventFreeCurve, dict[str, Any]]  # with its label and style


def drawings(study: Study, result: TimeToEventResult) -> Iterator[Drawing]:
    arms = enumerate(study.in_order(result.arms))
    lines = [(titled(arm.name), arm.curve, arm_line(place)) for place, arm in arms]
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
                (f"{titled(curve.arm)}, {case}", curve, arm_line(place) | {"linestyle": dash})
                for case, curves, dash in cases
                for place, curve in enumerate(curves)
            ]
            point = " and ".join(f"{one.alpha:z.2f} in {called(one.arm)}" for one in own.tipping)
            yield Drawing(
                "filled_curves",
                "Curves at the benchmark" + " and at the tipping point" * bool(point),
                f"{study.label(estimand)}, for {called(own.arm)} and the control: the Kaplan-Meier "
                "curves with the unseen time filled in, and the numbers expected to be at risk."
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
    times, curves = np.array([0, *result.times]), []
    for label, curve, style in lines:
        shown = times <= curve.end
        values = np.array([1, *curve.survival])[shown]
        steps = np.append(times[shown], curve.end), np.append(values, values[-1])
        curves.append(StepCurve(label, style, *steps, curve.at_risk))
    panel = draw_with_numbers_at_risk(sheet, curves, result.risk_times)
    unit = result.settings.words.unit
    panel.set(xlabel=sheet.fit(f"Time ({unit})" if unit else "Time"), ylabel="Without the event")
