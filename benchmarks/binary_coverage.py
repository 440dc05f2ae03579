"""Bias and coverage of the binary method on known truths. Seeded, and resumable at any point.

    python -m benchmarks.binary_coverage simulate     # several at once share the work
    python -m benchmarks.binary_coverage report --csv docs/binary-coverage.csv

Each simulated trial gets one bootstrap replicate. Pooled over the trials of a setting, these give
the quantiles of the interval (Giacomini, Politis and White's warp-speed method). A few settings are
also run with a whole bootstrap for each trial, to confirm it.
"""

import argparse
import csv
import os
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.binary_study import ESTIMANDS, Setting, settings, simulate
from tiltwise.inference.intervals import Rule, Sample, infer
from tiltwise.methods.binary.stats.fill_in import rough_scale

BATCH = 25
# By estimator, for the full model and the Markov model.
TRIALS = {"recommended": (600, 300), "allowing": (600, 0), "plain": (600, 300), "salbm": (200, 50)}
CONFIRMED = (
    Setting("recommended", "chain", 8, 250),
    Setting("recommended", "chain", 24, 250, -2.0),
)
CONFIRMING_TRIALS, CONFIRMING_REPLICATES = 200, 200
TARGETS = ("control", "arm", "difference")


def runs(scale):
    """(setting, replicates for each trial, trials)"""
    pooled = [(s, 1, TRIALS[s.estimator][s.order is not None]) for s in settings()]
    whole = [(setting, CONFIRMING_REPLICATES, CONFIRMING_TRIALS) for setting in CONFIRMED]
    return [(setting, b, round(trials * scale)) for setting, b, trials in pooled + whole]


def simulate_all(folder, scale, estimators):
    """All settings advance together, so a study that is cut short can still be reported."""
    batches = [
        (start / trials, setting, n_replicates, start)
        for setting, n_replicates, trials in runs(scale)
        for start in range(0, trials, BATCH)
        if setting.estimator in estimators
    ]
    folder.mkdir(parents=True, exist_ok=True)
    for _, setting, n_replicates, start in sorted(batches, key=lambda batch: batch[0]):
        path = folder / f"{setting.name}-{n_replicates}-{start:06}.npz"
        claim = path.with_suffix(".claim")
        if path.exists() or is_claimed(claim):
            continue
        claim.write_text(str(os.getpid()))
        partial = path.with_suffix(f".{os.getpid()}")
        with partial.open("wb") as file:
            np.savez(file, **simulate(setting, range(start, start + BATCH), n_replicates))
        partial.replace(path)
        claim.unlink(missing_ok=True)


def is_claimed(claim):
    """By a process that still runs. Two that race for a batch only write the same file twice."""
    try:
        os.kill(int(claim.read_text()), 0)
    except (OSError, ValueError):
        return False
    return True


def load(folder, setting, n_replicates):
    """Errors (trials, cells) and offsets (trials, replicates, cells), and the scales of each."""
    batches = [
        dict(np.load(p)) for p in sorted(folder.glob(f"{setting.name}-{n_replicates}-*.npz"))
    ]
    if not batches:
        return None
    data = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}

    def with_difference(values, combine):
        control, arm = values[:, 0], values[:, 1]
        cells = np.stack([control, arm, combine(arm, control)], axis=-3)
        return cells.reshape(*cells.shape[:-3], -1)

    errors = data["estimate"] - setting.true_values()
    offsets = data["replicates"] - data["estimate"][:, :, None]
    scales = [
        with_difference(
            rough_scale(data[name], np.array(setting.alphas), to_grid_ends=False), np.hypot
        )
        for name in ("scales", "replicate_scales")
    ]
    return with_difference(errors, np.subtract), with_difference(offsets, np.subtract), *scales


def covered(rule, errors, offsets, scales, replicate_scales):
    """(trials, cells): whether the interval holds the truth, given these trials' replicates."""
    n_cells = errors.shape[1]
    offsets, replicate_scales = (a.reshape(-1, n_cells) for a in (offsets, replicate_scales))
    unit = infer(Sample(np.zeros(n_cells), offsets, np.ones(n_cells), replicate_scales), rule)
    reach = (unit.upper - unit.lower) / 2 * (scales if "studentized" in rule.kind else 1)
    return np.abs(errors + (unit.upper + unit.lower) / 2) <= reach


