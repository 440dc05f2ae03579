"""Bias, coverage and type I error of the responder method, on simulated trials.

python -m benchmarks.responder_coverage [TRIALS]
"""

import sys

import numpy as np

from benchmarks.support.trials import analyse
from benchmarks.truths.responder import SETTINGS, Truth

CUT = 3
# Each truth, with the strategy that it is analysed by.
SCENARIOS = {
    "Composite, no effect": (Truth(events="known"), "composite"),
    "Copy reference, no effect": (Truth(), "CR"),
    "MAR, no effect": (Truth(), "MAR"),
    "Composite": (Truth(effect=0.5, events="known"), "composite"),
    "Copy reference": (Truth(effect=0.5, copies=True), "CR"),
    "MAR with an alpha of 1": (Truth(effect=0.5, alpha=1), "MAR"),
    "MAR, no effect, 40 an arm": (Truth(n=40), "MAR"),
    "Composite, no effect, events unknown in the lost": (Truth(events="unknown"), "composite"),
}


def _rows(truth, strategy, seed):
    """For the responders, the wins and non-responder imputation: estimate, limits and p-value."""
    result = analyse(
        truth.trial(np.random.default_rng([1, seed])),
        **SETTINGS,
        strategy=strategy,
        estimands=[{"type": "responder", "at_least": CUT}, {"type": "win"}],
        alphas=[truth.alpha],
        imputations=50,
        tipping_table=False,
        seed=seed,
    )
    fields = ("estimate", "lower", "upper", "p_value")
    rows = [[getattr(one.comparisons[0], f)[0][-1] for f in fields] for one in result.estimands]
    as_failure = result.estimands[0].assumptions[0].comparisons[0]
    return [*rows, [getattr(as_failure, field) for field in fields]]


def main(n_trials):
    for name, (truth, strategy) in SCENARIOS.items():
        found = np.array([_rows(truth, strategy, seed) for seed in range(n_trials)], dtype=float)
        difference, wins = truth.values(CUT)
        print(name, flush=True)
        targets = {"difference": difference, "win": wins, "as failure": difference}
        for (label, true), own in zip(targets.items(), found.transpose(1, 2, 0), strict=True):
            estimate, lower, upper, p_value = own
            error = estimate.std() / np.sqrt(n_trials)
            print(
                f"  {label:11} truth {true:6.3f}  bias {estimate.mean() - true:7.4f} ({error:.4f})"
                f"  covers {np.mean((lower <= true) & (true <= upper)):.1%}"
                f"  rejects {np.mean(p_value < 0.05):.1%}",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
