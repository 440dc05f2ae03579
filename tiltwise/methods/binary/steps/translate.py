"""A resolved analysis in the terms of the statistics."""

import numpy as np

from tiltwise.data.design import design_of
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.checks import DEFAULT_MEMORY
from tiltwise.methods.binary.estimands import AtLeast, BinaryEstimand, Run, Total
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.benchmarks import Subjects
from tiltwise.methods.binary.stats.conditionals import Model
from tiltwise.methods.binary.stats.estimands import Estimand, Linear, Responder
from tiltwise.methods.binary.stats.forest import ForestSettings
from tiltwise.methods.binary.stats.pipeline import Pipeline
from tiltwise.methods.binary.stats.records import as_records
from tiltwise.methods.binary.stats.sequential import design as sequential
from tiltwise.methods.binary.stats.sequential.terms import LEVEL_SD, NUMBER_SD
from tiltwise.methods.binary.stats.subjectwise import Filler


def pipeline_of(analysis: BinaryAnalysis) -> Pipeline:
    model = Model(
        order=analysis.order,
        forest=forest_of(analysis),
        calibrate=bool(analysis.calibrate),
        floor=analysis.uses_floor,
        share_visits=bool(analysis.share_visits),
    )
    return Pipeline(
        model=model,
        log_odds=_log_odds(analysis),
        estimands=estimands_of(analysis),
        replicate_trees=analysis.bootstrap.trees or analysis.forest.trees,
        resample_from_law=analysis.bootstrap.resample == "model",
        n_bias_draws=analysis.n_bias_draws,
        correct_responders=analysis.corrects_responders,
        allow_for_bias=bool(analysis.allow_for_bias),
    )


def forest_of(analysis: BinaryAnalysis) -> ForestSettings:
    forest = analysis.forest
    return ForestSettings(
        trees=forest.trees,
        min_split=forest.min_split if isinstance(forest.min_split, int) else None,
        mtry=forest.mtry if isinstance(forest.mtry, int) else None,
        engine=forest.engine,
    )


def estimands_of(analysis: BinaryAnalysis) -> list[Estimand]:
    places = {visit: place for place, visit in enumerate(analysis.visits or [])}

    def translated(estimand: BinaryEstimand) -> Estimand:
        weights = np.zeros(len(places))
        chosen = [places[visit] for visit in estimand.visits or []]
        weights[chosen] = np.array(estimand.weights) if isinstance(estimand, Total) else 1
        if not estimand.is_responder:
            return Linear(weights)
        if isinstance(estimand, AtLeast):
            return Responder("at_least", weights > 0, estimand.count)
        assert isinstance(estimand, Run)
        return Responder("run", weights > 0, estimand.length)

    return [translated(estimand) for estimand in analysis.all_estimands]


def _log_odds(analysis: BinaryAnalysis) -> Floats:
    with np.errstate(over="ignore"):
        return np.nan_to_num(np.outer(analysis.grid, np.array(analysis.alpha_weights)))


def filler_of(analysis: BinaryAnalysis, trial: Trial) -> Filler:
    """For the forests and the combined estimator, this is the sequential one."""
    design = design_of(trial, analysis.covariates or (), every_level=True)
    arms = [
        Subjects(
            records=as_records(arm.outcomes),
            covariates=covariates if design.names else None,
            covariate_sds=np.where(design.is_level, LEVEL_SD, NUMBER_SD),
            alpha_weights=reason_weights(analysis, trial, arm),
        )
        for arm, covariates in zip(trial.arms, design.arms, strict=True)
    ]
    return Filler(
        benchmark=analysis.benchmark,
        arms=arms,
        log_odds=_log_odds(analysis),
        estimands=estimands_of(analysis),
        model=sequential.Model(
            analysis.memory or DEFAULT_MEMORY, analysis.long_memory is not False
        ),
        control=None if analysis.control is None else trial.arm_names.index(analysis.control),
        estimator="likelihood" if analysis.estimator == "likelihood" else "sequential",
        # A job stored by release 0.2.0 has a chain and no `trait`. A cross-check always has one.
        trait=bool(analysis.trait) or not analysis.uses_chain,
    )


def reason_weights(analysis: BinaryAnalysis, trial: Trial, arm: Arm) -> Floats | None:
    """(n_subjects, n_visits): a reason's weight from its event's visit on, and 1 elsewhere."""
    places, weights = trial.event_places(arm), analysis.reason_weights
    if not weights or places is None or arm.event_reasons is None:
        return None
    own = np.array([weights.get(reason, 1.0) for reason in arm.event_reasons.tolist()])
    return np.where(np.arange(len(trial.visits)) >= places[:, None], own[:, None], 1.0)
