"""No value of any setting gets past the checks as anything but a plan or a refusal."""

import copy
import json

import pytest

from api_schemas.jobs import JobCreate
from api_schemas.methods import ANALYSIS
from service.planning import plan_job
from storage.settings import StoreSettings
from tests.storage.small_requests import requests_of_every_method
from tiltwise.analysis.registry import all_methods
from tiltwise.bodies import parse_json
from tiltwise.data.reading.inline import read_inline
from tiltwise.limits import Limits
from tiltwise.problems import ProblemError

LIMITS, SETTINGS = Limits(), StoreSettings()
NUMBERS = [0, 1, -1, 10**9, 2**63, 10**400, 0.5, 5e-324, 1.7e308, -1.7e308]
EXTREMES = [*NUMBERS, None, True, "", "w1", [], {}, [-1.7e308, 1.7e308], [0, 5e-324]]
RANGES = [
    {"from": -1.7e308, "to": 1.7e308, "step": 1.7e308},
    {"from": 0, "to": 0, "step": 5e-324},
    {"from": 1e300, "to": 1e300, "step": 1e-300},
]


def places(value, path=()):
    inner = value.items() if isinstance(value, dict) else enumerate(value[:2])
    for step, child in inner:
        yield (*path, step)
        if isinstance(child, dict | list):
            yield from places(child, (*path, step))


def variants(settings):
    for *way, last in places(settings):
        for value in EXTREMES + RANGES * (last == "alphas"):
            changed = parent = copy.deepcopy(settings)
            for step in way:
                parent = parent[step]
            parent[last] = value
            yield f"{(*way, last)} = {str(value)[:30]}", changed


def accepted(settings, trial):
    """The resolved settings, as a worker would read them, or None if they are refused."""
    try:
        body = json.dumps({"analysis": settings}).encode()
        analysis = parse_json(JobCreate, body, LIMITS).analysis.resolve(trial, LIMITS)
        work = analysis.workload(analysis.select(trial))
        plan_job(work, analysis.n_draws(analysis.select(trial)), 0, LIMITS, SETTINGS)
    except ProblemError:
        return None
    return ANALYSIS.validate_json(analysis.model_dump_json())


@pytest.mark.slow
@pytest.mark.parametrize("method", all_methods())
def test_extreme_values_are_refused_or_planned(method):
    request = requests_of_every_method()[method]
    trial = read_inline(JobCreate.model_validate(request).dataset, LIMITS).trial
    faults = {}
    for change, settings in variants(accepted(request["analysis"], trial).model_dump(mode="json")):
        try:
            accepted(settings, trial)
        except Exception as error:
            faults[change] = repr(error)[:100]
    assert faults == {}