def summarise(setting, n_replicates, data):
    """A row for each target, estimand and alpha. Simulation errors come from resampling trials."""
    interval = setting.analysis().interval
    rule, n_trials = Rule(interval.type, interval.level, interval.centre), len(data[0])
    if n_replicates > 1:
        each = np.vstack([covered(rule, *(part[[t]] for part in data)) for t in range(n_trials)])

    def figures(trials):
        errors = data[0][trials]
        hits = each[trials] if n_replicates > 1 else covered(rule, *(p[trials] for p in data))
        rmse = np.sqrt((errors**2).mean(axis=0))
        return np.array([errors.mean(axis=0), errors.std(axis=0, ddof=1), rmse, hits.mean(axis=0)])

    rng = np.random.default_rng(0)
    values = figures(np.arange(n_trials))
    noise = np.std([figures(rng.integers(n_trials, size=n_trials)) for _ in range(100)], axis=0)
    truth = setting.true_values()
    truth = np.concatenate([truth, truth[1:] - truth[:1]])
    for cell, (target, estimand, alpha) in enumerate(np.ndindex(truth.shape)):
        row = vars(setting) | {
            "alpha": setting.alphas[alpha],
            "model": "markov" if setting.order else "full",
            "target": TARGETS[target],
            "estimand": ESTIMANDS[estimand],
            "trials": n_trials,
            "replicates": n_replicates,
            "true_value": float(f"{truth.flat[cell]:.4g}"),
        }
        for name, value, error in zip(
            ("bias", "sd", "rmse", "coverage"), values, noise, strict=True
        ):
            row |= {name: float(f"{value[cell]:.3g}"), f"{name}_se": float(f"{error[cell]:.2g}")}
        yield row


def print_table(rows, keys):
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    columns = ["cells", "mean", "lowest", "in 93-97%", "clearly below", "clearly above"]
    print("\n|", " | ".join([*keys, *columns, "bias under sd/3", "worst bias/sd"]), "|")
    print("|---" * (len(keys) + len(columns) + 2) + "|")
    for key, cells in sorted(groups.items()):
        coverage, error, bias, sd = (
            np.array([cell[name] for cell in cells])
            for name in ("coverage", "coverage_se", "bias", "sd")
        )
        relative = np.abs(bias) / np.maximum(sd, 1e-12)
        figures = [
            len(cells),
            f"{coverage.mean():.1%}",
            f"{coverage.min():.0%}",
            np.sum((coverage >= 0.93) & (coverage <= 0.97)),
            np.sum(coverage + 2 * error < 0.93),
            np.sum(coverage - 2 * error > 0.97),
            np.sum(relative < 1 / 3),
            f"{relative.max():.2f}",
        ]
        print("|", " | ".join(map(str, [*key, *figures])), "|")


def report(folder, csv_path, keys):
    rows = [
        row
        for setting, n_replicates, _ in runs(1)
        if (data := load(folder, setting, n_replicates))
        for row in summarise(setting, n_replicates, data)
    ]
    if csv_path:
        with csv_path.open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
    print_table([row for row in rows if row["replicates"] == 1], keys)
    designs = {(s.estimator, s.truth, s.n_visits, s.n, a) for s in CONFIRMED for a in s.alphas}
    confirmed = [row for row in rows if tuple(row.values())[:5] in designs]
    print_table(confirmed, ["model", "estimand", "replicates"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step", choices=["simulate", "report"])
    parser.add_argument("--folder", type=Path, default=Path("tiltwise-data/binary-coverage"))
    parser.add_argument("--scale", type=float, default=1, help="multiplies the numbers of trials")
    parser.add_argument("--estimators", nargs="+", choices=TRIALS, default=list(TRIALS))
    parser.add_argument("--csv", type=Path, help="where to write every cell")
    parser.add_argument("--by", nargs="+", default=["model", "estimator", "estimand"])
    options = parser.parse_args()
    if options.step == "simulate":
        simulate_all(options.folder, options.scale, options.estimators)
    else:
        report(options.folder, options.csv, options.by)


if __name__ == "__main__":
    main()
