"""A small job of every method in the registry, cut from the method's own example."""

from dataclasses import replace

import numpy as np

from api_schemas.methods import ANALYSIS
from tiltwise.analysis.registry import all_methods
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.files import File, Upload
from tiltwise.data.reading.upload import read_upload
from tiltwise.limits import Limits

_SUBJECTS, _MOST_VISITS, _DRAWS = 50, 6, 40


def example_trial(method):
    example = method.example
    file = File(example.path.name, example.path.read_bytes())
    return read_upload(Upload([file], Mapping.model_validate(example.mapping)), Limits()).trial


def _listed(array):
    """With null for what is missing."""
    is_missing = array == "" if array.dtype.kind == "U" else np.isnan(array)
    return np.where(is_missing, None, array).tolist()


def _inline_arm(arm):
    fields = {"name": arm.name, "subjects": arm.subjects and list(arm.subjects)}
    fields["outcomes"] = _listed(arm.outcomes)
    if arm.survival is not None:
        fields["survival"] = _listed(arm.survival)
    if arm.covariates:
        fields["covariates"] = {name: _listed(values) for name, values in arm.covariates.items()}
    if arm.event_visits is not None:
        events = zip(arm.event_visits.tolist(), arm.event_reasons.tolist(), strict=True)
        fields["events"] = [{"visit": at, "reason": why} if at else None for at, why in events]
    return fields


def with_draws(settings, pointer, n_draws):
    """The settings with the one at an analysis's `draws_pointer` changed, if it is a count."""
    name, _, rest = pointer.removeprefix("/analysis").removeprefix("/").partition("/")
    if rest:
        return settings | {name: with_draws(settings.get(name, {}), rest, n_draws)}
    return settings if isinstance(settings.get(name), str) else settings | {name: n_draws}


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
            "visits": list(trial.visits),
            "arms": [_inline_arm(arm) for arm in arms],
        },
        "analysis": with_draws(settings, resolved.draws_pointer, _DRAWS),
    }


def requests_of_every_method():
    return {name: small_request(method) for name, method in all_methods().items()}
