"""The simulated trial in example.csv."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from tiltwise.analysis.examples import Row, randomize


def rows(rng: Generator) -> Iterator[Row]:
    """Frail subjects have more exacerbations and leave sooner. The last visit is often early."""
    treated = randomize(rng, 350)
    n = len(treated)
    fev1, frailty = rng.normal(55, 12, n).round(), rng.gamma(1.5, 1 / 1.5, n)
    rate = frailty * np.exp(-0.015 * (fev1 - 55) - 0.33 * treated) * 1.7 / 365
    leaves = np.ceil(rng.exponential(np.where(treated, 1300, 1800) / frailty))
    last_visit = 365 + rng.integers(-5, 6, n)
    days = np.minimum(leaves, last_visit)
    why = rng.choice(["Adverse event", "Lack of efficacy", "Site closed"], n, p=[0.5, 0.4, 0.1])
    reason, counts = np.where(leaves < last_visit, why, "Completed"), rng.poisson(rate * days)
    yield ["subject", "arm", "fev1", "exacerbations", "days", "reason"]
    for i in range(n):
        arm = "Active" if treated[i] else "Placebo"
        yield [7001 + i, arm, int(fev1[i]), counts[i], int(days[i]), reason[i]]
