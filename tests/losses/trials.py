"""Trials and analyses for the tests of the methods for follow-up."""

import json
from functools import cache

import numpy as np
import pytest

import tiltwise
from benchmarks.support.trials import SHARED, reference_folder
from tests.support.helpers import analyse
from tiltwise.analysis.unions import ANALYSIS
from tiltwise.limits import Limits
from tiltwise.losses.subjects import control_first, subjects_of

STRATEGIES = {"own_arm": "MAR", "jump_to_reference": "JR", "copy_reference": "CR"}
METHODS = {"event": "time_to_event", "count": "counts"}


def settings_for(kind, **settings):
    """For a simulated `Design`."""
    return {"method": METHODS[kind], "control": "control", "better": "lower", "seed": 1} | settings


def run(kind, trial, **settings):
    return analyse(trial, **settings_for(kind, **settings))


def subjects(trial, **settings):
    analysis = ANALYSIS.validate_python(settings).resolve(trial, Limits())
    return subjects_of(analysis, control_first(analysis, trial))


def cell(result, control=0.0, own=0.0, estimand=0, pair=0):
    """A comparison's estimate, on the log scale for a ratio, and its standard error."""
    found, place = result.estimands[estimand], result.alphas.index
    comparison = found.comparisons[pair]
    estimate, se = (
        grid[place(control)][place(own)] for grid in (comparison.estimate, comparison.se)
    )
    return (np.log(estimate) if found.contrast == "ratio" else estimate), se


def assumed(result, name, estimand=0, pair=0):
    return next(a for a in result.estimands[estimand].assumptions if a.name == name).comparisons[
        pair
    ]


@cache
def reference(method, name):
    """What R gave, the trial, and the settings that go with them."""
    folder = reference_folder(method) if name.endswith("_sim") else SHARED / "reference/events"
    if not folder.exists():
        pytest.skip("the public trials are in ../shared, which is not here")
    known = json.loads((folder / f"{name}.json").read_text())
    path = SHARED / known["data"][3:] if known["data"].startswith("../") else folder / known["data"]
    asked, header = known["settings"], path.read_text().partition("\n")[0].split(",")
    columns = {"time": "followed", "count": "count", "planned": "planned"}
    if method == "time_to_event":
        columns = {"time": "time", "event": "event", "planned": "planned_end"}
    strata = [asked["strata"]] if "strata" in asked else []
    mapping = {"subject": "id", "arm": "arm", "covariates": asked["covariates"] + strata}
    mapping["follow_up"] = columns | ({"reason": "reason"} if "reason" in header else {})
    dataset = tiltwise.read(path, mapping=mapping | {"continuous": asked["covariates"]})
    settings = {"method": method, "control": asked["reference"], "better": "lower", "seed": 1}
    settings |= {"covariates": asked["covariates"]} | ({"strata": strata} if strata else {})
    if "reason" in header:
        reasons = {str(each) for arm in dataset.trial.arms for each in arm.followed.reason}
        settings["lost"] = sorted(reasons - {"", "administrative"})
    return known, dataset, settings
