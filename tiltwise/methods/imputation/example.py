"""The simulated trial in example.csv."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from tiltwise.analysis.examples import Row, happens, randomize


def rows(rng: Generator) -> Iterator[Row]:
    """A score that falls with time. Those who stop treatment lose its effect, and most leave."""
    treated, weeks = randomize(rng, 120), (0, 2, 4, 6, 8)
    n = len(treated)
    female, severity, response = rng.random(n) < 0.6, rng.normal(24, 3, n), rng.normal(7, 4.5, n)
    scores, seen = np.zeros((n, len(weeks))), np.ones((n, len(weeks)), dtype=bool)
    event, reason, retrieved = np.full(n, ""), np.full(n, ""), rng.random(n) < 0.3
    for k, week in enumerate(weeks):
        progress, noise = np.sqrt(week / weeks[-1]), rng.normal(0, 2.2, n)
        untreated = severity - (response + female) * progress + noise
        if k:
            causes = {
                "Lack of efficacy": -3.5 + 0.15 * (untreated - 20),
                "Adverse event": -4.2 + 1.0 * treated,
                "Moved away": np.full(n, -4.2),
            }
            for cause, log_odds in causes.items():
                new = happens(rng, log_odds) & (reason == "")
                event, reason = np.where(new, str(week), event), np.where(new, cause, reason)
            seen[:, k] = (reason == "") | (retrieved & (reason != "Moved away"))
        scores[:, k] = np.round(untreated - 3.4 * progress * treated * (reason == "")).clip(0, 52)
    yield ["subject", "arm", "sex", "week", "score", "event_week", "event_reason"]
    for i, k in np.argwhere(seen):
        who = [4001 + i, "Active" if treated[i] else "Placebo", "F" if female[i] else "M"]
        yield [*who, weeks[k], int(scores[i, k]), event[i], reason[i]]
