"""The settings of the binary coverage study, and simulated trials in each."""

import itertools
import zlib
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from benchmarks.support.trials import SHARED, make_trial, read_wide, resolve
from benchmarks.truths import binary as truths
from tiltwise.methods.binary.stats.records import as_records
from tiltwise.methods.binary.stats.resample import draw_identified
from tiltwise.methods.binary.steps.translate import pipeline_of

ALPHAS = (-4.0, -2.0, 0.0, 2.0, 4.0)
SIZES = (80, 250, 1000)
ESTIMANDS = ("total", "visit", "at_least", "run")
ARM_SHIFTS = (0.0, 0.5)
# Fewer than the product's defaults, to afford the study. Both add a little noise to the estimate.
TREES, BIAS_DRAWS = 100, 10
ESTIMATORS = {
    "recommended": {},
    "allowing": {"allow_for_bias": True},
    "plain": {"share_visits": False, "correct_responders": False, "allow_for_bias": False},
    "salbm": {"preset": "salbm"},
}


@dataclass(frozen=True)
class Setting:
    """`alpha` is the one that made a Markov truth's data. A full-model truth serves every alpha."""

    estimator: str
    truth: str
    n_visits: int
    n: int
    alpha: float | None = None

    @property
    def name(self):
        return "_".join(str(part) for part in vars(self).values())

    @property
    def order(self):
        return None if self.alpha is None else 3

    @property
    def alphas(self):
        return ALPHAS if self.alpha is None else (self.alpha,)

    def analysis(self):
        """The product's own settings, resolved."""
        trial = make_trial(arm=np.ones((1, self.n_visits)))
        estimands = [
            {"type": "total"},
            {"type": "visit"},
            {"type": "at_least", "count": 4, "visits": list(trial.visits[-4:])},
            {"type": "run", "length": self.n_visits // 2},
        ]
        return resolve(
            trial,
            method="binary",
            markov_order=self.order or "full",
            alphas=list(self.alphas),
            estimands=estimands,
            forest={"trees": TREES},
            **ESTIMATORS[self.estimator],
        )

    def true_values(self):
        """(n_arms, n_estimands, n_alphas)"""
        estimands = pipeline_of(self.analysis()).estimands
        laws = arm_laws(self.truth, self.n_visits, self.alpha)
        return np.array(
            [[[law.value(e, a) for a in self.alphas] for e in estimands] for law in laws]
        )


def settings():
    """Truths fitted to real trials are left out when those trials are not beside the checkout."""
    real = [name for name in ("ctn0051", "ctn0027") if (SHARED / f"data/{name}.csv").exists()]
    shared = [f"{name}-shared" for name in real[:1]]
    designs = [(t, 8, n, None) for t, n in itertools.product(["chain", "traits", *real], SIZES)]
    designs += [(truth, 12, 250, None) for truth in ("chain", "traits")]
    for alpha in ALPHAS:
        designs += [(t, 24, n, alpha) for t, n in itertools.product(["chain", *real[:1]], SIZES)]
        designs += [(truth, 24, 250, alpha) for truth in ["scheduled", *shared, *real[1:]]]
    # Allowing for bias is the Markov model's default. In the full model it is tried at one size.
    return [
        Setting(estimator, *design)
        for design, estimator in itertools.product(designs, ESTIMATORS)
        if estimator != "allowing" or design[1:3] == (8, 250)
    ]


@cache
def arm_laws(truth, n_visits, alpha):
    """The control's law, then the other arm's."""
    if truth.startswith("ctn"):
        name, _, shared = truth.partition("-")
        arms = read_wide(SHARED / f"data/{name}.csv", n_visits).arms
        order = None if alpha is None else 3
        return [
            truths.fitted_to(as_records(arm.outcomes), order, alpha, bool(shared)) for arm in arms
        ]
    if truth == "traits":
        return [truths.traits(n_visits, shift) for shift in ARM_SHIFTS]
    make = getattr(truths, truth)
    if alpha is None:
        return [truths.TableTruth(make(n_visits, shift).observed_law()) for shift in ARM_SHIFTS]
    return [make(n_visits, shift, alpha, -1.75 - 0.54 * alpha) for shift in ARM_SHIFTS]


def simulate(setting, trials, n_replicates=1):
    """Estimates and replicates by [trial][arm]. Every estimator sees the same simulated trials."""
    analysis = setting.analysis()
    pipeline = pipeline_of(analysis)
    pipeline = replace(
        pipeline,
        log_odds=pipeline.log_odds[[analysis.grid.index(alpha) for alpha in setting.alphas]],
        n_bias_draws=BIAS_DRAWS if pipeline.correct_responders else 0,
    )
    design = zlib.crc32(replace(setting, estimator="").name.encode())
    columns = []
    for trial in trials:
        seed = design * 10**6 + trial
        for arm, law in enumerate(arm_laws(setting.truth, setting.n_visits, setting.alpha)):
            rng = np.random.default_rng([seed, arm])
            records, _ = draw_identified(partial(law.draw, setting.n), rng)
            fit = pipeline.fit(records, seed, arm)
            replicates = pipeline.replicate(records, fit.shifts, seed, arm, range(n_replicates))
            scales = fit.filled_in.standard_errors
            values = pipeline.widened(replicates.values, replicates.bounds, fit.spreads, seed, arm)
            columns.append((fit.values, scales, values, replicates.scales))
    names = ("estimate", "scales", "replicates", "replicate_scales")
    stacked = (np.array(column) for column in zip(*columns, strict=True))
    return {name: c.reshape(-1, 2, *c.shape[1:]) for name, c in zip(names, stacked, strict=True)}
