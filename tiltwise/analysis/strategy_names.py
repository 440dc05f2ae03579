"""Other names by which users know a strategy."""

from collections.abc import Sequence
from typing import TypeVar

_Strategy = TypeVar("_Strategy", bound=str)


def usual_name(strategy: object) -> object:
    """SAS users know jump to reference as J2R."""
    return "JR" if isinstance(strategy, str) and strategy.upper() == "J2R" else strategy


def named_among(offered: Sequence[_Strategy], reason: str) -> _Strategy | None:
    """The strategy whose name an event's reason is, in any letter case."""
    wanted = str(usual_name(reason)).casefold()
    return next((name for name in offered if name.casefold() == wanted), None)
