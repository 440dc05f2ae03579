"""The forests' fit and replicates. See docs/binary.md, "Estimation".

Every array has an axis of arms, after that of replicates if any.
"""

from dataclasses import replace

import numpy as np

from tiltwise.analysis.drawing import Arrays, stacked
from tiltwise.data.trial import Arm, Trial
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats import fit_check
from tiltwise.methods.binary.stats.conditionals import Model
from tiltwise.methods.binary.stats.estimands import Responder
from tiltwise.methods.binary.stats.estimator import Estimator
from tiltwise.methods.binary.stats.forest import ForestSettings
from tiltwise.methods.binary.stats.records import as_records
from tiltwise.methods.binary.steps import cross_check
from tiltwise.methods.binary.steps.translate import pipeline_of


def warm() -> None:
    warm_full_model()
    _warm(order=None, floor=False)
    _warm(order=1, floor=True)


def warm_full_model() -> None:
    _warm(order=None, floor=True)


def _warm(order: int | None, floor: bool) -> None:
    # Eight visits and nine alphas (calibrating a responder adds two) reach every tilt kernel.
    records = np.array([[0, 1, 2, 1] * 2, [1, 2, 0, 0] * 2, [1, 1, 1, 2] * 2], dtype=np.uint8)
    estimands = [Responder("run", np.ones(8, dtype=bool), 2)]
    model = Model(order, ForestSettings(trees=1), calibrate=floor, floor=floor)
    Estimator(model, np.zeros((7, 8)), estimands).estimate(records, np.random.default_rng(0))


def fit(analysis: BinaryAnalysis, trial: Trial) -> Arrays:
    return stacked(_fit_arm(analysis, arm) for arm in trial.arms) | cross_check.fit(analysis, trial)


def replicate(analysis: BinaryAnalysis, trial: Trial, fit: Arrays, numbers: range) -> Arrays:
    pipeline, seed = pipeline_of(analysis), analysis.chosen_seed
    arms = [
        pipeline.replicate(as_records(arm.outcomes), shifts, seed, arm.position, numbers)
        for arm, shifts in zip(trial.arms, fit["shifts"], strict=True)
    ]
    return {
        "estimate": np.stack([arm.values for arm in arms], axis=1),
        "bounds": np.stack([arm.bounds for arm in arms], axis=1),
        "scales": np.stack([arm.scales for arm in arms], axis=1),
        "filled_in": np.stack([arm.filled_in for arm in arms], axis=1),
        "redrawn": np.stack([arm.n_redrawn for arm in arms], axis=1),
    }


def _fit_arm(analysis: BinaryAnalysis, arm: Arm) -> Arrays:
    pipeline, records = pipeline_of(analysis), as_records(arm.outcomes)
    data = records, analysis.chosen_seed, arm.position
    fitted = pipeline_of(analysis).fit(*data)  # its own, so that its tables are freed at once
    benchmark = replace(
        pipeline,
        log_odds=np.zeros_like(pipeline.log_odds[:1]),
        estimands=pipeline.estimands[: len(analysis.estimands)],
        n_bias_draws=pipeline.n_bias_draws if pipeline.correct_responders else 0,
    )
    other_orders = [
        replace(benchmark, model=replace(pipeline.model, order=order)).fit(*data).values[:, 0]
        for order in analysis.other_orders()
    ]
    observed = fit_check.observed_pairs(records)
    return {
        "estimate": fitted.values,
        "shifts": fitted.shifts,
        "spreads": fitted.spreads,
        "bias": fitted.bias,
        "bias_noise": fitted.bias_noise,
        "visit_means": fitted.visit_means,
        "filled_in": fitted.filled_in.means,
        "scales": fitted.filled_in.standard_errors,
        "other_orders": np.array(other_orders).reshape(-1, len(analysis.estimands)),
        "gaps": fit_check.gaps(observed, fit_check.fitted_pairs(pipeline.fitted_law(*data))),
        "first_order_gaps": fit_check.gaps(observed, fit_check.first_order_pairs(observed)),
    }
