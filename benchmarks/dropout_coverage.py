"""Coverage of the dropout method's 95% intervals in simulated trials whose truth is known.

Each trial has two arms of 100 and five visits, and about a third of its subjects drop out. Each
gives one bootstrap replicate, and the quantiles of t are taken from those of all the trials pooled
(the warp-speed method), so that a trial costs two fits and not a thousand.
"""

import argparse
import time

import numpy as np
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from benchmarks.truths.dropout import KnownTrial
from tiltwise.methods.dropout.stats import bootstrap
from tiltwise.methods.dropout.stats.bandwidths import Tuning
from tiltwise.methods.dropout.stats.estimate import MEAN, Plan, analyse, pool
from tiltwise.methods.dropout.stats.gaps import Imputing, completions
from tiltwise.methods.dropout.stats.tilt import Tilt, beta_rho

ALPHAS = np.array([-10.0, -5.0, 0.0, 5.0, 10.0])
CONTROL, ACTIVE = KnownTrial(drift=8.5), KnownTrial(drift=6.5)
PLAN = Plan(Tilt(beta_rho(0, 60), ALPHAS), Tuning(n_folds=10), "fixed")


def simulate_arm(arm, n, gaps, rng):
    """[trial, its replicate][error, se_if, se_jk][alpha]"""
    imputing = Imputing(5, [[1, 2, 3]] * arm.n_visits) if gaps else None
    outcomes = arm.draw(n, rng, gaps=gaps)
    completed = completions(outcomes, imputing, rng)
    fit = pool([analyse(each.outcomes, PLAN).estimates for each in completed])
    model = bootstrap.fit_model(outcomes, PLAN.tuning, imputing, rng)
    drawn, _ = bootstrap.replicate(model, PLAN, imputing, rng)
    both = np.stack([fit.as_array()[:, MEAN], drawn.as_array()[:, MEAN]])
    both[:, 0] -= [[arm.truth(alpha) for alpha in ALPHAS], fit.estimate[MEAN]]
    return both


def coverage(trials):
    """By interval type, the share of trials whose interval holds the truth at each alpha."""
    shares = {}
    for column, se in ((1, "if"), (2, "jk")):
        t, pivots = np.moveaxis(trials[:, :, 0] / trials[:, :, column], 1, 0)
        low, high = np.quantile(pivots, [0.025, 0.975], axis=0)
        shares[f"wald_{se}"] = np.abs(t) <= ndtri(0.975)
        shares[f"equal_tailed_{se}"] = (low <= t) & (t <= high)
        shares[f"symmetric_{se}"] = np.abs(t) <= np.quantile(np.abs(pivots), 0.95, axis=0)
    return {name: covered.mean(axis=0) for name, covered in shares.items()}


def report(n_trials, n, gaps, seed):
    rngs = (np.random.default_rng([seed, gaps, trial]) for trial in range(n_trials))
    started = time.process_time()
    arms = [[simulate_arm(arm, n, gaps, rng) for arm in (CONTROL, ACTIVE)] for rng in rngs]
    control, active = np.stack(arms, axis=1)
    difference = np.hypot(control, active)
    difference[:, :, 0] = active[:, :, 0] - control[:, :, 0]
    print(
        f"\n{'With' if gaps else 'Without'} gaps: {n_trials} trials, {n} per arm, "
        f"{time.process_time() - started:.0f} CPU s; default symmetric_{'if' if gaps else 'jk'}; "
        f"binomial standard error {100 * np.sqrt(0.95 * 0.05 / n_trials):.1f} points"
    )
    for title, trials in (("control", control), ("active", active), ("difference", difference)):
        errors = trials[:, 0, 0]
        rows = {f"{title}, alpha": ALPHAS, "  bias / sd": errors.mean(axis=0) / errors.std(axis=0)}
        rows |= {f"  {name} %": 100 * shares for name, shares in coverage(trials).items()}
        for name, values in rows.items():
            print(f"{name:22}" + "".join(f"{value:8.2f}" for value in values))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=4000, help="without gaps")
    parser.add_argument("--trials-with-gaps", type=int, default=1600)
    parser.add_argument("--n", type=int, default=100, help="subjects per arm")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with threadpool_limits(1):
        for gaps, n_trials in ((False, options.trials), (True, options.trials_with_gaps)):
            if n_trials:
                report(n_trials, options.n, gaps, options.seed)


if __name__ == "__main__":
    main()
