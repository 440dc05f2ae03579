"""Numbers as a result holds them, and as every sentence and table prints them."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tiltwise.inference.arrays import Floats

UNDEFINED = "\N{EN DASH}"
MOST_DECIMALS = 8
# A minus sign. As a plain hyphen, a word processor may leave it on the line before its number.
MINUS = re.compile(r"(?<=[ (])-(?=[0-9])")
_LARGEST_PLAIN = 1e10


@dataclass(frozen=True)
class Rounding:
    decimals: int

    def __call__(self, value: float | None) -> str:
        if value is None:
            return UNDEFINED
        if value and (self.decimals > MOST_DECIMALS or abs(value) >= _LARGEST_PLAIN):
            return f"{value:.3e}"
        return f"{value:z.{min(self.decimals, MOST_DECIMALS)}f}"

    def interval(self, estimate: float, lower: float | None, upper: float | None) -> str:
        if lower is None or upper is None:
            return self(estimate)
        return f"{self(estimate)} ({self(lower)}, {self(upper)})"

    def apart(self, limits: Iterable[float | None], threshold: float) -> "Rounding":
        """With more decimals, if a limit would otherwise seem to touch or pass the threshold."""
        known = [limit for limit in limits if limit is not None]

        def side(value: float) -> int:
            return (value > threshold) - (value < threshold)

        for decimals in range(self.decimals, self.decimals + 5):
            if all(side(round(limit, decimals)) == side(limit) for limit in known):
                return Rounding(decimals)
        return self


def rounding_for(values: Iterable[float | None], errors: Iterable[float | None] = ()) -> Rounding:
    """Three digits of the largest value, or two of the largest standard error if that is finer."""

    def decimals(numbers: Iterable[float | None], digits: int) -> list[int]:
        largest = max((abs(number) for number in numbers if number), default=0)
        return [digits - 1 - math.floor(math.log10(largest))] if largest else []

    by_value, by_error = decimals(values, 3), decimals(errors, 2)
    if by_value and by_error and by_error[0] > by_value[0] + 6:  # an error of rounding alone
        by_error = []
    return Rounding(max(0, max(by_value + by_error, default=2)))


def decimals_for(values: Sequence[float], errors: Iterable[float | None] = ()) -> int:
    """Those of `rounding_for`, and at least two unless a value reaches 100."""
    return max(2 if max(map(abs, values)) < 100 else 0, rounding_for(values, errors).decimals)


def significant(value: float | None, digits: int = 3) -> str:
    if value is None:
        return UNDEFINED
    return f"{float(f'{value:.{digits}g}'):z.12g}"


def share(value: float | None) -> str:
    """A whole percentage, with a decimal below 10% and wherever it would round to 100%."""
    if value is None:
        return UNDEFINED
    is_fine = 0.0005 <= value < 0.0995 or 0.995 <= value < 0.9995
    return f"{value:z.{int(is_fine)}%}"


def p_value(value: float | None) -> str:
    if value is None:
        return UNDEFINED
    if value < 0.001:
        return "<0.001"
    return ">0.999" if value > 0.999 else f"{value:.3f}"


def p_statement(value: float | None) -> str:
    """Such as "p = 0.012" or "p < 0.001"."""
    text = p_value(value)
    return f"p {text[0]} {text[1:]}" if text[0] in "<>" else f"p = {text}"


def nullable(values: Floats | float) -> Any:
    """Numbers as nested lists, with None for each that is undefined."""
    numbers = np.asarray(values, dtype=np.float64)
    defined = np.isfinite(numbers)
    if defined.all():
        return numbers.tolist()
    return np.where(defined, numbers.astype(object), np.array(None)).tolist()
