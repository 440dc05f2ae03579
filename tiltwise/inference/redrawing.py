"""Drawing again when a resample cannot be analysed.

That conditions the bootstrap on samples that can be, which is harmless only while it is rare.
"""

from collections.abc import Callable
from typing import TypeVar

from tiltwise.inference.errors import FitError

_T = TypeVar("_T")

MOST_REDRAWN = 0.1  # as a share of the replicates
_CHANCE = 3  # standard deviations of a count


def until_usable(attempt: Callable[[], _T], most_attempts: int = 200) -> tuple[_T, int]:
    """The first attempt that raises no `FitError`, and how many before it did."""
    reason = ""
    for n_redrawn in range(most_attempts):
        try:
            return attempt(), n_redrawn
        except FitError as error:
            reason = str(error)
    raise FitError(
        f"{most_attempts:,} bootstrap samples in a row could not be analysed. In the last: {reason}"
    )


def check_redraws(
    n_redrawn: int, n_replicates: int, advice: str, most: float = MOST_REDRAWN
) -> None:
    """Stop if the share redrawn is above `most`, by more than chance can explain.

    Without that allowance, the seed would decide whether a short bootstrap runs.
    advice : why samples fail, and what to do about it.
    """
    allowed = most * n_replicates
    if n_redrawn > allowed + _CHANCE * allowed**0.5:
        raise FitError(
            f"{n_redrawn:,} bootstrap samples could not be analysed, which is more than {most:.0%} "
            f"of the {n_replicates:,} replicates, so the intervals would not be reliable. {advice}"
        )
