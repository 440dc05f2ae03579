"""Bias and coverage of the sequential estimator, run as users run it. Seeded and resumable.

    python -m benchmarks.binary_sequential_coverage simulate
    python -m benchmarks.binary_sequential_coverage report --csv docs/binary-sequential-coverage.csv

Each simulated trial goes through the whole analysis, with a bootstrap of its own. The same trial is
also estimated by the forests and without the long memory, for their errors.
"""

import argparse
import csv
import json
import zlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

import tiltwise
from benchmarks.support.trials import SHARED, analyse, read_wide, resolve
from benchmarks.truths.binary import fitted_to
from benchmarks.truths.binary_hidden import (
    HiddenTruth,
    ShuffledTruth,
    hidden_markov_fitted_to,
    relapsing,
)
from tiltwise.data.trial import Arm, Trial
from tiltwise.methods.binary.stats.records import MISSING, as_records
from tiltwise.methods.binary.steps.translate import estimands_of, filler_of, pipeline_of

REPLICATES, TREES = 200, 200
WARNINGS = ("heavy_dropout", "few_inform_dropouts", "poor_calibration", "memory_sensitive")


@dataclass(frozen=True)
class Design:
    """make : gives each arm's truth. With two arms, the target is their difference.

    alphas : those at which the truth is known. covariates : to adjust for.
    """

    name: str
    make: Callable
    n: int
    n_visits: int
    alphas: tuple = (0.0,)
    covariates: tuple = ()

    @cached_property
    def truths(self):
        return self.make(self.n_visits)

    def trial(self, number):
        arms = []
        for position, truth in enumerate(self.truths):
            rng = np.random.default_rng([zlib.crc32(self.name.encode()), number, position])
            covariates = {}
            if isinstance(truth, HiddenTruth):
                records, score, site = truth.draw_with_covariates(self.n, rng)
                covariates = {"score": score, "site": np.array(list("abcd"))[site]}
            else:
                records = truth.draw(self.n, rng)
            outcomes = np.where(records == MISSING, np.nan, records)
            arms.append(Arm(f"arm{position}", position, outcomes, covariates=covariates))
        return Trial(tuple(f"v{k + 1}" for k in range(self.n_visits)), tuple(arms))

    def settings(self, trial, number):
        last_four = {"type": "at_least", "count": 4, "visits": list(trial.visits[-4:])}
        return {
            "method": "binary",
            "seed": number,
            "alphas": list(self.alphas),
            "estimands": [{"type": "total"}, {"type": "visit"}, last_four],
            **({"control": "arm0", "better": "higher"} if len(trial.arms) > 1 else {}),
        }

    @cached_property
    def true_values(self):
        """(n_estimands, n_alphas)"""
        trial = self.trial(0)
        estimands = estimands_of(resolve(trial, **self.settings(trial, 0)))
        return target(
            [[[t.value(e, a) for a in self.alphas] for e in estimands] for t in self.truths]
        )


def target(by_arm):
    return np.subtract(*by_arm[::-1]) if len(by_arm) > 1 else np.array(by_arm[0])


def hidden(shares, levels, arm_shifts=(0.0,), **more):
    return lambda k: [HiddenTruth(k, shares, np.add(levels, s), **more) for s in arm_shifts]


