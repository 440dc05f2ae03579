"""The death method through the real service."""

import json

import pytest
from numpy.testing import assert_allclose

from tests.methods.death import known_answers
from tests.methods.death.trials import inline, reference
from tests.support.helpers import analyse, shared_file
from tests.support.stack import ended, result_of, submit


def test_the_shipped_known_answers_are_those_of_the_reference():
    assert known_answers.cases() == json.loads(known_answers.PATH.read_text())


def test_reusing_replicates_with_the_other_control_equals_a_fresh_analysis(client):
    ref = reference("synthetic")
    first = ref.settings | {"imputations": 5, "bootstrap": {"replicates": 15}}
    second = first | {"control": "1", "bootstrap": {"replicates": 30}}
    earlier = ended(client, submit(client, dataset=inline(ref.trial), analysis=first))
    later = submit(client, dataset=inline(ref.trial), analysis=second, reuse=earlier["id"])
    assert result_of(client, later) == analyse(ref.trial, **second).model_dump(mode="json")


def test_a_model_that_cannot_be_fitted_fails_the_job_with_its_cause(client):
    ref = reference("synthetic")
    dataset = inline(ref.trial)
    for arm in dataset["arms"]:
        arm["covariates"]["male"] = [1 - value for value in arm["covariates"]["female"]]
    analysis = ref.settings | {"covariates": ["female", "male"]}
    job = ended(client, submit(client, dataset=dataset, analysis=analysis))
    assert job["status"] == "failed"
    assert "'male' is constant or follows" in job["error"]["detail"]


@pytest.mark.slow
def test_the_abc_trial_runs_from_upload_to_verdict(client):
    mapping = {"layout": "wide", "subject": "id", "arm": "arm", "visits": ["y1", "y2"]}
    mapping |= {"survival": "surv", "covariates": ["age"]}
    upload = client.post(
        "/v1/datasets",
        files={"file": ("abc.csv", shared_file("data/abc.csv").read_bytes())},
        data={"mapping": json.dumps(mapping)},
    )
    assert upload.status_code == 201, upload.text
    dataset = upload.json()
    assert {arm["name"]: arm["deaths"] for arm in dataset["survival"]["arms"]} == {"0": 58, "1": 38}
    analysis = {"method": "death", "control": "0", "better": "higher", "duration": 365}
    analysis |= {"endpoint": {"y2": 1}, "bounds": [0, 100], "alphas": [-0.25, 0.25], "seed": 1}
    analysis |= {"bootstrap": {"replicates": 400}}
    result = result_of(client, submit(client, dataset_id=dataset["id"], analysis=analysis))
    theta = result["estimands"][0]["comparisons"][0]
    # The reference's tolerance is for 2,000 imputations, and the default is 100.
    limit = reference("abc").figures["scenarios"][0]["limit"]
    assert_allclose(theta["estimate"], limit["theta"], atol=limit["theta_tolerance"] * 20**0.5)
    assert theta["tipping"]["verdict"] == "tips"
    assert theta["conclusion"][2][0] == "inconclusive"
