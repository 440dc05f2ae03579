"""Numbers as a table prints them."""

from collections.abc import Sequence

from tiltwise.analysis.numbers import (
    MOST_DECIMALS,
    UNDEFINED,
    Rounding,
    p_statement,
    p_value,
    rounding_for,
    significant,
)

__all__ = ["UNDEFINED", "Rounding", "p_statement", "p_value", "rounding_for", "significant"]

ALPHA = "\N{GREEK SMALL LETTER ALPHA}"


def percent(share: float | None) -> str:
    return UNDEFINED if share is None else f"{share:z.1%}"


def count_of(count: int, total: int) -> str:
    return f"{count:,} ({count / total:.1%})" if count else "0"


def signed(text: str) -> str:
    """With a typographer's minus, as a figure's axes have."""
    return text.replace("-", "\N{MINUS SIGN}")


def alpha_labels(alphas: Sequence[float]) -> list[str]:
    """The fewest decimals that show every alpha exactly, or else that tell them all apart."""
    enough = rounding_for([min(filter(None, map(abs, alphas)), default=1)]).decimals
    for decimals in range(MOST_DECIMALS + 1):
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
