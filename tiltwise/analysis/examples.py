"""Simulating the bundled trials. A method's `example` module gives the `rows` of its own.

In each, whether a value goes missing depends on that value, so no benchmark assumption is true.
"""

import csv
import io
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit

from tiltwise.analysis.registry import method_named

Row = Sequence[object]

_SEED = 1


def randomize(rng: Generator, n_per_arm: int) -> NDArray[np.bool_]:
    """Whether each subject is treated, in blocks of two. The first is a control."""
    first_treated = np.append(False, rng.random(n_per_arm - 1) < 0.5)
    return np.column_stack([first_treated, ~first_treated]).ravel()


def happens(rng: Generator, log_odds: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray(rng.random(log_odds.shape) < expit(log_odds))


def cells(values: NDArray[np.generic], seen: NDArray[np.bool_]) -> list[object]:
    return [int(value) if is_seen else "" for value, is_seen in zip(values, seen, strict=True)]


def simulated_csv(name: str) -> str:
    """The text of a method's example.csv."""
    rows = method_named(name).part("example").rows(np.random.default_rng(_SEED))
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
