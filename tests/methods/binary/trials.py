"""Simulated binary trials, and short ways to analyse them."""

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from benchmarks.truths.binary import outcomes
from benchmarks.truths.binary_hidden import HiddenTruth
from tests.support.helpers import analyse, make_trial, reference_folder
from tiltwise.data.trial import Arm, Trial

REFERENCES = reference_folder("binary")


def two_arms(n=120, n_visits=5, shift=1.0):
    return make_trial(placebo=outcomes(n, n_visits), drug=outcomes(n, n_visits, shift, seed=1))


def with_covariates(n=100):
    truth = HiddenTruth(5, (1.0,), (0.0,), covariate_effects=(1.5, 0), miss_last=-1, stay_gone=1)
    arms = []
    for position, name in enumerate(("placebo", "drug")):
        records, age, site = truth.draw_with_covariates(n, np.random.default_rng(position))
        covariates = {"age": age, "site": np.array(list("abcd"))[site]}
        outcomes = np.where(records == 2, np.nan, records)
        arms.append(Arm(name, position, outcomes, covariates=covariates))
    return Trial(("v1", "v2", "v3", "v4", "v5"), tuple(arms))


def with_events():
    """Ten subjects are cut off at the third visit, and ten relapse there."""
    outcomes = np.random.default_rng(0).integers(2, size=(60, 4)).astype(float)
    outcomes[:20, 2:] = np.nan
    visits, reasons = np.repeat(["v3", "v3", ""], [10, 10, 40]), ["cut-off", "relapse", ""]
    arm = Arm(
        "only", 0, outcomes, event_visits=visits, event_reasons=np.repeat(reasons, [10, 10, 40])
    )
    return Trial(("v1", "v2", "v3", "v4"), (arm,))


def quick_settings(trial, replicates=0, **settings):
    defaults = {"method": "binary", "seed": 7, "alphas": [-2, 0, 2], "forest": {"trees": 20}}
    if len(trial.arms) > 1:
        defaults |= {"control": trial.arms[0].name, "better": "higher"}
    return defaults | {"bootstrap": {"replicates": replicates}} | settings


def run(trial, replicates=0, **settings):
    return analyse(trial, **quick_settings(trial, replicates, **settings))


def run_sequential(trial, replicates=0, **settings):
    return run(trial, replicates, **{"estimator": "sequential", "forest": {}} | settings)


def codes(result):
    return [warning.code for warning in result.warnings]


def message(result, code):
    return result.warnings[codes(result).index(code)].message


@st.composite
def any_records(draw, min_visits=2, max_visits=6):
    """Any pattern at all, but with both outcomes seen at every visit."""
    shape = draw(st.integers(3, 70)), draw(st.integers(min_visits, max_visits))
    records = draw(arrays(np.uint8, shape, elements=st.integers(0, 2), fill=st.nothing()))
    records[:2] = [[0], [1]]
    return records