def designs():
    """Those made from real trials are left out when the trials are not beside the checkout."""
    three, signed = ((0.3, 0.4, 0.3), (2.2, -0.3, -2.8)), (-2.0, 0.0, 2.0)
    two_arms = {"shares": (0.5, 0.5), "levels": (1, -1), "arm_shifts": (0, 0.5), "stay_gone": 2.0}
    rare = {"shares": (0.85, 0.15), "levels": (-3.5, -0.5), "trend": -1.0}
    found = [
        Design("relapsing", lambda k: [relapsing(k)], 250, 12, signed),
        Design("relapsing, small", lambda k: [relapsing(k, (0.05, 0.12, 0.2))], 80, 10, signed),
        Design("classes", hidden(*three, miss_last=0.6, stay_gone=3.0), 250, 20),
        Design("classes, tilted", hidden(*three, alpha=-1.5, persistence=0.5), 200, 16, (-1.5,)),
        Design("switching classes", hidden(*three, redraw=0.15, miss_last=0.8), 200, 12),
        Design("rare", hidden(**rare, miss_last=-0.5, stay_gone=1.5, history=1.0), 150, 7),
        Design("rare, tilted", hidden(**rare, alpha=1.0, miss_last=0.8), 250, 10, (1.0,)),
    ]
    for name, on_missing in (("covariates predict", 0.0), ("covariates confound", -0.5)):
        make = hidden(**two_arms, covariate_effects=(1.2, on_missing))
        found.append(Design(name, make, 120, 8, covariates=("score", "site")))

    def real(name, arm, k):
        return as_records(
            read_wide(SHARED / f"data/{name}.csv", k).select([arm], None).arms[0].outcomes
        )

    def ctn0027(k):
        return [hidden_markov_fitted_to(real("ctn0027", "BUP-NX", k))]

    def ctn0051(k):
        return [fitted_to(real("ctn0051", "XR-NTX", k), 3, 0.0, share_visits=k > 12)]

    def toenail(_):
        mapping = {"layout": "long", "visit": "week", "value": "onycholysis"}
        arms = tiltwise.read(SHARED / "data/toenail.csv", mapping=mapping).trial.arms
        return [ShuffledTruth(np.vstack([as_records(arm.outcomes) for arm in arms]))]

    if (SHARED / "data").exists():
        found.append(Design("hidden Markov, CTN-0027", ctn0027, 250, 12, signed))
        found.append(Design("forest, CTN-0051", ctn0051, 250, 24))
        found.append(Design("forest, CTN-0051, 12 weeks", ctn0051, 250, 12))
        found.append(Design("rare, toenail", toenail, 150, 7))
    return found


def simulate(design, number):
    """One trial's errors, limits and warnings. The arrays are (n_estimands, n_alphas)."""
    trial = design.trial(number)
    common, covariates = design.settings(trial, number), list(design.covariates) or None
    ours = common | {"estimator": "sequential", "covariates": covariates}
    result = analyse(trial, **ours, bootstrap={"replicates": REPLICATES})
    places = [result.alphas.index(alpha) for alpha in design.alphas]

    def column(of, name):
        if len(trial.arms) > 1:
            return np.array([np.diag(getattr(e.comparisons[0], name)) for e in of.estimands])[
                :, places
            ]
        return np.array([getattr(e.arms[0], name) for e in of.estimands])[:, places]

    truth = design.true_values
    errors = {name: column(result, name) - truth for name in ("estimate", "lower", "upper")}
    order = 3 if design.n_visits > 12 else "full"
    linear = {"estimands": common["estimands"][:2], "bootstrap": {"replicates": 0}}
    forests = resolve(trial, **common | linear, markov_order=order, forest={"trees": TREES})
    fits = [
        pipeline_of(forests).fit(as_records(a.outcomes), number, a.position) for a in trial.arms
    ]
    errors["forests"] = target([fit.values for fit in fits])[:, places] - truth[:2]
    if covariates:
        plain = analyse(trial, **common, estimator="sequential", bootstrap={"replicates": 0})
        errors["unadjusted"] = column(plain, "estimate") - truth
    else:
        (fit,) = filler_of(resolve(trial, **ours, long_memory=False), trial).fit()
        errors["short"] = fit.sums[:, places, 0] / design.n - truth
    return {
        "design": design.name,
        "number": number,
        "missing": np.mean([np.isnan(arm.outcomes).mean() for arm in trial.arms]),
        "warnings": sorted({warning.code for warning in result.warnings}),
        "se": column(result, "se").tolist(),
        **{name: values.tolist() for name, values in errors.items()},
    }


