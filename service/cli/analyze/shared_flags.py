"""The flags of the settings that every method has."""

from typing import Literal

from tiltwise.analysis.flags import Flag, numbers


def _alphas(text: str) -> list[float] | dict[str, float]:
    form = "a list such as -1,0,0.5, or as FROM:TO:STEP"
    if ":" not in text:
        return numbers(text, form)
    return dict(zip(("from", "to", "step"), numbers(text, form, (3,), ":"), strict=True))


def _level(share: float) -> float:
    if not 0 < share < 1:
        raise ValueError("Give a share between 0 and 1, such as 0.95.")
    return share


SHARED_FLAGS = (
    Flag("control", "ARM", "Required with two arms."),
    Flag("better", None, "Required with two arms.", kind=Literal["higher", "lower"]),
    Flag("alphas", "A,B", "A list, or FROM:TO:STEP.", _alphas),
    Flag("bootstrap.replicates", "N", "Default: 1000. 0 gives no intervals.", kind=int),
    Flag("interval.level", "X", "Default: 0.95.", _level, kind=float),
    Flag("seed", "N", "Default: chosen and printed.", kind=int),
)
