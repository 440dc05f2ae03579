"""The binary method through the real service."""

import json

import numpy as np
import pytest

import tiltwise
from tests.methods.binary import known_answers
from tests.support import helpers
from tests.support.helpers import shared_file
from tests.support.stack import result_of, submit
from tiltwise.methods.binary import METHOD


def upload(client, name, **mapping):
    files = {"file": (name, shared_file(f"data/{name}").read_bytes())}
    response = client.post("/v1/datasets", files=files, data={"mapping": json.dumps(mapping)})
    return response.raise_for_status().json()


def analyse(client, dataset, **settings):
    analysis = {"method": "binary", "seed": 1, "bootstrap": {"replicates": 200}} | settings
    return result_of(client, submit(client, dataset_id=dataset["id"], analysis=analysis))


def test_the_shipped_known_answers_are_those_of_the_references():
    assert json.loads(known_answers.PATH.read_text()) == known_answers.cases()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_visits", "order", "bounds"),
    [
        (12, "full", [[6.9373, 10.6864], [4.9611, 11.0141]]),
        (24, 3, [[11.2509, 22.1254], [8.4064, 22.7633]]),
    ],
)
def test_the_opioid_trial_from_upload_to_contour(client, n_visits, order, bounds):
    """The bounds are the trial's means with every missing week as 0, then as 1."""
    dataset = upload(client, "ctn0051.csv")
    settings = {"visits": dataset["visits"][:n_visits], "markov_order": order}
    total = analyse(client, dataset, control="BUP-NX", better="higher", **settings)["estimands"][0]
    for arm, (low, high) in zip(total["arms"], bounds, strict=True):
        assert np.all(np.diff([low, *arm["estimate"], high]) > 0)
        assert np.all(
            (np.array(arm["lower"]) < arm["estimate"]) & (np.array(arm["upper"]) > arm["estimate"])
        )
    conclusion = np.array(total["comparisons"][0]["conclusion"])
    assert conclusion.shape == (21, 21)
    assert (conclusion[0, -1], conclusion[-1, 0]) == ("benefit", "harm")


def test_the_toenail_trial_where_1_is_bad_reads_the_right_way_round(client):
    """At the last visit, 10.5% of those seen on itraconazole had it, and 4.6% on terbinafine."""
    dataset = upload(client, "toenail.csv", layout="long", visit="visit", value="onycholysis")
    result = analyse(client, dataset, control="itraconazole", better="lower")
    last = result["estimands"][1]["comparisons"][0]
    assert last["estimate"][10][10] == pytest.approx(0.0458 - 0.1053, abs=0.02)
    # If the control's missing toenails were bad and the arm's were not, the arm is better.
    assert (last["conclusion"][-1][0], last["upper"][-1][0] < 0) == ("benefit", True)
    assert last["conclusion"][0][-1] != "benefit"


@pytest.mark.slow
def test_the_opioid_trial_adjusted_for_site_from_upload_to_report(client):
    names = {"file": "ctn0051.csv", "subjects": "ctn0051_subjects.csv"}
    files = {part: (name, shared_file(f"data/{name}").read_bytes()) for part, name in names.items()}
    mapping = json.dumps({"covariates": ["site", "injection_days"]})
    dataset = client.post("/v1/datasets", files=files, data={"mapping": mapping}).json()
    analysis = {
        "method": "binary",
        "control": "BUP-NX",
        "better": "higher",
        "covariates": ["site", "injection_days"],
        "compare_benchmarks": ["past_only", "mar"],
        "alphas": [-1, 1],
        "bootstrap": {"replicates": 10},
    }
    job = submit(client, dataset_id=dataset["id"], analysis=analysis)
    result = result_of(client, job)
    assert result["settings"]["estimator"] == "sequential"
    assert result["estimands"][0]["comparisons"][0]["estimate"][1][1] < 0
    report = client.get(f"/v1/jobs/{job['id']}/report.html").raise_for_status().text
    for words in ("adjusted for site and injection_days", "Missing at random", "long absence"):
        assert words in report
    for figure in ("Thin lines join", "by assumption"):  # the contour, and the benchmarks
        assert figure in report
    assert "random forest" not in report


@pytest.mark.slow
def test_the_combined_estimator_gives_a_job_the_librarys_numbers(client):
    example = tiltwise.example("binary").trial
    file = METHOD.example.path
    dataset = client.post("/v1/datasets", files={"file": (file.name, file.read_bytes())}).json()
    asked = {"control": "Placebo", "better": "higher", "estimator": "combined", "alphas": [-1, 0]}
    asked |= {"visits": list(example.visits[:5]), "compare_benchmarks": ["past_outcomes", "mar"]}
    served = analyse(client, dataset, **asked, bootstrap={"replicates": 6})
    here = helpers.analyse(example, **served["settings"]).model_dump(mode="json")
    assert served["estimands"] == here["estimands"]
    assert served["estimands"][0]["estimators"]["comparisons"][0]["likelihood"] > 0
