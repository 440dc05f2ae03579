"""Numbers as a table prints them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

UNDEFINED = "\N{EN DASH}"
ALPHA = "\N{GREEK SMALL LETTER ALPHA}"
_MOST_DECIMALS = 8
_LARGEST_PLAIN = 1e10


@dataclass(frozen=True)
class Rounding:
    decimals: int

    def __call__(self, value: float | None) -> str:
        if value is None:
            return UNDEFINED
        if value and (self.decimals > _MOST_DECIMALS or abs(value) >= _LARGEST_PLAIN):
            return f"{value:.3e}"
        return f"{value:z.{min(self.decimals, _MOST_DECIMALS)}f}"

    def interval(self, estimate: float, lower: float | None, upper: float | None) -> str:
        if lower is None or upper is None:
            return self(estimate)
        return f"{self(estimate)} ({self(lower)}, {self(upper)})"


def rounding_for(values: Iterable[float | None], errors: Iterable[float | None] = ()) -> Rounding:
    """Three digits of the largest value, or two of the largest standard error if that is finer."""

    def decimals(numbers: Iterable[float | None], digits: int) -> list[int]:
        largest = max((abs(number) for number in numbers if number), default=0)
        return [digits - 1 - math.floor(math.log10(largest))] if largest else []

    by_value, by_error = decimals(values, 3), decimals(errors, 2)
    if by_value and by_error and by_error[0] > by_value[0] + 6:  # an error of rounding alone
        by_error = []
    return Rounding(max(0, max(by_value + by_error, default=2)))


def significant(value: float | None, digits: int = 3) -> str:
    if value is None:
        return UNDEFINED
    return f"{float(f'{value:.{digits}g}'):z.12g}"


def p_value(value: float | None) -> str:
    if value is None:
        return UNDEFINED
    if value < 0.001:
        return "<0.001"
    return ">0.999" if value > 0.999 else f"{value:.3f}"


def percent(share: float | None) -> str:
    return UNDEFINED if share is None else f"{share:z.1%}"


def count_of(count: int, total: int) -> str:
    return f"{count:,} ({count / total:.1%})" if count else "0"


def signed(text: str) -> str:
    """With a typographer's minus, as a figure's axes have."""
    return text.replace("-", "\N{MINUS SIGN}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def alpha_labels(alphas: Sequence[float]) -> list[str]:
    """The fewest decimals that show every alpha exactly, or else that tell them all apart."""
    enough = rounding_for([min(filter(None, map(abs, alphas)), default=1)]).decimals
    for decimals in range(_MOST_DECIMALS + 1):
        labels = list(map(Rounding(decimals), alphas))
        is_exact = list(map(float, labels)) == list(alphas)
        if is_exact or (decimals >= enough and len(set(labels)) == len(labels)):
            return labels
    return [repr(alpha) for alpha in alphas]


def spread_out(count: int, most: int, keep: int = 0) -> list[int]:
    """At most `most` places among `count`, evenly spaced from `keep`, with both ends."""
    if count <= most:
        return list(range(count))
    for step in range(2, count):
        places = sorted({0, count - 1, *range(keep % step, count, step)})
        if len(places) <= most:
            return places
    return sorted({0, keep, count - 1})
