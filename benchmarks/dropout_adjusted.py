"""Coverage and width of the dropout method's intervals with and without covariates.

Every simulated trial is analysed as a user would, with a bootstrap of its own.
"""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.support.trials import resolve
from benchmarks.truths.dropout import KnownTrial, with_covariates
from tiltwise.analysis.adapter import adapter_for
from tiltwise.analysis.provenance import provenance_of

ARMS = {"control": KnownTrial(drift=8.5), "active": KnownTrial(drift=6.5)}
ALPHAS = [-5.0, 0.0, 5.0]
MODELS = {"none": [], "predictive": ["marker"], "noise": ["site"], "both": ["marker", "site"]}


def one_trial(n, n_replicates, seed):
    """[model][error, lower, upper][alpha], less the truth, with both arms at the same alpha."""
    trial, steps = with_covariates(ARMS, n, np.random.default_rng(seed)), adapter_for("dropout")
    truth = np.array([ARMS["active"].truth(a) - ARMS["control"].truth(a) for a in ALPHAS])
    settings = {"method": "dropout", "control": "control", "better": "lower", "seed": seed}
    settings |= {"rho": KnownTrial.rho, "alphas": ALPHAS, "estimands": [{"type": "mean"}]}
    rows, draws = [], None
    for covariates in MODELS.values():
        bootstrap = {"replicates": n_replicates}
        analysis = resolve(trial, **settings, covariates=covariates, bootstrap=bootstrap)
        fit = steps.fit(analysis, trial)
        draws = draws or steps.replicate(analysis, trial, fit, range(n_replicates))
        result = steps.summarise(analysis, trial, fit, draws, provenance_of(trial)).result
        pair = result.estimands[0].comparisons[0]
        rows.append([np.diag(grid) - truth for grid in (pair.estimate, pair.lower, pair.upper)])
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--n", type=int, default=100, help="subjects per arm")
    options = parser.parse_args()
    trials = [one_trial(options.n, options.replicates, seed) for seed in range(options.trials)]
    print(f"{options.trials} trials; alphas {ALPHAS}")
    for name, (error, lower, upper) in zip(MODELS, np.transpose(trials, (1, 2, 0, 3)), strict=True):
        covered = 100 * ((lower <= 0) & (upper >= 0)).mean(axis=0)
        bias, width = error.mean(axis=0) / error.std(axis=0), (upper - lower).mean(axis=0)
        print(f"{name:11} covers", covered.round(1), "width", width.round(2), "bias", bias.round(2))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
