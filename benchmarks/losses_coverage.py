"""Coverage and type I error of `time_to_event` and `counts`, at the true alphas.

    python -m benchmarks.losses_coverage [--trials 1000]

Imputation gets a third as many trials, with 10 imputations each. The jackknife gets an eighth, of
at most 40 subjects an arm, on the hard designs alone.
"""

import argparse
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.truths.losses import PLANNED, Design
from tiltwise.analysis.estimating import Estimating
from tiltwise.analysis.registry import method_named
from tiltwise.analysis.unions import ANALYSIS
from tiltwise.inference import pooling
from tiltwise.inference.errors import FitError
from tiltwise.limits import Limits
from tiltwise.problems import ProblemError

_USUAL = Design(n=100, unit=1)
_SHARED = {
    "no effect": _USUAL,
    "no effect, heavy loss": replace(_USUAL, losing=(0.5, 1.2)),
    "no effect, few events": replace(_USUAL, rate=0.08),
    "no effect, 20 an arm": replace(_USUAL, n=20),
    "informative loss": replace(_USUAL, effect=-0.4, losing=(0.3, 0.6), alphas=(0, 1)),
    "retrieved drop-outs": replace(_USUAL, effect=-0.6, stopping=0.6, off_treatment=(0, 0.6)),
}
DESIGNS = {
    "event": _SHARED
    | {
        "no effect, five tied times": replace(_USUAL, unit=20),
        "an effect, five tied times": replace(_USUAL, unit=20, effect=-0.6, alphas=(0, 1)),
        "crossing hazards": replace(_USUAL, effect=-0.8, late_effect=0.4, losing=(0.5, 0.5)),
    },
    "count": _SHARED | {"no effect, Poisson": replace(_USUAL, dispersion=0)},
}
_TIMES = [
    {"type": "hazard_ratio"},
    *({"type": t, "time": 0.8 * PLANNED} for t in ("rmst", "survival")),
]
_SHARES = {"exact": 1, "imputation": 3, "jackknife": 8}
_HARD = (
    "no effect, heavy loss",
    "no effect, few events",
    "no effect, five tied times",
    "crossing hazards",
)


def steps_of(kind, design, trial, seed=0):
    method = "time_to_event" if kind == "event" else "counts"
    settings = {"method": method, "control": "control", "better": "lower", "seed": seed}
    settings |= {"covariates": ["age"], "strategy": "RD" if design.stopping else "MAR"}
    settings |= {"estimands": _TIMES} if kind == "event" else {}
    analysis = ANALYSIS.validate_python(settings | {"alphas": [0]}).resolve(trial, Limits())
    return method_named(method).part("steps").Steps(analysis, trial)


def values(statistics, alphas):
    """(n_estimands, 3, 2, 1): the comparison, the control and the arm, each with its variance."""

    def of(one):
        compared = one.compare(alphas[None], 1)
        arms = (one.of_arm(alphas[[a]], a) if hasattr(one, "of_arm") else compared for a in (0, 1))
        return [compared, *arms]

    return np.array([of(one) for one in statistics.values()])


def limits(steps, alphas, inference):
    """Of each estimand, at this one cell, with the product's allowance for thin data."""
    own, everybody = steps.subjects, np.arange(len(steps.subjects.arm))
    if inference == "imputation":
        draws = np.array([values(steps.by_imputation(own, m), alphas) for m in range(10)])
    elif inference == "jackknife":
        others = (own.take(np.delete(everybody, i)) for i in everybody)
        draws = np.array([values(steps.exactly(each), alphas) for each in others])
    exact, found = values(steps.statistics, alphas), []

    def sample(place, part):
        estimate, variance = exact[place, part]
        if inference == "imputation":
            return pooling.rubin(draws[:, place, part, 0], draws[:, place, part, 1])
        if inference == "jackknife":
            return pooling.jackknife(estimate, draws[:, place, part, 0])
        return pooling.with_error(estimate, np.sqrt(variance))

    for place, estimand in enumerate(steps.analysis.estimands):
        target, sizes = steps.target(estimand), {arm.name: arm.n for arm in steps.trial.arms}
        arms = {"control": sample(place, 1), "active": sample(place, 2)} if target.bounds else {}
        estimating = Estimating(target, arms, steps.rule, sizes)
        interval = estimating.of_comparison(sample(place, 0), "active", "control", 0)
        found.append([interval.lower[0], interval.upper[0]])
    return found


def study(kind, design, inference, n_trials):
    """By estimand, the share of trials whose interval holds the truth; and the trials analysed."""
    truths, found = 0, []
    if design.effect:
        whole = steps_of(kind, replace(design, stopping=0), design.whole(kind, 100_000))
        truths = values(whole.statistics, np.zeros(2))[:, 0, 0, 0]
    for seed in range(n_trials):
        try:
            steps = steps_of(
                kind, design, design.trial(np.random.default_rng([1, seed]), kind), seed
            )
            found.append(limits(steps, np.array(design.alphas, dtype=float), inference))
        except (ProblemError, FitError):
            continue  # the product refuses such a trial
    lower, upper = np.array(found).transpose(2, 0, 1)
    return (~((lower > truths) | (upper < truths))).mean(axis=0), len(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--inference", nargs="+", default=list(_SHARES), choices=_SHARES)
    asked = parser.parse_args()
    for inference in asked.inference:
        for kind, designs in DESIGNS.items():
            for name, design in designs.items():
                if inference == "jackknife":
                    if name not in _HARD:
                        continue
                    design = replace(design, n=40)
                covered, n = study(kind, design, inference, asked.trials // _SHARES[inference])
                figures = " ".join(f"{share:.1%}" for share in covered)
                print(f"{inference:10} {kind} {name:28} {n:5} trials  {figures}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
