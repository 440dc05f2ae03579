"""Type I error and coverage of each kind of inference, in simulated trials whose truth is known.

python -m benchmarks.imputation_coverage [--trials 1500] [--imputations 100] [--replicates 200]

Each trial has two arms of 100, a baseline and four visits, and about 30% of its subjects drop out
at random given their last score. Each is analysed whole, as a job would be. With no effect, both
strategies are true, and the share of intervals that miss 0 is the type I error of a 5% test.
"""

import argparse
import time
from collections import defaultdict

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.support.trials import resolve
from benchmarks.truths.imputation import KnownTrial
from tiltwise.analysis.adapter import adapter_for
from tiltwise.analysis.provenance import provenance_of

TRUTHS = {"no effect": KnownTrial(0.0), "effect": KnownTrial(-2.5)}
RESPONSE = -7.0
SETTINGS = {
    "method": "imputation",
    "control": "control",
    "better": "lower",
    "baseline": "v1",
    "alphas": [0],
    "strategy": "JR",
    "compare_strategies": ["MAR"],
    "mmrm": {"df": "kenward_roger"},
}


def results_of(trial, seed, options):
    """By kind of inference. The two intervals of the bootstrap share its replicates."""
    estimands = [{"type": "change"}, {"type": "responder", "on": "change", "at_most": RESPONSE}]
    resampled = {"inference": "bootstrap", "bootstrap": {"replicates": options.replicates}}
    imputed = {"imputations": options.imputations}
    kinds = {
        "jackknife": {"inference": "jackknife"},
        "jackknife, anchored": {"inference": "jackknife", "anchored": True},
        "bootstrap, normal": resampled,
        "bootstrap, percentile": resampled | {"interval": {"type": "percentile"}},
        "bayes": imputed | {"inference": "bayes", "estimands": estimands},
        "approximate_bayes": imputed | {"inference": "approximate_bayes"},
    }
    steps, provenance = adapter_for("imputation"), provenance_of(trial)
    for kind, settings in kinds.items():
        analysis = resolve(trial, **SETTINGS, **settings, seed=seed)
        if analysis.interval.type != "percentile":
            fit = steps.fit(analysis, trial)
            draws = steps.replicate(analysis, trial, fit, range(analysis.n_draws(trial)))
        yield kind, steps.summarise(analysis, trial, fit, draws, provenance).result


def intervals_of(truth, trial, seed, options):
    """Each analysis's name, its comparison, and the true value of that."""
    for kind, result in results_of(trial, seed, options):
        assumed = [{a.name: a.comparisons[0] for a in e.assumptions} for e in result.estimands]
        yield f"JR, {kind}", result.by_visit[-1].differences[0], truth.difference("JR")
        yield f"MAR, {kind}", assumed[0]["MAR"], truth.difference("MAR")
        if kind == "bayes":
            yield "MAR, bayes, responders", assumed[1]["MAR"], truth.response_difference(RESPONSE)
            yield "MAR, MMRM (Kenward-Roger)", assumed[0]["mmrm"], truth.difference("MAR")


def show(found, n_trials):
    error = np.sqrt(0.05 * 0.95 / n_trials)
    print(f"\n{n_trials} trials of each truth, {time.process_time():.0f} CPU seconds")
    print(f"A share near 5% or 95% has a Monte Carlo error of {error:.1%}.")
    print(f"{'':30}{'type I':>8}{'coverage':>10}{'power':>8}{'bias':>8}{'mean se':>9}{'sd':>7}")
    for name, by_truth in sorted(found.items()):
        null, effect = (np.array(by_truth[truth], dtype=float).T for truth in TRUTHS)
        covered, rejected, errors, se = effect
        print(
            f"{name:30}{null[1].mean():8.1%}{covered.mean():10.1%}{rejected.mean():8.1%}"
            f"{errors.mean():8.3f}{se.mean():9.3f}{errors.std(ddof=1):7.3f}",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1500)
    parser.add_argument("--imputations", type=int, default=100)
    parser.add_argument("--replicates", type=int, default=200)
    options, found = parser.parse_args(), defaultdict(lambda: defaultdict(list))
    print(
        ", ".join(
            f"{name}: {truth.leaving:.1%} of the active arm leave" for name, truth in TRUTHS.items()
        )
    )
    adapter_for("imputation").warm()
    with threadpool_limits(1):
        for number in range(1, options.trials + 1):
            for place, (label, truth) in enumerate(TRUTHS.items()):
                trial = truth.draw(100, np.random.default_rng([place, number]))
                for name, one, true in intervals_of(truth, trial, number, options):
                    outcome = one.lower <= true <= one.upper, one.p_value < 0.05
                    found[name][label].append((*outcome, one.estimate - true, one.se))
            if number % 100 == 0 or number == options.trials:
                show(found, number)


if __name__ == "__main__":
    main()
