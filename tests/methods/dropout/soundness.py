"""The drop-out method's cases in the suite of `tests/soundness`."""

from tests.soundness.cases import Case
from tests.soundness.textbook import last, means


def settings(units):
    lower, upper = units.between(0, 100)
    return {
        "method": "dropout",
        "rho": {"type": "linear", "lower": lower, "upper": upper},
        "estimands": [{"type": "mean"}, {"type": "change"}],
        "interval": {"type": "wald_if"},
        "jackknife": "none",
        "bootstrap": {"replicates": 0},
    }


TEXTBOOK = {"mean": means(last), "change": means(lambda arm: last(arm) - arm.outcomes[:, 0])}
CASES = [Case("smoothed", "score", settings, TEXTBOOK)]
