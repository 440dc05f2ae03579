"""How often the death method's 95% intervals cover a known truth, in simulated trials.

    python -m benchmarks.death_coverage [--trials N] [--patients N] [--replicates N] [--only NAME]

About a quarter of the patients die and 40% of the survivors have gaps, whose values are tilted by a
known alpha in each arm, or shifted by a known delta. The truth is computed from a million complete
records an arm. The last column is the coverage at the benchmark, which is the wrong assumption
wherever there is a tilt or a shift.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse

import numpy as np

from benchmarks.support.trials import analyse
from benchmarks.truths.death import World

SEED = 20170601
TILTED = (0.1, -0.1)
SCENARIOS = {
    "no tilt": (World(), "normal"),
    "tilt": (World(TILTED), "normal"),
    "tilt, bounds": (World(TILTED, (10, 90)), "normal"),
    "tilt, bounds, kernel": (World(TILTED, (10, 90)), "kernel"),
    "chained, no shift": (World(chained=True), "normal"),
    "chained, shift": (World((3, -3), chained=True), "normal"),
    "chained, shift, bounds": (World((0.2, -0.2), (10, 90), chained=True), "normal"),
}


def one_trial(world, residuals, truth, options, rng):
    """Theta's error and standard error, and whether each interval covers."""
    result = analyse(
        world.trial(options.patients, rng),
        **world.settings,
        residuals=residuals,
        imputations=options.imputations,
        estimands=[{"type": "theta"}, {"type": "survivor_difference"}],
        quantiles=[0.5],
        bootstrap={"replicates": options.replicates},
        seed=int(rng.integers(2**53)),
    )
    row, column = map(result.alphas.index, world.deltas)
    zero = result.alphas.index(0)
    theta, difference = (estimand.comparisons[0] for estimand in result.estimands)
    median = result.arms[1].quantiles[0]
    lower, upper = (
        (at[column].kind == "endpoint", at[column].value) for at in (median.lower, median.upper)
    )

    def covers(comparison, name, i, j):
        return comparison.lower[i][j] <= truth[name] <= comparison.upper[i][j]

    return (
        theta.estimate[row][column] - truth["theta"],
        theta.se[row][column],
        covers(theta, "theta", row, column),
        covers(difference, "survivor_difference", row, column),
        lower <= (True, truth["median"]) <= upper,
        covers(theta, "theta", zero, zero),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=600, help="half as many with bounds")
    parser.add_argument("--patients", type=int, default=100, help="in each arm")
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--imputations", type=int, default=10)
    parser.add_argument("--only", default="", help="the scenarios whose names start with this")
    options = parser.parse_args()
    print(
        "| scenario | trials | true theta | bias | sd | mean se | theta | survivors' difference "
        "| median | theta at the benchmark |\n" + "|---" * 10 + "|"
    )
    for index, (name, (world, residuals)) in enumerate(SCENARIOS.items()):
        if not name.startswith(options.only):
            continue
        rng = np.random.default_rng([SEED, index])
        truth = world.truth(1_000_000, rng)
        count = options.trials // 2 if world.bounds else options.trials
        trials = np.array([one_trial(world, residuals, truth, options, rng) for _ in range(count)])
        bias, se, *coverages = trials.mean(axis=0)
        figures = [f"{x:.3f}" for x in (truth["theta"], bias, trials[:, 0].std(ddof=1), se)]
        figures += [f"{share:.1%}" for share in coverages]
        print(f"| {name} | {count} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main()
