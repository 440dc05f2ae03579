"""Simulated binary trials, and short ways to analyse them."""

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from benchmarks.truths.binary import outcomes
from tests.support.helpers import analyse, make_trial, reference_folder

REFERENCES = reference_folder("binary")


def two_arms(n=120, n_visits=5, shift=1.0):
    return make_trial(placebo=outcomes(n, n_visits), drug=outcomes(n, n_visits, shift, seed=1))


def quick_settings(trial, replicates=0, **settings):
    defaults = {"method": "binary", "seed": 7, "alphas": [-2, 0, 2], "forest": {"trees": 20}}
    if len(trial.arms) > 1:
        defaults |= {"control": trial.arms[0].name, "better": "higher"}
    return defaults | {"bootstrap": {"replicates": replicates}} | settings


def run(trial, replicates=0, **settings):
    return analyse(trial, **quick_settings(trial, replicates, **settings))


def codes(result):
    return [warning.code for warning in result.warnings]


@st.composite
def any_records(draw, min_visits=2, max_visits=6):
    """Any pattern at all, but with both outcomes seen at every visit."""
    shape = draw(st.integers(3, 70)), draw(st.integers(min_visits, max_visits))
    records = draw(arrays(np.uint8, shape, elements=st.integers(0, 2), fill=st.nothing()))
    records[:2] = [[0], [1]]
    return records
