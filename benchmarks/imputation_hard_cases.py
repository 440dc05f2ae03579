"""Coverage where the plain normal model is not enough, in simulated trials whose truth is known.

python -m benchmarks.imputation_hard_cases [--trials 600] [CASE ...]

Each case gives an analysis's comparison at delta 0 and its true value.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.support.trials import analyse, make_trial
from benchmarks.truths.imputation import KnownTrial

SETTINGS = {"method": "imputation", "control": "control", "better": "lower", "baseline": "v1"}
BAYES = {"inference": "bayes", "imputations": 40}
NO_DRAWS = {"inference": "bootstrap", "bootstrap": {"replicates": 0}}
RESPONDER = {"type": "responder", "analysis": "cmh"}


def leading(trial, rng, **settings):
    [estimand] = analyse(
        trial, **SETTINGS | settings, alphas=[0], seed=int(rng.integers(2**31))
    ).estimands
    return [estimand.leading(place, 0) for place in range(len(estimand.comparisons))]


def whole_scores(rng):
    """Like arms of 150, scored from 0 to 10, of which one loses 10% and the other 50%."""
    arms = (rng.normal(5, 1.3, (2, 150, 1)) + rng.normal(0, 1.3, (2, 150, 3))).round().clip(0, 10)
    arms[rng.random((2, 150)) < [[0.1], [0.5]], -1] = np.nan
    rule = RESPONDER | {"on": "value", "at_most": 4}
    return leading(make_trial(control=arms[0], active=arms[1]), rng, **BAYES, estimands=[rule]), 0


def few_responders(rng):
    """Arms of 100, of which 3% and 8% respond."""
    truth, rule = KnownTrial(-2.8), RESPONDER | {"on": "change", "at_most": -16.5}
    found = leading(truth.draw(100, rng), rng, **BAYES, estimands=[rule])
    return found, truth.response_difference(rule["at_most"])


def small_sites(rng):
    """Arms of 50, with 8 sites of two subjects and one large site, by the bootstrap."""
    trial, sites = KnownTrial(-2).draw(50, rng), np.array([*"abcdefgh", *["large"] * 42])
    arms = tuple(replace(arm, covariates={"site": sites}) for arm in trial.arms)
    settings = {"inference": "bootstrap", "bootstrap": {"replicates": 100}, "covariates": ["site"]}
    return leading(replace(trial, arms=arms), rng, **settings), -2


def wrong_covariance(rng, errors="model"):
    """Compound symmetry is fitted where variances grow."""
    settings = {"covariance": ["cs"], "mmrm": {"se": errors}, "primary_analysis": "mmrm"}
    return leading(KnownTrial(0).draw(100, rng), rng, **NO_DRAWS | settings), 0


def sandwich(rng):
    """The same, with sandwich errors."""
    return wrong_covariance(rng, "sandwich")


def dunnett(rng):
    """Three like doses against a control, by the jackknife, in percent over two visits."""
    names = ("control", "low", "middle", "high")
    trial = make_trial(**{name: KnownTrial().arm(40, rng, is_active=False) for name in names})
    estimands = [{"type": "percent_change", "visits": ["v4", "v5"]}]
    settings = {"inference": "jackknife", "multiplicity": "dunnett", "estimands": estimands}
    return leading(trial, rng, **settings), 0


def covers(pair, truth):
    """Under an adjustment for multiplicity, by the limits that decide."""
    if pair.adjusted_by:
        return pair.deciding_lower <= truth <= pair.deciding_upper
    return pair.lower <= truth <= pair.upper


def main():
    cases = (whole_scores, few_responders, small_sites, wrong_covariance, sandwich, dunnett)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=600)
    parser.add_argument("names", nargs="*")
    options = parser.parse_args()
    print(f"A coverage has a Monte Carlo error of {np.sqrt(0.05 * 0.95 / options.trials):.1%}.")
    for case in (one for one in cases if one.__name__ in (options.names or [one.__name__])):
        began, rows = time.process_time(), []
        with threadpool_limits(1):
            for number in range(options.trials):
                pairs, truth = case(np.random.default_rng(number))
                rows.append((all(covers(one, truth) for one in pairs), pairs[0].estimate - truth))
        covered, errors = np.transpose(rows)
        print(
            f"{case.__name__}: coverage {covered.mean():.1%}, bias {errors.mean():.4f}, "
            f"sd {errors.std(ddof=1):.4f} ({time.process_time() - began:.0f} CPU s)",
            flush=True,
        )


if __name__ == "__main__":
    main()
