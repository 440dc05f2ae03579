"""The death method's cases in the suite of `tests/soundness`."""

import numpy as np

from tests.soundness.cases import Case
from tests.soundness.textbook import last, means, wins
from tests.soundness.trials import PLANNED


def ranked(arm):
    """Any survivor is above any death."""
    return np.where(arm.survival > PLANNED, 1000 + last(arm), arm.survival)


SURVIVORS = means(lambda arm: last(arm)[arm.survival > PLANNED])
TEXTBOOK = {"theta": wins(ranked, net=True), "survivor_difference": SURVIVORS, "sace": SURVIVORS}


def case(name, **more):
    settings = {
        "method": "death",
        "duration": PLANNED,
        "baseline": "v0",
        "endpoint": {"v3": 1},
        "estimands": [{"type": name} for name in TEXTBOOK],
        "imputations": 10,
        "bootstrap": {"replicates": 60},
    }
    return Case(name, "score_and_death", lambda _: settings | more, TEXTBOOK, noise=0.5)


CASES = [case("tilted"), case("chained", imputation_model="chained_equations")]
