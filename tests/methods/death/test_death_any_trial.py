"""Any small trial gives a coherent result or a named error, never a crash."""

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from api_schemas.methods import RESULT
from tests.support.helpers import analyse
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.errors import FitError
from tiltwise.problems import Refusal


@st.composite
def trials(draw):
    rng, n_visits = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(1, 3))

    def arm(position):
        n = draw(st.sampled_from([1, 4, 25, 50]))
        dead, missing = (draw(st.sampled_from(shares)) for shares in ([0, 0.3, 1], [0, 0.15]))
        outcomes = rng.integers(1, 10, (n, n_visits)).astype(float)
        outcomes[rng.random(outcomes.shape) < missing] = np.nan
        survival = np.where(rng.random(n) < dead, rng.integers(0, 11, n), 99.0)
        return Arm("ab"[position], position, outcomes, survival=survival)

    return Trial(tuple("xyz"[:n_visits]), (arm(0), arm(1)))


OPTIONS = st.fixed_dictionaries(
    {
        "control": st.sampled_from("ab"),
        "better": st.sampled_from(["higher", "lower"]),
        "bounds": st.sampled_from([None, [0, 10]]),
        "residuals": st.sampled_from(["normal", "kernel"]),
        "imputation_model": st.sampled_from(["tilt", "chained_equations"]),
        "imputations": st.integers(1, 3),
        "quantiles": st.sampled_from([[], [0, 0.5, 1]]),
        "alphas": st.sampled_from([None, [0], [-1, 2]]),
        "bootstrap": st.sampled_from([{"replicates": 0}, {"replicates": 3}]),
    }
)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=100)
@given(trials(), OPTIONS, st.lists(st.sampled_from([1, 0, -0.5]), min_size=3, max_size=3))
def test_a_result_is_finite_and_in_range(trial, options, weights):
    endpoint = dict(zip(trial.visits, weights, strict=False))
    if options["imputation_model"] != "tilt":
        options = options | {"deltas": options["alphas"], "alphas": None, "residuals": "normal"}
    try:
        result = analyse(trial, method="death", duration=10, endpoint=endpoint, seed=0, **options)
    except (Refusal, FitError):
        reject()
    assert RESULT.validate_json(result.model_dump_json()) == result
    assert np.abs(result.estimands[0].comparisons[0].estimate).max() <= 1
    for arm in result.arms:
        for shares in arm.composite_curve.share:
            assert shares == sorted(shares)
            assert shares[-1:] == [1] * bool(arm.diagnostics.survivors)
