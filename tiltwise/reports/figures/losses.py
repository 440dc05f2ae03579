"""When follow-up ended early, and why."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from tiltwise.data.outcomes.follow_up import ArmFollowUp
from tiltwise.reports.figures.sheet import INK, Drawing, Floats, Key, Sheet, floats
from tiltwise.reports.outcomes.follow_up import arms_of, reason_words
from tiltwise.reports.study import Study

# Neighbours differ in lightness or hatching too. The rarest reasons share the last.
_FILLS: list[dict[str, Any]] = [
    {"facecolor": "#1f5f8b"},
    {"facecolor": "#f0a860"},
    {"facecolor": "#7fceb8", "hatch": "////"},
    {"facecolor": "#8c4a73"},
    {"facecolor": "#b3d4e8", "hatch": "\\\\\\\\"},
    {"facecolor": "#f0e442"},
    {"facecolor": "#e6e6e6", "hatch": "...."},
]


def drawings(study: Study) -> Iterator[Drawing]:
    yield Drawing(
        "losses",
        "Follow-up that ended early, by reason",
        "The share of each arm who had left before their planned end, by each time. The reasons "
        "are stacked, whether or not the analysis counts them as a loss.",
        _draw,
        "data",
        in_report=any(arm.ended_early for arm in arms_of(study)),
    )


def _draw(sheet: Sheet) -> None:
    study, panels, key = sheet.study, sheet.arm_panels(), Key()
    assert study.description.follow_up is not None
    times, arms = floats(study.description.follow_up.times), arms_of(study)
    unit = f" ({study.words.unit})" if study.words.unit else ""
    for panel, arm in zip(panels, arms, strict=True):
        below = np.zeros(len(times))
        for (words, shares), fill in zip(_bands(arm), _FILLS, strict=False):
            key[words] = panel.fill_between(
                times, below, below + shares, step="post", linewidth=0, hatchcolor=INK, **fill
            )
            below = below + shares
        panel.step(times, below, where="post", color=INK, linewidth=0.6)
        if not arm.ended_early:
            panel.text(0.5, 0.8, "Nobody left early", ha="center", transform=panel.transAxes)
        panel.set(xlim=(0, times[-1]), xlabel=sheet.fit(f"Time{unit}", sheet.panel_width))
    panels[0].set_ylim(0, max(0.05, *(1.08 * arm.ended_early / arm.n for arm in arms)))
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    sheet.label_y(panels, "Subjects who left early")
    sheet.legend(key)


def _bands(arm: ArmFollowUp) -> list[tuple[str, Floats]]:
    """Each reason's words, and the share of the arm who had left for it by each time."""
    bands = [(reason_words(ends), floats(ends.by_time) / arm.n) for ends in arm.reasons]
    if len(bands) <= len(_FILLS):
        return bands
    named, rest = bands[: len(_FILLS) - 1], bands[len(_FILLS) - 1 :]
    return [*named, (f"{len(rest)} other reasons", np.sum([one for _, one in rest], axis=0))]
