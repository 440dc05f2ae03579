"""The support and the fit of the model for q. See docs/binary-sequential.md, "Diagnostics"."""

from itertools import pairwise

import numpy as np

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.methods.binary.stats.records import MISSING
from tiltwise.methods.binary.stats.sequential.design import Design
from tiltwise.methods.binary.stats.sequential.estimator import SequentialEstimator

_EDGES = (0.0, 0.2, 0.5, 0.8, 1.0)
BANDS = tuple(pairwise(_EDGES))


def lost_stratum(design: Design) -> Integers:
    """Of the records after which a subject was lost: the subjects seen there, then how many of the
    records are 0, 1 and missing."""
    lost, records = design.columns.lost[design.visits.context], design.visits.record
    n_subjects = np.count_nonzero((lost & (records != MISSING)).any(axis=0))
    return np.array([n_subjects, *np.bincount(records[lost], minlength=MISSING + 1)])


def calibration(design: Design) -> Floats:
    """(2, len(BANDS), 4): the outcomes seen, not lost and lost, by band of their chance at alpha 0.

    The last axis has their number, the ones among them, and the mean and variance that the model
    gives that count. As in the fit, an outcome is shared among the subject's states by their
    weights. Its average chance would not do, since those weights depend on the outcome itself.
    """
    records, half = design.visits.record, design.n_states // 2
    lost, sums = design.columns.lost[design.visits.context], np.zeros((4, 2 * len(BANDS)))
    estimator = SequentialEstimator(design, np.zeros((1, len(records))), [])
    for some, table in estimator.fitted_chances():
        weights = np.repeat(np.eye(1, design.n_states), len(some), axis=0)
        for visit, chances in enumerate(table.swapaxes(0, 1)):
            record = records[visit, some, None]
            cells = len(BANDS) * lost[visit, some, None] + np.digitize(chances, _EDGES[1:-1])
            counted = weights * (record != MISSING)
            for row, part in enumerate((1, record, chances, chances * (1 - chances))):
                sums[row] += np.bincount(cells.ravel(), (counted * part).ravel(), sums.shape[1])
            ones = weights * np.where(record == MISSING, chances, record)
            split = np.stack([weights - ones, ones], axis=-1)
            weights = (split[:, :half] + split[:, half:]).reshape(weights.shape)
    return sums.T.reshape(2, len(BANDS), -1)
