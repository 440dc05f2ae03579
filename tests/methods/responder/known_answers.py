"""Makes the known answers that ship with the product from the simulated reference.

Run `python -m tests.methods.responder.known_answers` to write them. No number in them is our
own output.
"""

import json
import math

from tests.methods.imputation.trials import inline
from tests.methods.responder.trials import reference
from tests.support.helpers import ROOT

PATH = ROOT / "tiltwise/methods/responder/known_answers.json"
_ALLOWED = 4 * math.sqrt(1 + 4000 / 1000)  # Monte Carlo errors, as the reference advises


def _check(pointer, expected, tolerance=1e-8):
    return {"pointer": f"/estimands/{pointer}", "expected": expected, "tolerance": tolerance}


def _complete(figures):
    known = figures["complete"]["composite_non_responder"]["comparisons"]["active"]
    keys = (
        "mh_difference",
        "standardised_difference",
        "win_probability",
        "proportional_log_odds_ratio",
    )
    for place, key in enumerate(keys):
        at, estimate = f"{place}/assumptions/0/comparisons/0", known[key]["estimate"]
        yield _check(f"{at}/estimate", math.exp(estimate) if "log" in key else estimate)
        yield _check(f"{at}/se", known[key]["se"])
    for field, expected in (known["miettinen_nurminen"] | {"p_value": known["cmh"]["p"]}).items():
        yield _check(f"0/assumptions/0/comparisons/0/{field}", expected)
    yield _check("2/assumptions/0/comparisons/0/p_value", known["van_elteren"]["p"])


def _imputed(figures):
    for column, block in enumerate(figures["imputation"][0:3:2]):
        known = block["comparisons"]["active"]["mh_difference"]
        for field in ("estimate", "se"):
            error = _ALLOWED * known[f"{field}_mc_error"]
            yield _check(f"0/comparisons/0/{field}/0/{column}", known[field], error)
    for cell in figures["tipping"]["cells"]:
        pointer = f"0/comparisons/0/counts_table/estimate/{cell['control']}/{cell['arm']}"
        yield _check(pointer, cell["stratified"]["mh_difference"]["estimate"])


def cases():
    known = reference("graded")
    dataset = inline(known.trial) | {"scale": {"lowest": 0, "highest": 4}}
    analysis = known.settings | {"strategy": "composite", "primary_analysis": "missing_as_failure"}
    estimands = [
        known.responder | {"interval": "miettinen_nurminen"},
        known.responder | {"name": "adjusted", "analysis": "standardised"},
        {"type": "win"},
        {"type": "shift"},
    ]
    return [
        {
            "name": "Responder: non-responder imputation, for responders and for grades",
            "source": "R packages metafor, ratesci, RobinCar2, coin and ordinal, on simulated data",
            "dataset": dataset,
            "analysis": analysis | {"estimands": estimands, "alphas": [0], "imputations": 20},
            "checks": list(_complete(known.figures)),
        },
        {
            "name": "Responder: imputation with a shift, and the tipping table",
            "source": "Simulated trial. 4,000 imputations of a separate implementation.",
            "dataset": dataset,
            "analysis": analysis | {"estimands": [known.responder], "alphas": [0, 1]},
            "checks": list(_imputed(known.figures)),
        },
    ]


if __name__ == "__main__":
    PATH.write_text("[\n" + ",\n".join(map(json.dumps, cases())) + "\n]\n")
