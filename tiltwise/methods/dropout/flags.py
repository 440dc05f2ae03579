"""The dropout method's options on the command line."""

from typing import Any

from tiltwise.analysis.flags import Flag, numbers


def _rho(text: str) -> dict[str, Any]:
    lower, upper, *shape = numbers(text, "LOW,HIGH or LOW,HIGH,A,B", (2, 4))
    kind: dict[str, Any] = {"type": "beta_cdf", "shape": shape} if shape else {"type": "linear"}
    return kind | {"lower": lower, "upper": upper}


FLAGS = (
    Flag(
        "rho",
        "LOW,HIGH",
        "Required. The tilt is linear between the bounds, or a beta with ,A,B added.",
        _rho,
        when_missing="Give the lowest and the highest possible outcome, such as --rho 0,60.",
    ),
)
ESTIMANDS = ({"type": "mean"}, {"type": "change"})
