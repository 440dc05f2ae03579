"""New arms for the bootstrap: from the subjects, or from the fitted law.

See docs/binary.md, "Bootstrap and intervals".
"""

from collections.abc import Callable

import numpy as np

from tiltwise.inference.errors import FitError
from tiltwise.inference.redrawing import until_usable
from tiltwise.methods.binary.stats.conditionals import Conditionals
from tiltwise.methods.binary.stats.records import MISSING, N_LEVELS, Records

Sampler = Callable[[np.random.Generator], Records]


def from_subjects(records: Records) -> Sampler:
    return lambda rng: records[rng.integers(len(records), size=len(records))]


def from_law(law: Conditionals, n_subjects: int) -> Sampler:
    """Draws from the full model's calibrated table, or visit by visit from a Markov model."""
    layout = law.layout
    if layout.order is None:
        cumulative = law.multiply_out().cumsum()
        strides = N_LEVELS ** np.arange(layout.n_visits)

        def from_table(rng: np.random.Generator) -> Records:
            cells = np.searchsorted(cumulative, rng.random(n_subjects) * cumulative[-1], "right")
            return np.array(cells[:, None] // strides % N_LEVELS, dtype=np.uint8)

        return from_table

    assert not layout.trimmed
    thresholds = law.shares[:2].cumsum(axis=0) / law.shares.sum(axis=0)

    def by_visit(rng: np.random.Generator) -> Records:
        records = np.empty((n_subjects, layout.n_visits), dtype=np.uint8)
        for visit in range(layout.n_visits):
            cells = layout.starts[visit] + layout.cells_of(visit, records)
            records[:, visit] = (rng.random(n_subjects) >= thresholds[:, cells]).sum(axis=0)
        return records

    return by_visit


def draw_identified(sampler: Sampler, rng: np.random.Generator) -> tuple[Records, int]:
    """An arm with somebody seen at every visit, and how many draws were thrown away for it."""

    def attempt() -> Records:
        records = sampler(rng)
        if not (records != MISSING).any(axis=0).all():
            raise FitError("nobody was seen at some visit. Leave out those that few attended.")
        return records

    return until_usable(attempt)
