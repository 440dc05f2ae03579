"""A small job of every method in the registry, cut from the method's own example."""

from dataclasses import replace

import numpy as np

from api_schemas.methods import ANALYSIS
from benchmarks.support.random_requests import example_trial, with_draws
from tiltwise.analysis.registry import all_methods
from tiltwise.limits import Limits

_SUBJECTS, _MOST_VISITS, _DRAWS = 50, 6, 40


def _listed(array):
    """With null for what is missing."""
    is_missing = array == "" if array.dtype.kind == "U" else np.isnan(array)
    return np.where(is_missing, None, array).tolist()


def inline_arm(arm):
    fields = {"name": arm.name, "subjects": arm.subjects and list(arm.subjects)}
    if arm.follow_up:
        fields["follow_up"] = {name: _listed(one) for name, one in arm.followed.arrays().items()}
    else:
        fields["outcomes"] = _listed(arm.outcomes)
    if arm.survival is not None:
        fields["survival"] = _listed(arm.survival)
    if arm.covariates:
        fields["covariates"] = {name: _listed(values) for name, values in arm.covariates.items()}
    if arm.event_visits is not None:
        events = zip(arm.event_visits.tolist(), arm.event_reasons.tolist(), strict=True)
        fields["events"] = [{"visit": at, "reason": why} if at else None for at, why in events]
    return fields


def small_request(method):
    """Its arms are "placebo" and "drug", and it has three alphas."""
    trial, settings = example_trial(method), method.example.analysis
    trial = trial.select(None, trial.visits[:3] if len(trial.visits) > _MOST_VISITS else None)
    arms = sorted(trial.arms, key=lambda arm: arm.name != settings["control"])
    arms = [
        replace(arm.take(np.arange(min(arm.n, _SUBJECTS))), name=name)
        for arm, name in zip(arms, ("placebo", "drug"), strict=False)
    ]
    resolved = ANALYSIS.validate_python(settings).resolve(trial, Limits())
    settings = settings | {"control": "placebo", "alphas": [resolved.grid[0], resolved.grid[-1]]}
    return {
        "dataset": {
            "name": "Simulated",
            **({"visits": list(trial.visits)} if trial.visits else {}),
            **({"scale": trial.scale.model_dump()} if trial.scale else {}),
            "arms": [inline_arm(arm) for arm in arms],
        },
        "analysis": with_draws(settings, resolved.draws_pointer, _DRAWS),
    }


def requests_of_every_method():
    return {name: small_request(method) for name, method in all_methods().items()}
