"""The imputation method's cases in the suite of `tests/soundness`."""

from tests.soundness.cases import Case
from tests.soundness.textbook import ancova, last, means

MEANS = [{"type": "change"}, {"type": "mean"}]


def of_means(inference, **more):
    settings = {"method": "imputation", "baseline": "v0", "inference": inference, **more}
    textbook = {"change": ancova(last), "mean": ancova(last)}
    return Case(inference, "score", lambda _: settings | {"estimands": MEANS}, textbook)


def of_responders(units):
    responder = {"type": "responder", "on": "value", **units.at_least(7)}
    return {
        "method": "imputation",
        "baseline": None,
        "inference": "bayes",
        "imputations": 40,
        "estimands": [responder, responder | {"name": "cmh", "analysis": "cmh"}, {"type": "mean"}],
    }


SHARES = means(lambda arm: last(arm) >= 7)
TEXTBOOK = {"responder": SHARES, "cmh": SHARES, "mean": means(last)}
CASES = [
    of_means("jackknife"),
    of_means("bootstrap", bootstrap={"replicates": 60}),
    Case("responders", "whole_score", of_responders, TEXTBOOK, noise=0.5),
]
