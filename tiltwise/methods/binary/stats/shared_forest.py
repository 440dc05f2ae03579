"""One forest for the middle visits of a Markov model, adjusted to each of them.

A forest for one visit has too few subjects to learn how strongly outcomes persist, and in a long
trial its errors add up along the visits. The shared forest learns from every visit's window of
records. Each visit then departs from it as far as its own pairs of visits support.

See docs/binary.md, "Sharing a forest between visits".
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import kernel, vector_kernel
from tiltwise.methods.binary.stats.forest import MAX_DRAWS, ForestSettings, forests_for
from tiltwise.methods.binary.stats.layout import Layout
from tiltwise.methods.binary.stats.records import N_LEVELS, Records

MOST_DRAWS_PER_SUBJECT = 20  # keeps the cost linear in the number of visits
PAIR_PENALTY, MARGIN_PENALTY = 10.0, 0.1
N_SWEEPS = 5
_OVERLAP = 1.5  # three levels move at once, so each takes less than its own Newton step


class SharedForest:
    def __init__(self, layout: Layout, settings: ForestSettings) -> None:
        self._layout, self._visits = layout, layout.shared_visits
        width = self._visits.start
        self._window = Layout(width + 1)
        self._forest = forests_for(self._window, [width], settings)
        self._shares = np.empty((N_LEVELS, self._window.n_cells))
        self._radices = np.array(layout.radices(width))
        kept = np.arange(N_LEVELS**width).reshape((N_LEVELS,) * width)
        self._kept = kept[tuple(slice(radix) for radix in self._radices[::-1])].ravel()

    def predict(
        self, records: Records, rng: np.random.Generator, floors: Floats, shares: Floats
    ) -> None:
        """As a forest's `predict`, for the shared visits."""
        width = self._visits.start
        windows = sliding_window_view(records, width + 1, axis=1).reshape(-1, width + 1).copy()
        n_draws = min(len(windows), MOST_DRAWS_PER_SUBJECT * len(records), MAX_DRAWS)
        self._forest.predict(windows, n_draws, rng, np.zeros((width + 1, N_LEVELS)), self._shares)
        common = np.ascontiguousarray(self._shares[:, self._window.cells(width)])
        by_visit, starts = np.ascontiguousarray(records.T), self._layout.starts
        _adjust_visits(by_visit, common, self._radices, self._kept, starts, floors, shares)


@kernel
def _adjust_visits(
    by_visit: Records,
    common: Floats,
    radices: Integers,
    kept: Integers,
    starts: Integers,
    floors: Floats,
    shares: Floats,
) -> None:
    """Write each shared visit's table: the common one times its own scales, with its floor.

    The share of level o at history h is proportional to common(o | h), times a scale for o alone,
    times a scale for the pairing of o with each record of h.
    """
    width, n_subjects = len(radices), by_visit.shape[1]
    chances, scales = np.empty((N_LEVELS, n_subjects)), np.empty((width + 1, N_LEVELS, N_LEVELS))
    for visit in range(width, len(by_visit) - 1):
        for subject in range(n_subjects):
            cell = 0
            for lag in range(1, width + 1):
                cell = N_LEVELS * cell + by_visit[visit - lag, subject]
            for level in range(N_LEVELS):
                chances[level, subject] = common[level, cell]
        _fit_scales(by_visit[visit - width : visit + 1], chances, scales)
        start = starts[visit]
        for level in range(N_LEVELS):
            table, size = shares[level, start:], 1
            table[0] = scales[width, 0, level]
            for predictor in range(width):
                for seen in range(radices[predictor] - 1, -1, -1):
                    for cell in range(size):
                        table[seen * size + cell] = table[cell] * scales[predictor, seen, level]
                size *= radices[predictor]
            for cell in range(size):
                table[cell] *= common[level, kept[cell]]
        rest = 1 - (floors[visit, 0] + floors[visit, 1] + floors[visit, 2])
        for cell in range(start, start + len(kept)):
            factor = rest / (shares[0, cell] + shares[1, cell] + shares[2, cell])
            for level in range(N_LEVELS):
                shares[level, cell] = shares[level, cell] * factor + floors[visit, level]


@vector_kernel
def _fit_scales(window: Records, chances: Floats, scales: Floats) -> None:
    """Penalised iterative scaling of one visit's chances toward its tables with earlier visits.

    For each earlier visit in turn, and each group of subjects with one record there, the log scale
    b of a level moves by (observed count - expected count - penalty b) / (1.5 sum p (1 - p) +
    penalty), kept within -1 and 1. The subjects' chances p are then rescaled to sum to 1.

    window : (width + 1, n_subjects), ending with the visit. chances : (3, n_subjects), changed.
    scales : becomes [predictor, its level, the visit's level]. A last predictor is 0 for everyone.
    """
    width, outcomes = len(window) - 1, window[-1]
    p0, p1, p2 = chances[0], chances[1], chances[2]
    everyone, steps = np.zeros(len(outcomes), np.uint8), np.empty((N_LEVELS, N_LEVELS))
    scales.fill(0.0)
    for _ in range(N_SWEEPS):
        for predictor in range(width - 1, -2, -1):
            groups = window[predictor] if predictor >= 0 else everyone
            penalty = PAIR_PENALTY if predictor >= 0 else MARGIN_PENALTY
            for group in range(N_LEVELS):
                gap_0 = gap_1 = slope_0 = slope_1 = slope_2 = 0.0
                for subject in range(len(outcomes)):
                    member = 1.0 if groups[subject] == group else 0.0
                    gap_0 += member * ((1.0 if outcomes[subject] == 0 else 0.0) - p0[subject])
                    gap_1 += member * ((1.0 if outcomes[subject] == 1 else 0.0) - p1[subject])
                    slope_0 += member * p0[subject] * (1 - p0[subject])
                    slope_1 += member * p1[subject] * (1 - p1[subject])
                    slope_2 += member * p2[subject] * (1 - p2[subject])
                gaps, slopes = (gap_0, gap_1, -gap_0 - gap_1), (slope_0, slope_1, slope_2)
                for level in range(N_LEVELS):
                    pull = gaps[level] - penalty * scales[predictor, group, level]
                    step = min(1.0, max(-1.0, pull / (_OVERLAP * slopes[level] + penalty)))
                    scales[predictor, group, level] += step
                    steps[group, level] = np.exp(step)
            a0, a1, a2 = steps[0, 0], steps[0, 1], steps[0, 2]
            b0, b1, b2 = steps[1, 0], steps[1, 1], steps[1, 2]
            c0, c1, c2 = steps[2, 0], steps[2, 1], steps[2, 2]
            for subject in range(len(outcomes)):
                is_a, is_b = groups[subject] == 0, groups[subject] == 1
                w0 = p0[subject] * (a0 if is_a else b0 if is_b else c0)
                w1 = p1[subject] * (a1 if is_a else b1 if is_b else c1)
                w2 = p2[subject] * (a2 if is_a else b2 if is_b else c2)
                inverse = 1 / (w0 + w1 + w2)
                p0[subject], p1[subject], p2[subject] = w0 * inverse, w1 * inverse, w2 * inverse
    for index in np.ndindex(scales.shape):
        scales[index] = np.exp(scales[index])
