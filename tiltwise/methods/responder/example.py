"""The simulated trial in example.csv."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from tiltwise.analysis.examples import Row, cells, happens, randomize

_VISITS = ["baseline", "week4", "week8", "week16"]


def rows(rng: Generator) -> Iterator[Row]:
    """Everybody starts at grade 3 or 4. Rescue helps, so later grades flatter those who had it."""
    treated = randomize(rng, 160)
    n = len(treated)
    region, own = rng.choice(["Asia", "Europe", "America"], n), rng.normal(0, 0.7, (n, 1))
    course = np.where(treated[:, None], [3.3, 2.5, 2.0, 1.7], [3.3, 2.8, 2.5, 2.35])
    severity = course + own + 0.2 * (region == "Asia")[:, None] + rng.normal(0, 0.6, (n, 4))
    rescued = happens(rng, 1.2 * severity[:, 1] - 5.6)
    severity[rescued, 2:] -= 1
    grades = severity.round().clip([3, 0, 0, 0], 4)
    leaves = happens(rng, 0.4 * severity - 3.6) & (np.arange(4) > 0)
    is_gap = (rng.random((n, 4)) < 0.04) & (np.arange(4) > 0)
    seen = ~np.logical_or.accumulate(leaves, axis=1) & ~is_gap
    yield ["subject", "arm", "region", *_VISITS, "event_visit", "event"]
    for i in range(n):
        event = ["week8", "Rescue treatment"] if rescued[i] else ["", ""]
        arm = "Active" if treated[i] else "Placebo"
        yield [5001 + i, arm, region[i], *cells(grades[i], seen[i]), *event]
