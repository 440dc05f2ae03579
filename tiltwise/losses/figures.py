"""The figure that both methods have: the events that each alpha adds."""

from collections.abc import Iterator
from typing import Any

from tiltwise.reports.figures.sheet import BLUE, ORANGE, Drawing, Key, Sheet, floats
from tiltwise.reports.study import Study


def drawings(study: Study, result: Any) -> Iterator[Drawing]:
    if len(result.alphas) > 1 and any(arm.lost for arm in result.arms):
        caption = "The events expected between the losses and the planned ends of follow-up."
        yield Drawing("added", "Events added after losses", caption, _added, "sensitivity")


def _added(sheet: Sheet) -> None:
    study, key = sheet.study, Key()
    panels, result = sheet.arm_panels(2.2), study.result
    arms: list[Any] = list(study.arms)
    for panel, arm in zip(panels, arms, strict=True):
        panel.plot(
            result.alphas, floats(study.implied(study.primary, arm.name).added_events), color=BLUE
        )
        if arm.no_benefit_alpha is not None:
            mark = panel.axvline(arm.no_benefit_alpha, color=ORANGE, linestyle="--")
            key["The lost subjects keep none of the arm's effect"] = mark
        sheet.alpha_axis(panel)
    panels[0].set_ylim(bottom=0)
    sheet.label_y(panels, "Events added")
    sheet.legend(key)
