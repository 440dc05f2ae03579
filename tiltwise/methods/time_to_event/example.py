"""The simulated trial in example.csv."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from tiltwise.analysis.examples import Row, randomize


def rows(rng: Generator) -> Iterator[Row]:
    """Frail subjects both progress and leave sooner, so their censoring is informative."""
    treated = randomize(rng, 300)
    n = len(treated)
    age, is_east = rng.normal(62, 9, n).round(), rng.random(n) < 0.4
    frailty = rng.gamma(3, 1 / 3, n)
    hazard = frailty * np.exp(0.02 * (age - 62) + 0.3 * is_east - 0.4 * treated) / 800
    progresses = np.ceil(rng.exponential(1 / hazard))
    leaves = np.ceil(rng.exponential(np.where(treated, 2200, 3600) / frailty))
    planned = rng.integers(540, 900, n)
    days = np.minimum.reduce([progresses, leaves, planned])
    why = rng.choice(["Withdrew consent", "Lost to follow-up"], n, p=[0.7, 0.3])
    reason = np.where(days == progresses, "", np.where(days == planned, "Study closed", why))
    yield ["subject", "arm", "age", "region", "days", "event", "reason", "planned"]
    for i in range(n):
        who = [6001 + i, "Active" if treated[i] else "Placebo", int(age[i])]
        followed = [int(days[i]), int(days[i] == progresses[i]), reason[i], planned[i]]
        yield [*who, "East" if is_east[i] else "West", *followed]
