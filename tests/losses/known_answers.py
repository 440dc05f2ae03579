"""Writes both methods' known_answers.json: python -m tests.losses.known_answers"""

import json

import numpy as np

from tests.losses.trials import reference
from tests.storage.small_requests import inline_arm
from tiltwise.analysis.registry import method_named

_PAIR = "/estimands/0/comparisons/0"


def case_of(method):
    known, dataset, settings = reference(
        method, "counts_sim" if method == "counts" else "survival_sim"
    )
    exact, imputed = known["exact"], known["imputation"]["cells"][1]
    if method == "counts":
        model, table, source = exact["negative_binomial"]["full"], "regression", "MASS and dejaVu"
        wanted = {"/dispersion": model["dispersion"]}
    else:
        model, table, source = (
            exact["cox"]["efron"]["full"],
            "cox",
            "survival and InformativeCensoring",
        )
        test = exact["against_reference"]["Active"]["stratified_logrank"]
        wanted = {"/log_rank/0/chi_squared": test["chisq"]}
    term = model["terms"].index("armActive")
    wanted |= {f"/{table}/0/coefficient": model["coef"][term], f"/{table}/0/se": model["se"][term]}
    checks = [{"pointer": at, "expected": value, "tolerance": 1e-7} for at, value in wanted.items()]
    theirs = imputed["against_reference"]["Active"]
    ratio, slack = np.exp(theirs["estimate"]), theirs["tolerance_estimate"]
    checks += [
        {"pointer": f"{_PAIR}/estimate/0/1", "expected": ratio, "tolerance": ratio * slack},
        {
            "pointer": f"{_PAIR}/se/0/1",
            "expected": theirs["se"],
            "tolerance": theirs["tolerance_se"],
        },
    ]
    return {
        "name": f"{method_named(method).title}: the regression, and a higher rate after a loss",
        "source": f"R packages {source} (2,000 imputations), on simulated data",
        "dataset": {"arms": [inline_arm(arm) | {"subjects": None} for arm in dataset.trial.arms]},
        "analysis": settings | {"alphas": imputed["alpha"][1:]},
        "checks": checks,
    }


if __name__ == "__main__":
    for name in ("time_to_event", "counts"):
        text = f"[\n{json.dumps(case_of(name))}\n]\n"
        (method_named(name).folder / "known_answers.json").write_text(text)
