"""What alpha implies about the missing values, overall and by visit."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from tiltwise.reports.figures.curves import REFERENCE, draw_curve, draw_level
from tiltwise.reports.figures.sheet import BLUE, INK, ORANGE, Drawing, Floats, Key, Sheet, floats
from tiltwise.reports.numbers import signed
from tiltwise.reports.study import Study

_MOST_MARKED_VISITS = 30


def drawings(study: Study) -> Iterator[Drawing]:
    arms = study.arms
    is_incomplete = any(arm.implied_missing_mean[study.zero] is not None for arm in arms)
    yield Drawing(
        "implied",
        f"What {study.alpha} implies about the missing values",
        f"{study.vocabulary.missing_heading} at each {study.alpha}, beside the same among those "
        f"observed. Use it to judge which values of {study.alpha} are plausible.",
        _overall,
        "sensitivity",
        in_report=is_incomplete and len(study.result.alphas) > 1,
    )
    if arms[0].visit_means is None:
        return
    several = len(study.visits) > 1
    visit = study.words.visit_word
    yield Drawing(
        "implied_by_visit",
        f"What {study.alpha} implies about the missing values, by {visit}",
        f"{study.mean_heading} among those who missed each {visit}, beside that among those "
        "who attended. There is no point where nobody was missing, and it is unsteady where few "
        "were.",
        partial(
            _by_visit,
            means=[study.own.missing_by_visit(study, arm.name) for arm in arms],
            label=study.mean_heading,
            who="Missing, ",
        ),
        "sensitivity",
        in_report=is_incomplete and several,
    )
    yield Drawing(
        "visit_means",
        f"{study.mean_heading} at each {visit}",
        "The estimated mean of the whole arm had nothing been missing, beside the observed mean.",
        partial(
            _by_visit,
            means=[floats(arm.visit_means) for arm in arms],
            label=study.mean_heading,
            who="",
        ),
        "sensitivity",
        in_report=several,
    )


def _overall(sheet: Sheet) -> None:
    study, panels, key = sheet.study, sheet.arm_panels(2.3), Key()
    for panel, arm in zip(panels, study.arms, strict=True):
        sheet.alpha_axis(panel)
        implied = floats(arm.implied_missing_mean)
        if np.isnan(implied).all():
            panel.text(0.5, 0.8, "No value to impute", ha="center", transform=panel.transAxes)
        else:
            drawn = draw_curve(sheet, panel, implied)
            key |= {name.replace("Estimate", "Implied"): mark for name, mark in drawn.items()}
        if arm.observed_mean is not None:
            key[study.vocabulary.observed_heading] = draw_level(panel, arm.observed_mean, REFERENCE)
    if study.vocabulary.as_percent:
        panels[0].set_ylim(-0.02, 1.02)
        panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    sheet.label_y(panels, study.vocabulary.missing_heading, 1.8)
    sheet.legend(key)


def _styles(study: Study) -> dict[int, dict[str, Any]]:
    """By place: the benchmark, each end of the grid, and a point on the way to each."""
    zero, last = study.zero, len(study.result.alphas) - 1
    styles: dict[int, dict[str, Any]] = {}
    for end, colour, marker in ((last, BLUE, "^"), (0, ORANGE, "v")):
        style = {"color": colour, "marker": marker, "linewidth": 0.9, "ms": 3.8}
        styles[zero + round(0.4 * (end - zero))] = style | {"mfc": "white", "linestyle": ":"}
        styles[end] = style
    styles[zero] = {"color": INK, "marker": "o", "mfc": "white", "ms": 3.8, "zorder": 3}
    return dict(sorted(styles.items()))


def _by_visit(sheet: Sheet, means: Sequence[Floats], label: str, who: str) -> None:
    study, panels, key = sheet.study, sheet.arm_panels(), Key()
    places = sheet.visit_axis(panels, study.visits)
    every: dict[str, Any] = {"markevery": -(-len(places) // _MOST_MARKED_VISITS)}
    observed: dict[str, Any] = REFERENCE | every | {"marker": "s", "ms": 3, "zorder": 4}
    for panel, arm, by_alpha in zip(panels, study.described_arms, means, strict=True):
        for index, style in _styles(study).items():
            name = f"{who}{study.alpha} = {signed(study.alpha_labels[index])}"
            (key[name],) = panel.plot(places, by_alpha[index], **style, **every)
        (key["Observed"],) = panel.plot(places, floats(arm.mean), **observed)
    if study.vocabulary.as_percent:
        panels[0].set_ylim(-0.03, 1.03)
        panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    sheet.label_y(panels, label)
    sheet.legend(key)
