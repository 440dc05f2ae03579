"""The binary method's own figures."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.ticker import PercentFormatter

from tiltwise.methods.binary.result import BinaryResult, CalibrationBand, PairwiseFit
from tiltwise.reports.figures.sheet import BLUE, GREY, ORANGE, Drawing, Key, Sheet, floats
from tiltwise.reports.study import Study

_MOST_VECTOR_VISITS = 40
_LEAST_SCALE = 0.1  # the gap at which the analysis warns, so that a good fit looks pale


def drawings(study: Study, result: BinaryResult) -> Iterator[Drawing]:
    fits = [arm.diagnostics.fit for arm in study.in_order(result.arms) if arm.diagnostics.fit]
    if fits:
        yield Drawing(
            "fit",
            "Fit of the model for the observed data",
            "For each pair of visits, the largest gap between the observed and the fitted share "
            "of subjects in their joint table. Paler is better.",
            partial(_fit, fits=fits),
            "model",
        )
    found = [arm.diagnostics.sequential for arm in study.in_order(result.arms)]
    if bands := [each.calibration for each in found if each and each.calibration]:
        yield Drawing(
            "calibration",
            "Calibration of the model",
            "The outcomes that were seen, grouped by their fitted chance. A well calibrated model "
            "has its points near the diagonal. Bars reach two standard errors either way.",
            partial(_calibration, bands=bands),
            "model",
        )


def _calibration(sheet: Sheet, bands: Sequence[Sequence[CalibrationBand]]) -> None:
    panels, key = sheet.arm_panels(2.7), Key()
    kinds = ("At other times", False, BLUE, "o"), ("Before a long absence", True, ORANGE, "s")
    for panel, own in zip(panels, bands, strict=True):
        panel.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
        for label, lost, colour, marker in kinds:
            points = [(band.fitted, band.observed, band.n) for band in own if band.lost == lost]
            if points:
                fitted, observed, n = np.transpose(points)
                reach = 2 * np.sqrt(fitted * (1 - fitted) / n)
                panel.vlines(fitted, observed - reach, observed + reach, color=colour, linewidth=1)
                (key[label],) = panel.plot(fitted, observed, marker, color=colour, markersize=4)
        panel.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), xlabel="Fitted share")
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(PercentFormatter(1, decimals=0))
    sheet.label_y(panels, f"Observed share with {sheet.study.terms.event}")
    sheet.legend(key)


def _fit(sheet: Sheet, fits: Sequence[PairwiseFit]) -> None:
    visits, panels = sheet.study.visits, sheet.arm_panels(2.7)
    sheet.panel_width *= 0.8  # the scale takes the rest
    places = sheet.visit_axis(panels, visits[:-1], to_scale=False)
    names, label = sheet.visit_names(visits[1:])
    largest = max(_LEAST_SCALE, *(fit.largest_gap for fit in fits))
    edges, step = np.arange(len(visits)) - 0.5, -(-len(places) // 12)
    is_large = len(visits) > _MOST_VECTOR_VISITS
    for panel, fit in zip(panels, fits, strict=True):
        mesh = panel.pcolormesh(
            edges,
            edges,
            floats(fit.gaps)[:-1, 1:].T,
            cmap="YlGnBu",
            vmin=0,
            vmax=largest,
            edgecolors="none" if is_large else "white",
            linewidth=0.3,
            rasterized=is_large,
        )
        panel.set_yticks(places[::step], names[::step])
        panel.set(ylim=(edges[-1], edges[0]), xlabel=f"Earlier {label.lower()}")
    sheet.label_y(panels, f"Later {label.lower()}")
    scale = sheet.figure.colorbar(mesh, ax=panels, label="Largest gap", aspect=25, pad=0.02)
    scale.formatter = PercentFormatter(1, decimals=0)
