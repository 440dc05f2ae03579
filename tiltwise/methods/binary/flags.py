"""The binary method's options on the command line."""

from typing import Literal

from tiltwise.analysis.flags import Flag, assignments, names, numbers


def _order(text: str) -> int | str:
    if text != "full" and not (text.isdecimal() and len(text) < 10):
        raise ValueError("Give a whole number, or full.")
    return text if text == "full" else int(text)


def _weights(typed: list[str]) -> dict[str, float]:
    given = assignments(typed, "REASON=X")
    return {reason: numbers(text, "REASON=X", (1,))[0] for reason, text in given.items()}


FLAGS = (
    Flag(
        "estimator",
        None,
        "Default: forest, wherever forests can serve.",
        kind=Literal["forest", "sequential"],
    ),
    Flag("markov_order", "M", "Of the forests: a number, or 'full'.", _order),
    Flag("memory", "M", "Sequential: the true outcomes carried. Default: 3.", kind=int),
    Flag("benchmark", "NAME", "Sequential: what alpha = 0 assumes. Default: robins."),
    Flag("compare_benchmarks", "A,B", "Sequential: more benchmarks, side by side.", names),
    Flag(
        "reason_weights",
        "REASON=X",
        "Sequential: alpha's weight after such an event. Repeat it for each reason.",
        _weights,
        kind=list[str],
    ),
)
ESTIMANDS = ({"type": "total"}, {"type": "visit"})
