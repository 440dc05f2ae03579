"""Coverage of 95% intervals in small arms and with rare outcomes, at the default settings.

Every simulated trial has one visit, with a tenth of its outcomes missing at random, and a bootstrap
of its own. "Plain" is the bootstrap's symmetric interval, before any allowance for thin data.
"""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.support.trials import make_trial, resolve
from tiltwise.analysis.adapter import run_in_process
from tiltwise.inference.errors import FitError
from tiltwise.problems import Refusal

# Subjects in each arm, and the chance of outcome 1 in the control and in the other arm.
CELLS = [
    (5, 0.3, 0.7),
    (10, 0.1, 0.1),
    (10, 0.4, 0.6),
    (20, 0.9, 0.97),
    (25, 0.4, 0.6),
    (50, 0.02, 0.1),
    (100, 0.01, 0.04),
    (100, 0.05, 0.1),
]


def one_trial(n, chances, n_replicates, seed):
    """Whether the reported and the plain interval hold the truth. None if the trial is refused."""
    rng = np.random.default_rng([n, seed])
    arms = [np.where(rng.random((n, 1)) < 0.1, np.nan, rng.random((n, 1)) < p) for p in chances]
    trial = make_trial(control=arms[0], active=arms[1])
    settings = {"method": "binary", "control": "control", "better": "higher", "seed": seed}
    settings |= {"alphas": [0], "estimands": [{"type": "visit"}]}
    try:
        analysis = resolve(trial, **settings, bootstrap={"replicates": n_replicates})
        summary = run_in_process(analysis, trial)
    except (FitError, Refusal):
        return None
    pair, truth = summary.result.estimands[0].comparisons[0], chances[1] - chances[0]
    control, active = (series.values[:, 0] for series in summary.replicates)
    estimate = pair.estimate[0][0]
    plain = abs(estimate - truth) <= np.quantile(np.abs(active - control - estimate), 0.95)
    return pair.lower[0][0] <= truth <= pair.upper[0][0], plain


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--replicates", type=int, default=200)
    options = parser.parse_args()
    for n, *chances in CELLS:
        found = [one_trial(n, chances, options.replicates, seed) for seed in range(options.trials)]
        kept = [each for each in found if each is not None]
        reported, plain = 100 * np.mean(kept, axis=0)
        print(
            f"{n:4} {chances}: {reported:.1f}%, plain {plain:.1f}%, {len(kept)} trials", flush=True
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
