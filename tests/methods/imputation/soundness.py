"""The imputation method's cases in the suite of `tests/soundness`."""

from tests.soundness.cases import Case
from tests.soundness.textbook import ancova, last, means

MEANS = [{"type": "change"}, {"type": "mean"}]


def of_means(inference, **more):
    settings = {"method": "imputation", "baseline": "v0", "inference": inference, **more}
    textbook = {"change": ancova(last), "mean": ancova(last)}
    return Case(inference, "score", lambda _: settings | {"estimands": MEANS}, textbook)


def of_percents(_):
    estimands = [{"type": "percent_change"}, {"type": "change", "visits": ["v2", "v3"]}]
    return {
        "method": "imputation",
        "baseline": "v0",
        "inference": "jackknife",
        "estimands": estimands,
    }


def of_percentages(_):
    estimands = [{"type": "percent_change"}]
    return {
        "method": "imputation",
        "baseline": "v0",
        "inference": "jackknife",
        "estimands": estimands,
    }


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
PERCENTS = {
    "percent_change": ancova(lambda arm: 100 * last(arm) / arm.outcomes[:, 0]),
    "change": ancova(lambda arm: arm.outcomes[:, 2:].mean(axis=1)),
}
PERCENT = {"percent_change": ancova(lambda arm: 100 * (last(arm) / arm.outcomes[:, 0] - 1))}
CASES = [
    of_means("jackknife"),
    of_means("bootstrap", bootstrap={"replicates": 60}),
    Case("percents", "score", of_percents, PERCENTS, unmirrored=("percent_change/*",)),
    Case("percent", "score", of_percentages, PERCENT, unmirrored=("*",)),
    Case("responders", "whole_score", of_responders, TEXTBOOK, noise=0.5),
]
