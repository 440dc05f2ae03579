"""The simulated trial in example.csv."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from tiltwise.analysis.examples import Row, cells, happens, randomize


def rows(rng: Generator) -> Iterator[Row]:
    """Habit and last week's result drive this week's. A relapse makes a missed visit likelier."""
    treated, n_weeks = randomize(rng, 250), 12
    n = len(treated)
    habit, unreliability = rng.normal(0, 1.0, n), rng.normal(0, 0.7, n)
    abstinent, seen = np.zeros((2, n, n_weeks), dtype=bool)
    was_abstinent, was_missed, left = happens(rng, habit - 0.8), *np.zeros((2, n), dtype=bool)
    for week in range(n_weeks):
        effect = 0.9 * treated * min(1, (week + 1) / 3)
        was_abstinent = happens(rng, -1.0 + habit + 1.5 * was_abstinent + effect)
        left |= happens(rng, -4.2 + unreliability + was_missed - 0.4 * was_abstinent) & (week > 0)
        was_missed = happens(rng, -1.9 + unreliability + 0.9 * was_missed - 0.4 * was_abstinent)
        abstinent[:, week], seen[:, week] = was_abstinent, ~(left | was_missed)
    yield ["subject", "arm", *(f"week{week + 1}" for week in range(n_weeks))]
    for i in range(n):
        yield [1001 + i, "Active" if treated[i] else "Placebo", *cells(abstinent[i], seen[i])]
