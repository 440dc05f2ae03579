"""CPU time of whole imputation analyses, from the request's checks to the result.

python -m benchmarks.imputation_speed [--no-twin] [--no-large]

On the public antidepressant trial, jump to reference with a 21 x 21 grid is set beside its plain
twin. Large simulated trials then give the cost of many subjects, arms and visits.
"""

import argparse
import resource
import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.support.imputation_references import antidepressant
from benchmarks.support.trials import SHARED, analyse, make_trial
from benchmarks.truths.imputation import KnownTrial
from benchmarks.twins import imputation as twin
from tiltwise.analysis.adapter import adapter_for

DELTAS = list(range(-10, 11))


def timed(work, repeats=1):
    """What `work()` returns, and its median CPU seconds."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        value = work()
        seconds.append(time.process_time() - began)
    return value, float(np.median(seconds))


def public_trial(with_twin):
    known = antidepressant()
    data, rng = twin.Data.of(known.trial, "JR", ["sex"]), np.random.default_rng(1)
    cases = [
        ("jackknife", 0.1, lambda: twin.jackknife(data, DELTAS)),
        ("bayes", 0.5, lambda: twin.gibbs(data, DELTAS, 1000, rng)),
        ("bootstrap", None, None),
        ("approximate_bayes", None, None),
    ]
    for inference, target, plain in cases:
        settings = known.settings | {"strategy": "JR", "alphas": DELTAS, "inference": inference}
        result, seconds = timed(lambda s=settings: analyse(known.trial, **s), 7 if target else 1)
        line = f"{inference}: {seconds:.3f} s" + (f" (target {target})" if target else "")
        if plain and with_twin:
            (estimate, se), slow = timed(plain)
            [pair] = result.estimands[0].comparisons
            gap = max(np.abs(estimate - pair.estimate).max(), np.abs(se - pair.se).max())
            line += f"; twin {slow:.2f} s, {slow / seconds:.0f} times as long, differs by {gap:.1g}"
        print(line, flush=True)
    for analysis in ("standardised", "cmh"):
        rule = {"type": "responder", "on": "percent_change", "at_most": -50, "analysis": analysis}
        settings |= {"inference": "bayes", "estimands": [rule]}
        _, seconds = timed(lambda s=settings: analyse(known.trial, **s))
        print(f"bayes, responders, {analysis}: {seconds:.2f} s", flush=True)


def large_trial():
    settings = {"method": "imputation", "control": "control", "better": "lower", "baseline": "v1"}
    settings |= {"strategy": "JR", "alphas": DELTAS, "inference": "jackknife"}
    for gaps in (0.0, 0.05):
        trial = KnownTrial(-2, n_visits=12, gaps=gaps).draw(1000, np.random.default_rng(1))
        patterns = np.unique(np.isnan(np.vstack([arm.outcomes for arm in trial.arms])), axis=0)
        _, seconds = timed(lambda t=trial: analyse(t, **settings))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"2,000 subjects, 12 visits, {len(patterns)} patterns: jackknife {seconds:.1f} s "
            f"(target 20), peak {peak:.0f} MiB (target 1 GB)",
            flush=True,
        )


def growing_trials():
    settings = {"method": "imputation", "control": "control", "better": "lower", "baseline": "v1"}
    settings |= {"strategy": "JR", "seed": 1}
    for n_arms in (2, 20):
        rng, names = np.random.default_rng(1), ["control", *map(str, range(1, n_arms))]
        trial = make_trial(**{name: KnownTrial().arm(50, rng, is_active=False) for name in names})
        _, seconds = timed(lambda t=trial: analyse(t, **settings, inference="jackknife"), 3)
        print(f"{n_arms} arms of 50: jackknife {seconds:.2f} s", flush=True)
    settings |= {"inference": "bayes", "imputations": 100}
    for n_visits, repeats in ((13, 7), (31, 5), (60, 1)):
        trial = KnownTrial(-2, n_visits=n_visits, gaps=0.05).draw(150, np.random.default_rng(1))
        _, seconds = timed(lambda t=trial: analyse(t, **settings), repeats)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"300 subjects, {n_visits} visits: {seconds:.2f} s, peak {peak:.0f} MiB", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-twin", action="store_true")
    parser.add_argument("--no-large", action="store_true")
    options = parser.parse_args()
    adapter_for("imputation").warm()
    with threadpool_limits(1):
        if (SHARED / "data/antidepressant.csv").exists():
            public_trial(not options.no_twin)
        else:
            print("The antidepressant trial is not at hand: see docs/validation.md.")
        if not options.no_large:
            large_trial()
            growing_trials()


if __name__ == "__main__":
    main()
