"""Putting sentences together."""

from collections.abc import Sequence

NO_INTERVALS = "No confidence intervals were computed, since they need two or more replicates."


def paragraph(*sentences: str | bool) -> str:
    """A sentence written as `condition and "..."` is left out when the condition is false."""
    return " ".join(each for each in sentences if isinstance(each, str) and each)


def series(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def exact(number: float) -> str:
    """A setting as it was given."""
    return f"{number:z.12g}"
