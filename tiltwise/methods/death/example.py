"""The simulated trial in example.csv."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from tiltwise.analysis.examples import Row, cells, happens, randomize


def rows(rng: Generator) -> Iterator[Row]:
    """Frailty hastens death and lowers function, and low function makes a missed visit likelier."""
    treated, days = randomize(rng, 180), np.array([0, 90, 180])
    n = len(treated)
    age = np.round(rng.normal(64, 11, n)).clip(25, 92)
    frailty = rng.normal((age - 64) / 25, 0.9)
    lifetime = np.ceil(rng.exponential(620 * np.exp(0.25 * treated - 0.45 * frailty)))
    recovery = rng.normal(0.65 + 0.25 * treated, 0.45)
    level = -0.5 - 0.35 * frailty[:, None] + recovery[:, None] * np.sqrt(days / days[-1])
    scores = np.round(100 * expit(rng.normal(level, 0.25))).clip(1, 99)
    missed = happens(rng, -1.1 - 0.02 * (scores - 50)) & (days > 0)
    seen = ~missed & (lifetime[:, None] > days)
    yield ["subject", "arm", "age", "survival_days", *(f"day{day}" for day in days)]
    for i in range(n):
        arm, survived = "Early rehabilitation" if treated[i] else "Usual care", lifetime[i]
        yield [3001 + i, arm, int(age[i]), int(min(survived, 181)), *cells(scores[i], seen[i])]
