"""The death method's forecasts of CPU time, beside the real times of random requests.

python -m benchmarks.death_costs [--requests 150] [--seed 0]
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import time

import numpy as np
from scipy.special import expit

from benchmarks.support.trials import resolve
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.errors import FitError
from tiltwise.methods.death import steps
from tiltwise.problems import Refusal

LONGEST_SECONDS = 0.2  # of a replicate, as forecast
MODELS = {
    "normal": {},
    "bounds": {"bounds": [0, 100]},
    "kernel": {"residuals": "kernel"},
    "kernel, bounds": {"residuals": "kernel", "bounds": [0, 100]},
    "chained": {"imputation_model": "chained_equations"},
    "chained, bounds": {"imputation_model": "chained_equations", "bounds": [0, 100]},
}


def random_trial(rng):
    n, n_visits = int(10 ** rng.uniform(1.7, 4)), rng.choice([2, 3, 4, 7, 13])
    correlation, incomplete = rng.choice([0.2, 0.6, 0.8, 0.95]), rng.choice([0.05, 0.3, 0.6])
    n_covariates, leaves_for_good = rng.choice([0, 2, 12]), rng.random() < 0.5
    lags = np.abs(np.subtract.outer(range(n_visits), range(n_visits)))
    arms = []
    for position, name in enumerate("ab"):
        values = rng.multivariate_normal(np.zeros(n_visits), correlation**lags, n)
        missed = rng.random(values.shape) > (1 - incomplete) ** (1 / (n_visits - 1))
        missed[:, 0] = False
        missed = np.logical_or.accumulate(missed, axis=1) if leaves_for_good else missed
        outcomes = np.where(missed, np.nan, 100 * expit(values / 2))
        covariates = {f"x{i}": rng.standard_normal(n) for i in range(n_covariates)}
        survival = rng.exponential(4, n)
        arms.append(Arm(name, position, outcomes, survival=survival, covariates=covariates))
    return Trial(tuple(f"v{k}" for k in range(n_visits)), tuple(arms))


def random_request(model, rng):
    trial, is_chained = random_trial(rng), "imputation_model" in model
    reach = (0.3 if "bounds" in model else 6) if is_chained else 0.1
    grid = np.linspace(-reach, reach, rng.choice([3, 11, 41])).round(9).tolist()
    settings = {
        "method": "death",
        "control": "a",
        "better": "higher",
        "duration": 1,
        "baseline": "v0",
        "endpoint": dict.fromkeys(trial.visits[rng.choice([1, -1]) :], 1),
        "deltas" if is_chained else "alphas": grid,
        "imputations": int(rng.choice([1, 10, 100, 1000])),
        "quantiles": np.linspace(0.1, 0.9, rng.choice([0, 3, 21])).tolist(),
    }
    return trial, resolve(trial, **settings | model, seed=1)


def timed(model, rng):
    """A request's real over its forecast time, for a replicate and for the fit."""
    while True:
        try:
            trial, analysis = random_request(model, rng)
            forecast = analysis.workload(trial)
            if forecast.replicate_seconds > LONGEST_SECONDS:
                continue
            count = 1 + int(0.03 / forecast.replicate_seconds)
            began = time.process_time()
            steps.fit(analysis, trial)
            fitted = time.process_time()
            list(steps.draws(analysis, trial, {}, range(count)))
        except (Refusal, FitError):
            continue
        seconds = (time.process_time() - fitted) / count
        return seconds / forecast.replicate_seconds, (fitted - began) / forecast.fit_seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--requests", type=int, default=150)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    steps.warm()
    print("Real over forecast time: the least, the median and the most")
    for name, model in MODELS.items():
        own = [timed(model, rng) for _ in range(options.requests // len(MODELS))]
        of_replicate, of_fit = np.quantile(own, [0, 0.5, 1], axis=0).T.round(2)
        print(f"{name:16} replicate {of_replicate}, fit {of_fit}", flush=True)


if __name__ == "__main__":
    main()
