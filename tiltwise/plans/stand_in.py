"""A simulated trial of a plan's design, to check its settings against before the outcomes exist.

Nothing is estimated from it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from tiltwise.analysis.registry import method_named
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.api.dataset import read_quietly
from tiltwise.data.mapping import Mapping
from tiltwise.data.trial import Arm, FollowUp, Trial
from tiltwise.problems import Refusal

_SEED = 0
_SUBJECTS = 200  # in an arm. The first quarter of them leave early.
_LEAVING = np.arange(_SUBJECTS) < _SUBJECTS // 4


def stand_in_for(analysis: BaseAnalysis, mapping: Mapping) -> Trial:
    """It has the arms, visits, covariates, reasons and range of scores that the two name."""
    if analysis.arms is None:
        raise Refusal("/analysis/arms", "required", "Without the data, list the trial's arms.")
    example = method_named(analysis.method).example
    like = read_quietly(example.path, example.mapping, None, None).trial
    # A method whose example declares a scale takes grades or, without a scale, a yes or no.
    is_graded = like.scale is not None
    outcome = "binary" if is_graded and (mapping.dichotomize or not mapping.scale) else like.outcome
    has_visits, rng = outcome in ("binary", "numeric"), np.random.default_rng(_SEED)
    visits = _visits(analysis, mapping) if has_visits else []
    names = dict.fromkeys([*_named(analysis, "covariates", "subgroups", "strata")])
    reasons = [*_named(analysis, "strategies", "reason_weights", "lost")]
    if mapping.events and getattr(analysis, "strategy", None) == "composite":
        reasons = reasons or ["event"]
    why = np.where(_LEAVING, np.resize(reasons or [""], _SUBJECTS), "")
    arms = []
    for position, name in enumerate(analysis.arms):
        fields: dict[str, Any] = {
            "covariates": {n: rng.choice(["a", "b"], _SUBJECTS) for n in names}
        }
        if not has_visits:
            followed = _follow_up(analysis, mapping, outcome, why if reasons else None, rng)
            arms.append(Arm.of_follow_up(name, position, followed, **fields))
            continue
        edge = 0 if is_graded else 0.2
        values = rng.uniform(edge, 1 - edge, (_SUBJECTS, len(visits)))
        low, high = _range(analysis, mapping)
        values = values.round() if outcome == "binary" else low + (high - low) * values
        if (scale := mapping.scale) and (step := scale.step or is_graded) and outcome != "binary":
            values = scale.origin + step * np.round((values - scale.origin) / step)
        values[_LEAVING, -1] = np.nan
        if duration := getattr(analysis, "duration", None):
            fields["survival"] = duration * rng.uniform(0.8, 3, _SUBJECTS)
        if reasons:
            fields |= {"event_reasons": why, "event_visits": np.where(_LEAVING, visits[-1], "")}
        arms.append(Arm(name, position, values, **fields))
    return Trial(tuple(visits), tuple(arms), None if outcome == "binary" else mapping.scale)


def _visits(analysis: BaseAnalysis, mapping: Mapping) -> list[str]:
    visits = list(mapping.visits or analysis.visits or ())
    if not visits:
        raise Refusal("/analysis/visits", "required", "Without the data, list the trial's visits.")
    baseline = getattr(analysis, "baseline", None)
    is_unlisted = baseline and baseline not in visits and (mapping.baseline or not mapping.visits)
    return [str(baseline), *visits] if is_unlisted else visits


def _named(analysis: BaseAnalysis, *fields: str) -> Iterator[str]:
    """What these settings list, in the analysis or in its estimands, if the method has them."""
    for model in (analysis, *analysis.listed_estimands):
        for field in fields:
            yield from getattr(model, field, None) or ()


def _range(analysis: BaseAnalysis, mapping: Mapping) -> tuple[float, float]:
    """The first that is declared: the score's, or that of a part of the analysis."""
    if (scale := mapping.scale) and scale.lowest is not None and scale.highest is not None:
        return scale.lowest, scale.highest
    declared = (getattr(part, "bounds", None) for part in (analysis, *dict(analysis).values()))
    return next(((ends[0], ends[1]) for ends in declared if ends), (0, 100))


def _follow_up(
    analysis: BaseAnalysis, mapping: Mapping, outcome: str, reasons: Any, rng: Generator
) -> FollowUp:
    """To the planned duration or, if that is each subject's own, past any estimand's time."""
    times = [getattr(each, "time", None) or 1 for each in analysis.listed_estimands]
    duration = mapping.follow_up and mapping.follow_up.duration
    planned = np.full(_SUBJECTS, float(duration or 2 * max(times, default=1)))
    events = np.where(_LEAVING, 0.0, rng.integers(0, 2, _SUBJECTS))
    ends_early = _LEAVING | ((events > 0) & (outcome == "time_to_event"))
    time = planned * np.where(ends_early, rng.uniform(0.1, 0.9, _SUBJECTS), 1)
    seen = {"count" if outcome == "count" else "event": events}
    return FollowUp(time=time, planned=planned, reason=reasons, **seen)
