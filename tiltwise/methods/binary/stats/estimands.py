"""Functions of one subject's true outcomes, whose means are the estimands.

See docs/binary.md, "Estimands".
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Linear:
    """A weighted sum of the outcomes. weights : (n_visits,)"""

    weights: Floats

    def of(self, outcomes: Floats) -> Floats:
        """The value for each row of complete outcomes."""
        return outcomes @ self.weights


@dataclass(frozen=True, eq=False)
class Responder:
    """Whether the counted visits hold `needed` ones: in all (`at_least`) or in a row (`run`)."""

    kind: Literal["at_least", "run"]
    counted: Flags
    needed: int

    @property
    def moves(self) -> Integers:
        """(2, needed + 1): the counter after an outcome of 0 or 1. It stays once at `needed`."""
        counter = np.arange(self.needed + 1)
        after_0 = (
            counter if self.kind == "at_least" else np.where(counter < self.needed, 0, counter)
        )
        return np.stack([after_0, np.minimum(counter + 1, self.needed)])

    def of(self, outcomes: Floats | Flags | Integers) -> Floats:
        """The value, 0 or 1, for each row of complete outcomes."""
        moves, counter = self.moves, np.zeros(len(outcomes), dtype=np.int64)
        for outcome in outcomes[:, self.counted].T.astype(np.int64):
            counter = moves[outcome, counter]
        return np.equal(counter, self.needed).astype(np.float64)


Estimand = Linear | Responder
