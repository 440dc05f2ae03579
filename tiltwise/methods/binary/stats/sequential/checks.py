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
    gives that count.
    """
    records = design.visits.record
    estimator = SequentialEstimator(design, np.zeros((1, len(records))), [])
    estimator.fit()
    seen = records != MISSING
    chances = (records[seen] - estimator.residuals[seen]).clip(0, 1)
    lost = design.columns.lost[design.visits.context[seen]]
    cells = len(BANDS) * lost + np.digitize(chances, _EDGES[1:-1])
    parts = None, records[seen], chances, chances * (1 - chances)
    sums = [np.bincount(cells, part, minlength=2 * len(BANDS)) for part in parts]
    return np.stack(sums, axis=-1, dtype=np.float64).reshape(2, len(BANDS), -1)
