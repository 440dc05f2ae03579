"""Putting sentences together."""

from tiltwise.reports.text import series

__all__ = ["NO_INTERVALS", "exact", "paragraph", "series"]

NO_INTERVALS = "No confidence intervals were computed, since they need two or more replicates."


def paragraph(*sentences: str | bool) -> str:
    """A sentence written as `condition and "..."` is left out when the condition is false."""
    return " ".join(each for each in sentences if isinstance(each, str) and each)


def exact(number: float) -> str:
    """A setting as it was given."""
    return f"{number:z.12g}"
