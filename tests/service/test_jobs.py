"""The life of a job, through a real stack."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from llvmlite import binding

from api_schemas.methods import ANALYSIS
from service import samples
from tests.storage.small_requests import requests_of_every_method, with_draws
from tests.support.stack import (
    error_of,
    redis_of,
    result_of,
    run_job,
    small_job,
    submit,
    undisturbed,
)
from tiltwise.analysis.adapter import methods


def test_a_job_is_accepted_followed_and_answered(client):
    dataset = client.post("/v1/datasets", json=samples.BINARY_DATASET).json()
    body = {"dataset_id": dataset["id"], "analysis": small_job(seed=None)["analysis"]}
    response = client.post("/v1/jobs", json=body, headers={"X-Request-ID": "from-the-client"})
    assert response.status_code == 202
    assert int(response.headers["Retry-After"]) >= 1
    result = result_of(client, response.json())

    answer = client.get(response.headers["Location"])
    job = answer.json()
    assert "Retry-After" not in answer.headers
    assert job["progress"] == {"done": 40, "total": 40, "eta_seconds": None, "stage": None}
    assert job["finished_at"]
    assert job["expires_at"] is None
    assert job["analysis"] == result["settings"]
    assert job["submission"]["request_id"] == "from-the-client"
    assert job["submission"]["dataset_sha256"] == result["provenance"]["dataset_sha256"]
    assert result["provenance"]["processor"].startswith(binding.get_host_cpu_name())
    again = submit(client, dataset_id=dataset["id"], analysis=result["settings"])
    assert result_of(client, again) == result


@pytest.mark.slow
@pytest.mark.parametrize("method", methods())
def test_workers_give_the_numbers_of_one_process(client, method):
    body = requests_of_every_method()[method]
    assert result_of(client, submit(client, **body)) == undisturbed(body)


def test_a_job_without_a_bootstrap_has_estimates_and_no_intervals(client):
    curve = result_of(client, submit(client, **small_job(0)))["estimands"][0]["arms"][0]
    assert len(curve["estimate"]) == 3
    assert curve["lower"] is None


def test_a_job_describes_the_arms_and_visits_that_it_analyses(client, stack):
    job = submit(client, **small_job(0, arms=["placebo"], visits=["w1", "w2"]))
    description = stack.store.jobs.description("local", job["id"])
    assert description.sha256 == job["submission"]["dataset_sha256"]
    (arm,) = description.arms
    assert [row.last_seen for row in arm.per_visit] == [2, 10]


def test_a_dataset_s_warnings_follow_it_into_every_result(client):
    lines = [f"{n},{'ab'[n % 2]},{n % 3 % 2},{n % 5 % 2}" for n in range(20)]
    file = "\n".join(["subject,arm,w1,w2", *lines, "20,a,,"])
    dataset = client.post("/v1/datasets", files={"file": ("trial.csv", file)}).json()
    assert dataset["warnings"]
    body = {"dataset_id": dataset["id"], "analysis": small_job(control="a")["analysis"]}
    first = run_job(client, **body)
    assert first["submission"]["mapping"] == dataset["mapping"]
    for job in (first, submit(client, **body, reuse=first["id"])):
        warnings = result_of(client, job)["warnings"]
        assert [warnings.count(one) for one in dataset["warnings"]] == [1] * len(
            dataset["warnings"]
        )


def test_the_first_example_in_the_docs_runs_as_it_stands(client):
    assert run_job(client, **next(iter(samples.JOBS.values())))["progress"]["done"] == 200


def test_cancelling_a_finished_job_leaves_its_result(client):
    job = run_job(client, **small_job())
    assert client.post(job["links"]["self"] + "/cancel").json() == job
    assert client.get(job["links"]["result"]).status_code == 200


def test_one_idempotency_key_makes_one_job(client):
    def post(body):
        return client.post("/v1/jobs", json=body, headers={"Idempotency-Key": "night-run-7"})

    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(post, 6 * [small_job(seed=None)]))
    assert {answer.status_code for answer in answers} == {202}
    (location,) = {answer.headers["Location"] for answer in answers}
    assert error_of(post(small_job(seed=2))) == ("", "idempotency_key_reused")
    client.delete(location)
    assert post(small_job(seed=2)).status_code == 202


def test_a_repeat_is_told_by_what_was_sent_however_it_is_laid_out(client):
    def post(body, **layout):
        headers = {"Idempotency-Key": "laid-out", "Content-Type": "application/json"}
        return client.post("/v1/jobs", content=json.dumps(body, **layout), headers=headers)

    body = requests_of_every_method()["dropout"]
    body["analysis"] |= {"interval": {"type": "wald"}, "bootstrap": {}}
    large = post(body, indent=500, sort_keys=True)  # so that another process reads it
    assert len(large.request.content) > 2**20
    assert post(body).json()["id"] == large.json()["id"]
    assert result_of(client, large.json()) == undisturbed(body)
    body["analysis"]["bootstrap"] = {"replicates": 1000}  # the usual default, but Wald's is 0
    assert error_of(post(body)) == ("", "idempotency_key_reused")


def test_pages_hold_every_job_once_though_the_list_changes(client):
    ids = [submit(client, **small_job(0))["id"] for _ in range(5)]
    first = client.get("/v1/jobs", params={"limit": 2}).json()
    client.delete(f"/v1/jobs/{ids[3]}")  # the very job that the cursor stands on
    submit(client, **small_job(0))
    second = client.get("/v1/jobs", params={"limit": 3, "cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["items"] + second["items"]] == ids[::-1]
    assert error_of(client.get("/v1/jobs?cursor=x"))[0] == "/cursor"


def test_metrics_count_jobs_and_name_no_id(client):
    job = run_job(client, **small_job(0))
    text = client.get("/metrics").text
    values = dict(line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#"))
    assert float(values['tiltwise_jobs_ended_total{status="succeeded"}']) >= 1
    assert (
        float(values['tiltwise_requests_total{method="POST",route="/v1/jobs",status="202"}']) >= 1
    )
    assert float(values["tiltwise_worker_slots"]) == 2
    assert job["id"] not in text


class TestReuse:
    @pytest.fixture
    def earlier(self, client, stack):
        job = run_job(client, **small_job(600, seed=None))
        assert 1 < stack.store.jobs.record("local", job["id"]).plan.size < 600
        return job

    @pytest.mark.slow
    @pytest.mark.parametrize(
        ("replicates", "changes"),
        [
            (700, {}),
            (301, {}),
            (0, {}),
            (600, {"control": "drug", "interval": {"level": 0.9}}),
        ],
    )
    def test_gives_the_numbers_of_a_fresh_job(self, client, earlier, replicates, changes):
        later = submit(client, reuse=earlier["id"], **small_job(replicates, seed=None, **changes))
        client.delete(earlier["links"]["self"])
        assert later["submission"]["reused_replicates"] == min(replicates, 600)
        assert later["progress"]["done"] >= min(replicates, 600)
        fresh = small_job(replicates, seed=earlier["analysis"]["seed"], **changes)
        assert result_of(client, later) == undisturbed(fresh)

    @pytest.mark.slow
    @pytest.mark.parametrize("method", methods())
    def test_takes_over_a_fit_that_would_come_out_the_same(self, client, stack, method):
        body = requests_of_every_method()[method]
        analysis = ANALYSIS.validate_python(body["analysis"])
        pointer = analysis.draws_pointer
        first = run_job(client, **body | {"analysis": with_draws(body["analysis"], pointer, 100)})
        settings = first["analysis"]
        body["analysis"] = with_draws(settings, pointer, 104) | {
            "control": "drug" if "control" in analysis.summary_settings else "placebo",
            "interval": settings["interval"] | {"level": 0.8},
            "estimands": [
                estimand | {"margin": 0.1 if estimand["contrast"] == "difference" else 1.1}
                for estimand in settings["estimands"]
            ],
        }
        later = submit(client, reuse=first["id"], **body)
        assert stack.store.jobs.record("local", later["id"]).plan.reuses_fit
        assert result_of(client, later) == undisturbed(body)

    def test_measures_the_bias_that_a_job_with_fewer_replicates_did_not(self, client):
        first = run_job(client, **small_job(0, allow_for_bias=True))
        for replicates in (20, 50):
            body = small_job(replicates, allow_for_bias=True)
            first = run_job(client, reuse=first["id"], **body)
            assert result_of(client, first) == undisturbed(body)

    def test_fits_again_after_any_other_change(self, client, stack, earlier):
        body = small_job(seed=earlier["analysis"]["seed"], better="lower")
        later = submit(client, reuse=earlier["id"], **body)
        assert not stack.store.jobs.record("local", later["id"]).plan.reuses_fit
        assert result_of(client, later) == undisturbed(body)

    def test_says_so_if_other_libraries_computed_the_replicates(self, client, stack, earlier):
        redis_of(stack).hset(f"tiltwise:job:{earlier['id']}:parts", "on:Linux (numpy 2.0)", "")
        later = submit(client, reuse=earlier["id"], **small_job(seed=None))
        warning = result_of(client, later)["warnings"][-1]
        assert warning["code"] == "mixed_environments"
        assert "numpy 2.0" in warning["message"]

    def test_can_shrink_and_grow_again(self, client, stack, earlier):
        fewer = run_job(client, reuse=earlier["id"], **small_job(101, seed=None))
        more = run_job(client, reuse=fewer["id"], **small_job(600, seed=None))
        first, last = (stack.store.jobs.replicates("local", job["id"]) for job in (earlier, more))
        assert len(first) > 0
        for one, other in zip(first, last, strict=True):
            np.testing.assert_array_equal(one.values, other.values)

    @pytest.mark.slow
    def test_may_take_replicates_that_hold_more_than_it_needs(self, client):
        def body(interval, replicates):
            request = requests_of_every_method()["dropout"]
            bootstrap = {"replicates": replicates, "jackknife": interval == "symmetric_jk"}
            changes = {"interval": {"type": interval}, "bootstrap": bootstrap}
            return request | {"analysis": request["analysis"] | changes}

        earlier = run_job(client, **body("symmetric_jk", 40))
        later = submit(client, reuse=earlier["id"], **body("symmetric_if", 60))
        assert result_of(client, later) == undisturbed(body("symmetric_if", 60))
        response = client.post("/v1/jobs", json=body("symmetric_jk", 60) | {"reuse": later["id"]})
        assert error_of(response)[1] == "reuse_mismatch"

    def test_names_the_field_that_differs(self, client, earlier):
        def refusal(body):
            return error_of(client.post("/v1/jobs", json=body | {"reuse": earlier["id"]}))

        assert refusal(small_job(seed=5)) == ("/analysis/seed", "reuse_mismatch")
        assert refusal(small_job(seed=None, alphas=[2]))[0] == "/analysis/alphas"
        forest = earlier["analysis"]["forest"] | {"mtry": 2}
        assert refusal(small_job(seed=None, forest=forest))[0] == "/analysis/forest/mtry"
        other = samples.BINARY_DATASET | {"visits": ["a", "b", "c"]}
        assert refusal(small_job(seed=None) | {"dataset": other})[0] == "/dataset"

    def test_needs_a_job_that_succeeded(self, client):
        cancelled = submit(client, **small_job(100_000))
        client.post(cancelled["links"]["cancel"])
        for id, code in ((cancelled["id"], "not_succeeded"), ("nothing", "not_found")):
            response = client.post("/v1/jobs", json=small_job() | {"reuse": id})
            assert error_of(response) == ("/reuse", code)
