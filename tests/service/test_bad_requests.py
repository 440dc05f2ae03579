"""A bad request gets a problem that names the field and the rule, and nothing is queued."""

import json
from typing import Literal

import pytest

from tests.support.stack import error_of, small_job
from tiltwise.base import Request
from tiltwise.bodies import parse_json
from tiltwise.limits import Limits
from tiltwise.problems import ProblemError

JSON = {"Content-Type": "application/json"}
DROPOUT = {"method": "dropout", "control": "placebo", "better": "higher"}


def with_analysis(**analysis):
    return small_job() | {"analysis": analysis}


def with_outcomes(outcomes):
    return small_job() | {"dataset": {"arms": [{"name": "a", "outcomes": outcomes}]}}


def with_covariate(value):
    arm = {"name": "a", "outcomes": [[1]], "covariates": {"c": [value]}}
    return small_job() | {"dataset": {"arms": [arm]}}


@pytest.mark.parametrize(
    ("body", "pointer", "code"),
    [
        ([], "", "object_type"),
        ({"dataset_id": "x"}, "/analysis", "required"),
        ({"analysis": {"method": "binary"}}, "/dataset_id", "required"),
        ({"dataset_id": "x", "analysis": {"method": "binary"}}, "/dataset_id", "not_found"),
        (small_job() | {"dataset_id": "x"}, "/dataset", "exclusive"),
        (with_analysis(), "/analysis/method", "required"),
        (with_analysis(method="ordinal"), "/analysis/method", "literal_error"),
        (with_analysis(method="binary"), "/analysis/control", "required"),
        (small_job(binary=1), "/analysis/binary", "unknown_field"),
        (small_job(**{"a/b~": 1}), "/analysis/a~1b~0", "unknown_field"),
        (small_job(seed="1"), "/analysis/seed", "int_type"),
        (small_job(alphas=[0, "x"]), "/analysis/alphas/1", "float_type"),
        (small_job(alphas=[float("nan")]), "/analysis/alphas/0", "finite_number"),
        (small_job(alphas={"from": 0, "to": 1}), "/analysis/alphas/step", "required"),
        (small_job(estimands=[{"type": "x"}]), "/analysis/estimands/0/type", "literal_error"),
        (
            small_job(estimands=[{"type": "visit", "visit": []}]),
            "/analysis/estimands/0/visit",
            "string_type",
        ),
        (
            with_analysis(**DROPOUT, rho={"type": "table", "y": [0, 1]}),
            "/analysis/rho/rho",
            "required",
        ),
        (small_job(control="\ud800"), "/analysis/control", "string_unicode"),
        (with_outcomes([[0, "SECRET"]]), "/dataset/arms/0/outcomes/0/1", "float_type"),
        (with_covariate("\ud800"), "/dataset/arms/0/covariates/c/0", "invalid_label"),
        (small_job(seed=1.5), "/analysis/seed", "int_type"),
    ],
)
def test_the_pointer_follows_the_request(client, body, pointer, code):
    before = client.get("/v1/jobs?limit=1").json()["next_cursor"]
    response = client.post("/v1/jobs", content=json.dumps(body), headers=JSON)
    assert error_of(response) == (pointer, code)
    assert "SECRET" not in response.text
    assert client.get("/v1/jobs?limit=1").json()["next_cursor"] == before


def test_a_large_body_is_refused_in_the_same_words(client):
    for body in (with_outcomes([[0, "x"]]), with_outcomes([[0], []]), small_job(control="x")):
        small, large = (
            client.post("/v1/jobs", content=json.dumps(body) + padding, headers=JSON)
            for padding in ("", 2**20 * " ")
        )
        assert (large.status_code, large.json()) == (422, small.json())
    response = client.post("/v1/jobs", json=small_job(alphas=250_000 * [1 / 3]))
    assert error_of(response) == ("/analysis", "max_analysis_bytes")


def test_a_count_may_be_written_as_any_whole_number(client):
    content = json.dumps(small_job(2.0, seed="SEED")).replace('"SEED"', "1e+05")
    analysis = client.post("/v1/jobs", content=content, headers=JSON).json()["analysis"]
    assert (analysis["bootstrap"]["replicates"], analysis["seed"]) == (2, 100_000)


def test_a_field_of_several_forms_gets_one_error_that_offers_each():
    class Settings(Request):
        order: Literal["full"] | int

    with pytest.raises(ProblemError) as refusal:
        parse_json(Settings, b'{"order": 1.5}', Limits(), "/mapping")
    (error,) = refusal.value.problem.errors
    assert error.pointer == "/mapping/order"
    assert error.detail == "Input should be 'full', or a valid integer."


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (b"", "not_json"),
        (b'{"analysis": SECRET', "not_json"),
        (b'{"reuse": "\xff"}', "not_utf8"),
        (b'{"reuse": "a", "reuse": "b"}', "repeated_field"),
        (b'{"reuse": ' + 5000 * b"1" + b"}", "not_json"),
        (100_000 * b"[" + 100_000 * b"]", "max_nesting"),
        (b"[" + 1_000_000 * b"[]," + b"0]", "max_subjects"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_body_that_cannot_be_read_is_refused(client, content, code):
    response = client.post("/v1/jobs", content=content, headers=JSON)
    assert error_of(response) == ("", code)
    assert "SECRET" not in response.text


def test_brackets_in_a_name_are_not_nesting_and_a_byte_order_mark_is_fine(client):
    body = small_job(0)
    body["dataset"] = body["dataset"] | {"name": '\\"' + 60 * "["}
    content = json.dumps(body).encode("utf-8-sig")
    assert client.post("/v1/jobs", content=content, headers=JSON).status_code == 202


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/v1/nothing", 404),
        ("GET", f"/v1/jobs/{32 * '0'}", 404),
        ("GET", "/v1/jobs/%ff:parts/result", 404),
        ("POST", "/v1/jobs/x/cancel", 404),
        ("DELETE", "/v1/jobs/x", 404),
        ("PUT", "/v1/jobs", 405),
        ("POST", "/v1/jobs", 415),
        ("GET", "/v1/jobs/x?wait=nan", 422),
    ],
)
def test_every_error_is_a_problem(client, method, path, status):
    response = client.request(method, path)
    assert response.headers["content-type"] == "application/problem+json"
    assert response.status_code == response.json()["status"] == status
    assert response.headers["X-Request-ID"]
