"""Point estimates against salbm 1.0 and a separate prototype, at their stated tolerances."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.methods.binary.trials import REFERENCES, codes, run
from tests.support.helpers import read_wide, shared_file

SIMULATED = json.loads((REFERENCES / "estimates.json").read_text())["cases"]
CASES = ["synthetic_k6", "synthetic_k12", "synthetic_k24", "ctn0051-8", "ctn0051-12", "ctn0051-24"]


def reference(name):
    if name.startswith("synthetic"):
        case = next(case for case in SIMULATED if case["data"] == f"{name}.csv")
        return case, read_wide(REFERENCES / case["data"])
    cases = json.loads(shared_file("reference/binary/estimates.json").read_text())["cases"]
    case = next(c for c in cases if "ctn" in c["data"] and name == f"ctn0051-{c['visits']}")
    return case, read_wide(shared_file("data/ctn0051.csv"), case["visits"])


def estimate(case, trial, forest=None, **settings):
    order = case["markov_order"] or "full"
    return run(trial, alphas=case["alphas"], markov_order=order, forest=forest or {}, **settings)


@pytest.mark.parametrize("name", CASES)
def test_the_prototypes_figures_are_met(name):
    """The prototype has a forest for each visit, which for the full model is the default."""
    case, trial = reference(name)
    total, visit = estimate(case, trial, share_visits=not case["markov_order"]).estimands
    tolerances = (0.1, 0.025) if case["visits"] == 24 else (0.04, 0.01)
    assumed = {assumption.name: assumption.arms for assumption in total.assumptions}
    for index, arm in enumerate(trial.arm_names):
        expected = case["arms"][arm]
        assert_allclose(
            total.arms[index].estimate, expected["recommended"]["total"], rtol=0, atol=tolerances[0]
        )
        assert_allclose(
            visit.arms[index].estimate,
            expected["recommended"]["last_visit"],
            rtol=0,
            atol=tolerances[1],
        )
        for bound in ("missing_as_0", "missing_as_1"):
            assert assumed[bound][index].estimate == pytest.approx(expected[bound], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_salbm_preset_meets_salbms_figures(name):
    """The figures are one run's, with a Monte Carlo sd of up to 0.05. More trees keep ours low."""
    case, trial = reference(name)
    forest = {"trees": 3000 if case["visits"] == 24 else 1000}
    for arm in estimate(case, trial, forest, preset="salbm").arms:
        expected = case["arms"][arm.name]["salbm"]
        found = np.array(arm.visit_means)[:, : expected["summed_visits"]].sum(axis=1)
        assert_allclose(found, expected["total"], rtol=0, atol=0.2 if case["visits"] == 24 else 0.1)


def test_scikit_learns_forests_meet_the_same_figures():
    case, trial = reference("synthetic_k6")
    result = estimate(case, trial, {"engine": "sklearn", "trees": 150}, arms=["control"])
    expected = case["arms"]["control"]["recommended"]["total"]
    assert_allclose(result.estimands[0].arms[0].estimate, expected, rtol=0, atol=0.04)


def test_on_the_opioid_trial_the_order_moves_the_answer_and_the_result_says_so():
    trial = read_wide(shared_file("data/ctn0051.csv"), 12)
    result = run(trial, 100, markov_order=3, forest={}, alphas=[0])
    differences = {
        order.markov_order: next(e for e in order.estimates if e.control and e.estimand == "total")
        for order in result.order_comparison
    }
    assert list(differences) == [2, 3, 4, "full"]
    assert differences["full"].estimate == pytest.approx(8.3003 - 9.3576, abs=0.04)
    assert differences[3].estimate == result.estimands[0].comparisons[0].estimate[0][0]
    assert abs(differences["full"].shift_in_se) > 1
    assert {"estimators_disagree", "order_sensitive"} <= set(codes(result))
    assert "the full model" in result.warnings[codes(result).index("order_sensitive")].message
