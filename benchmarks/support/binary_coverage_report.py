"""The tables of `benchmarks.binary_estimators_coverage`, from the trials that it has logged.

A trial has an interval for each estimand in each arm and for their difference. Those of one trial
go together, so a Monte Carlo error comes from the spread of whole trials' shares.
"""

import csv
from collections import defaultdict

import numpy as np

from tiltwise.methods.binary.steps.two_estimators import LARGEST_GAP

ROBINS = ("sequential", "likelihood", "combined")
ARMS, DIFFERENCE = slice(0, 2), slice(2, 3)


def values(trials, estimator, name):
    """(n_trials, n_estimands, 3): for the control, the other arm and their difference."""
    return np.array([trial["estimators"][estimator][name] for trial in trials], dtype=float)


def covered(trials, estimator):
    return (values(trials, estimator, "lower") <= 0) & (values(trials, estimator, "upper") >= 0)


def widths(trials, estimator):
    return (values(trials, estimator, "upper") - values(trials, estimator, "lower")).mean(axis=0)


def rmse(trials, estimator):
    return np.sqrt((values(trials, estimator, "estimate") ** 2).mean(axis=0))


def coverage(trials, estimator, part=slice(None)):
    """In percent, with its Monte Carlo standard error."""
    shares = 100 * covered(trials, estimator)[..., part].mean(axis=(1, 2))
    return f"{shares.mean():.1f} ({shares.std() / np.sqrt(max(len(shares) - 1, 1)):.1f})"


def grouped(trials, key):
    groups = defaultdict(list)
    for trial in trials:
        groups[key(trial)].append(trial)
    return groups


def truth_of(trial):
    return trial["design"].rpartition("; ")[0]


def size_of(trial):
    return int(trial["design"].rpartition("; ")[2])


def print_table(headings, rows):
    print("\n|", " | ".join(headings), "|\n|---|" + "--:|" * (len(headings) - 1))
    for row in rows:
        print("|", " | ".join(map(str, row)), "|")


def print_overall(trials):
    groups = {"All": trials, "New truths": [trial for trial in trials if trial["new"]]}
    groups |= {f"{n:,} an arm": own for n, own in sorted(grouped(trials, size_of).items())}
    rows = []
    for name, own in groups.items():
        designs = grouped(own, lambda trial: trial["design"]).values()
        ratios = [
            np.exp(np.mean([np.log(of(d, "combined") / of(d, "sequential")) for d in designs]))
            for of in (widths, rmse)
        ]
        cells = [coverage(own, e, part) for part in (ARMS, DIFFERENCE) for e in ROBINS]
        rows.append([name, len(own), *cells, *(f"{ratio:.2f}" for ratio in ratios)])
    headings = [f"{part}: {e}" for part in ("Arms", "Difference") for e in ROBINS]
    print_table(["Designs", "Trials", *headings, "Width ratio", "RMSE ratio"], rows)


def print_by_truth(trials, estimators):
    """Arms and difference apart, at each size."""
    sizes, rows = sorted(grouped(trials, size_of)), []
    for truth, own in grouped(trials, truth_of).items():
        for estimator in (name for name in own[0]["estimators"] if name in estimators):
            by_size = grouped(own, size_of)
            cells = [
                ", ".join(
                    f"{100 * covered(by_size[n], estimator)[..., part].mean():.0f}"
                    for part in (ARMS, DIFFERENCE)
                )
                if n in by_size
                else ""
                for n in sizes
            ]
            facts = own[0]["visits"], f"{np.mean([t['missing'] for t in own]):.0%}"
            counts = min(map(len, by_size.values()))
            rows.append([truth, estimator, *facts, counts, *cells, coverage(own, estimator)])
    headings = ["Truth", "Estimator", "Visits", "Missing", "Trials", *map(str, sizes), "All"]
    print_table(headings, rows)


def print_warnings(trials):
    """An interval is classed by the gap at the benchmark in its own quantity, or in any."""
    rows = []
    for estimator in ("sequential", "combined"):
        gaps = np.nan_to_num(np.abs(values(trials, estimator, "gap_in_se")))
        rules = {f"Own gap over {size:g}": gaps > size for size in sorted({0.5, LARGEST_GAP, 2})}
        of_estimand = gaps.max(axis=2, keepdims=True) > LARGEST_GAP
        rules["Its estimand is warned of"] = np.broadcast_to(of_estimand, gaps.shape)
        hits = covered(trials, estimator)
        for name, warned in rules.items():
            shares = warned, warned[~hits], hits[warned], hits[~warned]
            rows.append([estimator, name, *(f"{x.mean():.1%}" if x.size else "" for x in shares)])
    headings = ["Warned", "Of the misses", "Coverage if warned", "If not"]
    print_table(["Estimator", "Warning", *headings], rows)


def cells(trials):
    for own in grouped(trials, lambda trial: trial["design"]).values():
        for estimator in own[0]["estimators"]:
            errors = values(own, estimator, "estimate")
            figures = {
                "coverage": covered(own, estimator).mean(axis=0),
                "bias": errors.mean(axis=0),
                "sd": errors.std(axis=0),
                "width": widths(own, estimator),
            }
            for row, column in np.ndindex(errors.shape[1:]):
                yield {
                    "truth": truth_of(own[0]),
                    "subjects": size_of(own[0]),
                    "alpha": own[0]["alpha"],
                    "estimator": estimator,
                    "estimand": ("total", "visit", "at_least")[row],
                    "of": ("control", "arm", "difference")[column],
                    "trials": len(own),
                    **{name: float(f"{x[row, column]:.3g}") for name, x in figures.items()},
                }


def report(trials, csv_path):
    print(f"{len(trials)} trials, {sum(t['seconds'] for t in trials) / 60:.0f} CPU minutes")
    robins = [trial for trial in trials if "combined" in trial["estimators"]]
    others = [trial for trial in trials if "combined" not in trial["estimators"]]
    print_overall(robins)
    print_by_truth(robins, ("sequential", "combined"))
    print_warnings(robins)
    print_by_truth(others, {name for trial in others for name in trial["estimators"]})
    if csv_path:
        rows = list(cells(trials))
        with csv_path.open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
