"""The binary method's cases in the suite of `tests/soundness`."""

from tests.soundness.cases import Case
from tests.soundness.textbook import last, means

TEXTBOOK = {
    "total": means(lambda arm: arm.outcomes.sum(axis=1)),
    "visit": means(last),
    "at_least": means(lambda arm: arm.outcomes.sum(axis=1) >= 3),
    "run": means(lambda arm: (arm.outcomes[:, 1:] * arm.outcomes[:, :-1]).any(axis=1)),
}


def case(name, noise=1e-3, **settings):
    def of(units):
        estimands = [
            {"type": "total"},
            {"type": "visit"},
            {"type": "at_least", "count": 2 if units.is_mirrored else 3},
            {"type": "run", "length": 2},
        ]
        shared = {"method": "binary", "estimands": estimands, "bootstrap": {"replicates": 60}}
        return shared | settings

    return Case(name, "binary", of, TEXTBOOK, noise, unmirrored=("*/ratio", "run/*"))


CASES = [
    case("forest", noise=0.5, estimator="forest", forest={"trees": 10}),
    case("markov", noise=0.5, markov_order=1, forest={"trees": 10}),
    case("sequential", estimator="sequential"),
    case("combined", estimator="combined", memory=1),
    case("likelihood", estimator="likelihood", memory=1),
]