def load(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def simulate_all(path, numbers):
    """All designs advance together, so a study that is cut short can still be reported."""
    done, every = {(one["design"], one["number"]) for one in load(path)}, designs()
    path.parent.mkdir(parents=True, exist_ok=True)
    for number in numbers:
        for design in (d for d in every if (d.name, number) not in done):
            line = json.dumps(simulate(design, number))
            with path.open("a") as file:
                file.write(line + "\n")


def cells(design, trials):
    """A row for each estimand and alpha."""
    data = defaultdict(lambda: np.full((len(trials), 3, len(design.alphas)), np.nan))
    for name in set(trials[0]) - {"design", "number", "missing", "warnings"}:
        data[name][:, : len(trials[0][name])] = [trial[name] for trial in trials]
    figures = {
        "coverage": ((data["lower"] <= 0) & (data["upper"] >= 0)).mean(axis=0),
        "bias": data["estimate"].mean(axis=0),
        "sd": data["estimate"].std(axis=0, ddof=1),
        "mean_se": data["se"].mean(axis=0),
        "rmse": np.sqrt((data["estimate"] ** 2).mean(axis=0)),
    }
    for other in ("forests", "short", "unadjusted"):
        figures[f"{other}_bias"] = data[other].mean(axis=0)
        figures[f"{other}_rmse"] = np.sqrt((data[other] ** 2).mean(axis=0))
    warned = np.mean([bool(set(WARNINGS) & set(trial["warnings"])) for trial in trials])
    for row, place in np.ndindex(figures["bias"].shape):
        yield {
            "design": design.name,
            "subjects": design.n,
            "visits": design.n_visits,
            "missing": round(np.mean([trial["missing"] for trial in trials]), 2),
            "alpha": design.alphas[place],
            "estimand": ("total", "visit", "at_least")[row],
            "trials": len(trials),
            "warned": round(warned, 2),
            **{name: float(f"{values[row, place]:.3g}") for name, values in figures.items()},
        }


def report(path, csv_path):
    trials = load(path)
    rows = [
        row for d in designs() for row in cells(d, [t for t in trials if t["design"] == d.name])
    ]
    if csv_path:
        with csv_path.open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows({k: "" if v != v else v for k, v in row.items()} for row in rows)
    print(
        "| Design | Subjects, visits | Missing | Alpha | Coverage | Bias / sd | RMSE",
        "| Forests' RMSE | Warned |",
    )
    print("|---|---|--:|--:|---|---|--:|--:|--:|")
    for total in (row for row in rows if row["estimand"] == "total"):
        own = [r for r in rows if (r["design"], r["alpha"]) == (total["design"], total["alpha"])]
        print(
            "| {design} | {subjects}, {visits} | {missing:.0%} | {alpha:g} |".format(**total),
            ", ".join(f"{r['coverage']:.0%}" for r in own),
            "|",
            ", ".join(f"{r['bias'] / r['sd']:z.2f}" for r in own),
            "| {rmse:.2f} | {forests_rmse:.2f} | {warned:.0%} |".format(**total),
        )
    print(f"\n{min(row['trials'] for row in rows)} or more trials a design.")
    for estimand in ("total", "visit", "at_least"):
        own = {k: np.array([r[k] for r in rows if r["estimand"] == estimand]) for k in rows[0]}
        coverage = own["coverage"]
        print(
            f"{estimand}: mean coverage {coverage.mean():.1%}, lowest {coverage.min():.1%};",
            f"{np.sum((coverage >= 0.93) & (coverage <= 0.97))} of {len(coverage)} in 93-97%;",
            f"{np.sum(np.abs(own['bias']) > own['sd'] / 2)} with bias over sd / 2",
        )
        for other in ("forests", "short", "unadjusted"):
            if (known := np.isfinite(own[f"{other}_rmse"])).any():
                ratio = np.exp(np.log(own["rmse"] / own[f"{other}_rmse"])[known].mean())
                biases = (
                    np.abs(own[b] / own["sd"])[known].mean() for b in ("bias", f"{other}_bias")
                )
                print(
                    f"  against {other}: RMSE ratio {ratio:.2f};",
                    "mean |bias| / sd {:.2f} against {:.2f}".format(*biases),
                )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step", choices=["simulate", "report"])
    parser.add_argument("--log", type=Path, default=Path("tiltwise-data/binary-sequential.jsonl"))
    parser.add_argument("--trials", type=int, default=200, help="for each design")
    parser.add_argument("--csv", type=Path, help="where to write every cell")
    options = parser.parse_args()
    if options.step == "simulate":
        simulate_all(options.log, range(options.trials))
    else:
        report(options.log, options.csv)


if __name__ == "__main__":
    main()
