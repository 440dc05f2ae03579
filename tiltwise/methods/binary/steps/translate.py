"""A resolved analysis in the terms of the statistics, and its estimands in words."""

from collections.abc import Sequence

import numpy as np

from tiltwise.methods.binary.estimands import AtLeast, BinaryEstimand, Run, Total, Visit
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.conditionals import Model
from tiltwise.methods.binary.stats.estimands import Estimand, Linear, Responder
from tiltwise.methods.binary.stats.forest import ForestSettings
from tiltwise.methods.binary.stats.pipeline import Pipeline


def pipeline_of(analysis: BinaryAnalysis) -> Pipeline:
    model = Model(
        order=analysis.order,
        forest=forest_of(analysis),
        calibrate=bool(analysis.calibrate),
        floor=analysis.uses_floor,
        share_visits=bool(analysis.share_visits),
    )
    with np.errstate(over="ignore"):
        log_odds = np.nan_to_num(np.outer(analysis.grid, np.array(analysis.alpha_weights)))
    return Pipeline(
        model=model,
        log_odds=log_odds,
        estimands=_estimands_of(analysis),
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


def _estimands_of(analysis: BinaryAnalysis) -> list[Estimand]:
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


def label_of(estimand: BinaryEstimand, visits: Sequence[str]) -> str:
    chosen = estimand.visits or []
    if isinstance(estimand, Visit):
        return f"Probability of outcome 1 at {estimand.visit}"
    first = visits.index(chosen[0])
    if len(chosen) == len(visits):
        where = ""
    elif len(chosen) > 2 and chosen == list(visits[first : first + len(chosen)]):
        where = f" ({chosen[0]} to {chosen[-1]})"
    else:
        where = f" ({', '.join(chosen)})"
    if isinstance(estimand, Run):
        return f"Probability of outcome 1 at {estimand.length} or more visits in a row{where}"
    if isinstance(estimand, AtLeast):
        how_many = "all" if estimand.count == len(chosen) else f"{estimand.count} or more of"
        return f"Probability of outcome 1 at {how_many} {len(chosen)} visits{where}"
    weighted = "" if np.all(np.array(estimand.weights) == 1) else "weighted "
    return f"Expected {weighted}number of visits with outcome 1{where}"
