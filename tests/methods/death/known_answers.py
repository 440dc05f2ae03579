"""Makes the known answers that ship with the product from the synthetic reference.

Run `python -m tests.methods.death.known_answers` to write them. No number in them is our
own output.
"""

import json

import numpy as np

from tests.methods.death.trials import inline, reference
from tests.support.helpers import ROOT

PATH = ROOT / "tiltwise/methods/death/known_answers.json"


def cases():
    ref = reference("synthetic")
    figures, dataset = ref.figures, inline(ref.trial)
    made = []
    for scenario in figures["scenarios"]:
        bounds, residuals = scenario["bounds"], scenario["residuals"]
        analysis = ref.settings | {"bounds": bounds, "residuals": residuals, "imputations": 2000}
        checks = [*_description(figures), *_fits(figures, bounds), *_limits(ref, scenario["limit"])]
        made.append(
            {
                "name": f"Death: {residuals} residuals, {'with' if bounds else 'without'} bounds",
                "source": "Simulated trial. The log-rank test and the regressions are from idem "
                "5.2; the estimates are from a separate implementation, at 48,000 imputations.",
                "dataset": dataset,
                "analysis": analysis | {"alphas": scenario["deltas"]},
                "checks": checks,
            }
        )
    return [*made, _standard_errors(ref, dataset)]


def _check(pointer, expected, tolerance):
    return {"pointer": pointer, "expected": expected, "tolerance": tolerance}


def _description(figures):
    about = figures["description"]
    yield _check("/survival/log_rank/chi_square", about["logrank_chi2"], about["tolerance"])


def _fits(figures, bounds):
    fits = figures["fits"]["with_bounds" if bounds else "no_bounds"]
    for arm, models in enumerate(fits["package_by_arm"]):
        pointer, last = f"/arms/{arm}/diagnostics/models/{len(models) - 1}", models[-1]
        yield _check(f"{pointer}/sigma", last["sigma"], fits["tolerance"])
        yield _check(f"{pointer}/bandwidth", last["h"], fits["tolerance"])
        intercept = last["coefficients"]["intercept"]
        yield _check(f"{pointer}/coefficients/0/estimate", intercept, fits["tolerance"])


def _limits(ref, limit):
    for row, theta in enumerate(limit["theta"]):
        yield _check(f"/estimands/0/comparisons/0/estimate/{row}", theta, limit["theta_tolerance"])
    for arm, rows in enumerate(ref.columns(limit["ids"])):
        means, median = limit["survivor_mean"][arm], limit["quantile"][arm][1][1]
        imputed = np.array(limit["expected_z_by_id_delta"])[rows].mean(axis=0).round(6).tolist()
        yield _check(f"/estimands/1/arms/{arm}/estimate", means, limit["survivor_mean_tolerance"])
        yield _check(f"/arms/{arm}/implied_missing_mean", imputed, limit["expected_z_tolerance"])
        yield _check(
            f"/arms/{arm}/quantiles/1/estimate/1/value", median, limit["quantile_tolerance"]
        )


def _standard_errors(ref, dataset):
    spread, checks = ref.figures["bootstrap_spread"], []
    for estimand, key in enumerate(["theta", "mean_difference"]):
        for row, errors in enumerate(spread[f"method_{key}_sd"]):
            tolerance = round(spread["relative_tolerance"][key] * min(errors), 5)
            checks.append(
                _check(f"/estimands/{estimand}/comparisons/0/se/{row}", errors, tolerance)
            )
    fixed = ref.figures["fixed_imputations"]
    settings = {"alphas": fixed["deltas"], "imputations": fixed["imputations"]}
    return {
        "name": "Death: bootstrap standard errors",
        "source": "Simulated trial. 2,000 replicates of a separate implementation.",
        "dataset": dataset,
        "analysis": ref.settings | settings | {"bootstrap": {"replicates": 1000}},
        "checks": checks,
    }


if __name__ == "__main__":
    PATH.write_text("[\n" + ",\n".join(map(json.dumps, cases())) + "\n]\n")
