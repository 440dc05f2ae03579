"""Makes the known answers that ship with the product from the synthetic reference.

Run `python -m tests.methods.imputation.known_answers` to write them. No number in them is our
own output.
"""

import json

from tests.methods.imputation.trials import inline, reference
from tests.support.helpers import ROOT

PATH = ROOT / "tiltwise/methods/imputation/known_answers.json"
_HIGH = "/estimands/0/comparisons/1"


def _check(pointer, expected, tolerance=1e-6):
    return {"pointer": pointer, "expected": expected, "tolerance": tolerance}


def _deterministic(figures):
    mmrm, grid = figures["mmrm"]["us"], figures["delta"]["fixed"]
    yield _check("/mmrm/deviance", mmrm["deviance"], 1e-3)
    yield _check("/mmrm/covariances/0/matrix", mmrm["covariance"], 1e-5)
    for place, arm in enumerate(mmrm["difference"].values()):
        for name, by_visit in arm.items():
            tolerance = 1e-3 if name == "df" else 1e-6
            yield _check(f"/mmrm/visits/3/differences/{place}/{name}", by_visit[3], tolerance)
    for name in ("estimate", "se"):
        for row, values in enumerate(grid[name]):
            for column, value in enumerate(values, 1):
                yield _check(f"{_HIGH}/{name}/{row}/{column}", value)


def _imputed(figures):
    mean, rate = figures["multiple_imputation"]["gibbs"]["common"], figures["responders"]["gibbs"]
    for pointer, block in ((_HIGH, mean), ("/estimands/1/comparisons/1", rate["standardised"])):
        for name, tolerance in zip(("estimate", "se"), block["tolerance"], strict=True):
            yield _check(f"{pointer}/{name}/0/0", block[name], tolerance)


def cases():
    known = reference("synthetic")
    responder = {"type": "responder", "on": "change", "at_most": -0.505}
    return [
        {
            "name": "Imputation: the MMRM, and a delta grid with the jackknife",
            "source": "R packages mmrm 0.3.18 and rbmi 1.5.2, on simulated data",
            "dataset": inline(known.trial),
            "analysis": known.settings | {"inference": "jackknife", "alphas": [-0.5, 0, 0.5, 1]},
            "checks": list(_deterministic(known.figures)),
        },
        {
            "name": "Imputation: Rubin's rules, for a mean and for responders",
            "source": "Simulated trial. 4,000 imputations of a separate implementation.",
            "dataset": inline(known.trial),
            "analysis": known.settings
            | {"inference": "bayes", "estimands": [{"type": "change"}, responder]},
            "checks": list(_imputed(known.figures)),
        },
    ]


if __name__ == "__main__":
    PATH.write_text("[\n" + ",\n".join(map(json.dumps, cases())) + "\n]\n")
