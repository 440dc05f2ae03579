"""The binary method's options on the command line."""

from operator import not_

from tiltwise.analysis.flags import Flag, names, numbers_by_key
from tiltwise.methods.binary.settings import EstimatorName


def _order(text: str) -> int | str:
    if text != "full" and not (text.isdecimal() and len(text) < 10):
        raise ValueError("Give a whole number, or full.")
    return text if text == "full" else int(text)


FLAGS = (
    Flag(
        "estimator",
        None,
        "Recommended: combined. Default: forest, wherever forests can serve.",
        kind=EstimatorName,
    ),
    Flag("markov_order", "M", "Of the forests: a number, or 'full'.", _order),
    Flag("memory", "M", "Not for forests: the true outcomes carried. Default: 3.", kind=int),
    Flag("trait", None, "Leave the lasting trait out of the chain.", not_, bool, "no_trait"),
    Flag("benchmark", "NAME", "Not for forests: what alpha = 0 assumes. Default: robins."),
    Flag("compare_benchmarks", "A,B", "Not for forests: more benchmarks, side by side.", names),
    Flag(
        "reason_weights",
        "REASON=X",
        "Not for forests: alpha's weight after such an event. Repeat it for each reason.",
        numbers_by_key("REASON=X"),
        kind=list[str],
    ),
)
ESTIMANDS = ({"type": "total"}, {"type": "visit"})
