"""The simulated trial in example.csv."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from tiltwise.analysis.examples import Row, happens, randomize


def rows(rng: Generator) -> Iterator[Row]:
    """A score from 0 to 60 that falls with time. Those who are doing badly leave for good."""
    treated, weeks = randomize(rng, 150), (0, 2, 4, 6, 8)
    n = len(treated)
    severity, response = rng.normal(32, 4, n), rng.normal(9.5 + 3.15 * treated, 5.5)
    scores, seen = np.zeros((n, len(weeks))), np.ones((n, len(weeks)), dtype=bool)
    for k, week in enumerate(weeks):
        mean = severity - response * np.sqrt(week / weeks[-1])
        scores[:, k] = np.round(rng.normal(mean, 2.5)).clip(1, 59)
        if k:
            recent = scores[:, k - 1 : k + 1].mean(axis=1)
            seen[:, k] = seen[:, k - 1] & ~happens(rng, -2.6 + 0.08 * (recent - 25))
    yield ["subject", "arm", "week", "score"]
    for i, k in np.argwhere(seen):
        yield [2001 + i, "Active" if treated[i] else "Placebo", weeks[k], int(scores[i, k])]
