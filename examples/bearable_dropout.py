"""How much drop-out could a planned trial's conclusion bear?

python examples/bearable_dropout.py [TRIALS] simulates that many trials at each rate of drop-out.
"""

import sys

import tiltwise

# What the team expects: 150 subjects an arm, and a response at 30% or 45% of six visits.
DESIGN = {"rates": {"Placebo": 0.30, "Active": 0.45}, "visits": 6, "n": 150, "correlation": 0.5}
# What a sceptic would grant: in either arm, the odds of a response at a missed visit are within a
# factor of e = 2.7 of those of similar subjects who attended.
ANALYSIS = {
    "method": "binary",
    "estimator": "sequential",
    "control": "Placebo",
    "better": "higher",
    "estimands": [{"type": "total"}],
    "alphas": [-1, 0, 1],
    "plausible": {"control": [-1, 1], "arm": [-1, 1]},
    "replicates": 200,
}


def chances(dropout, trials):
    """The shares of trials that show a benefit: at the benchmark, and throughout the region."""
    at_benchmark = throughout = 0
    for seed in range(trials):
        trial = tiltwise.simulate(**DESIGN, dropout=dropout, seed=seed)
        result = tiltwise.analyze(trial, **ANALYSIS, seed=seed, progress=False)
        tipping = result.estimands[0].comparisons[0].tipping
        at_benchmark += tipping.verdict != "benefit_not_shown"
        throughout += tipping.plausible.verdict == "benefit_throughout"
    return at_benchmark / trials, throughout / trials


print("Drop-out  Benefit at the benchmark  Benefit throughout the region")
for dropout in (0.0, 0.2, 0.4, 0.6):
    power, robust_power = chances(dropout, int(sys.argv[1]) if sys.argv[1:] else 100)
    print(f"{dropout:8.0%}  {power:24.0%}  {robust_power:29.0%}", flush=True)
