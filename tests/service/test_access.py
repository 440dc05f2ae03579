"""Keys keep users apart; without keys, only this machine and its own page get in."""

import re

import pytest

from service.samples import BINARY_DATASET
from tests.support.stack import client_of, error_of, run_job, small_job, start_stack, submit

UPLOAD_BYTES = 100_000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("keyed")


@pytest.fixture(scope="module")
def keyed(folder):
    keys = "trials:first-secret, trials:rotated:secret,safety:other-secret"
    limits = {"max_active_jobs": 2, "max_upload_bytes": UPLOAD_BYTES}
    with start_stack(folder, api_keys=keys, workers=1, **limits) as stack:
        yield stack


@pytest.fixture(scope="module")
def trials(keyed):
    with client_of(keyed.url, "first-secret") as client:
        yield client


@pytest.fixture(scope="module")
def safety(keyed):
    with client_of(keyed.url, "other-secret") as client:
        yield client


@pytest.mark.slow
@pytest.mark.parametrize(
    "header",
    [b"", b"Bearer", b"Bearer first", b"Basic first-secret", b"Bearer trials", b"Bearer \xe9"],
)
def test_without_a_valid_key_nothing_under_v1_answers(keyed, header):
    with client_of(keyed.url) as stranger:
        for method, path in (("GET", "/v1/jobs"), ("POST", "/v1/datasets"), ("GET", "/v1/x")):
            response = stranger.request(method, path, headers={"Authorization": header})
            assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert stranger.get("/readyz").status_code == 200


@pytest.mark.slow
def test_a_key_sees_only_its_own_datasets_and_jobs(keyed, trials, safety, folder):
    dataset = trials.post("/v1/datasets", json=BINARY_DATASET).json()["id"]
    body = {"dataset_id": dataset, "analysis": small_job()["analysis"]}
    job = run_job(trials, **body)
    assert job["submission"]["submitted_by"] == "trials"

    routes = safety.get("/openapi.json").json()["paths"]
    for route in (route for route in routes if "_id}" in route):
        path = re.sub(
            r"{\w+}",
            "curves",
            route.replace("{dataset_id}", dataset).replace("{job_id}", job["id"]),
        )
        path = re.sub(r"curves\.curves$", "curves.svg", path)
        for method in routes[route]:
            assert safety.request(method, path).status_code == 404, (method, route)
    assert safety.get("/v1/datasets").json()["items"] == []
    assert job["id"] not in safety.get("/v1/jobs").text
    assert error_of(safety.post("/v1/jobs", json=body)) == ("/dataset_id", "not_found")
    reusing = small_job() | {"reuse": job["id"]}
    assert error_of(safety.post("/v1/jobs", json=reusing)) == ("/reuse", "not_found")

    with client_of(keyed.url, "rotated:secret") as rotated:
        assert rotated.get(job["links"]["self"]).json() == job
    assert "secret" not in (folder / "log").read_text()


def test_each_key_has_its_own_idempotency_keys_and_its_own_quota(trials, safety):
    request = {"json": small_job(100_000), "headers": {"Idempotency-Key": "1"}}
    ours = [trials.post("/v1/jobs", **request).json(), submit(trials, **small_job(100_000))]
    refused = trials.post("/v1/jobs", json=small_job())
    assert error_of(refused, 429) == ("", "max_active_jobs")
    assert refused.headers["Retry-After"]
    theirs = safety.post("/v1/jobs", **request).json()
    assert theirs["id"] != ours[0]["id"]
    safety.delete(theirs["links"]["self"])
    for job in ours:
        trials.post(job["links"]["cancel"])
    run_job(trials, **small_job(0))


@pytest.mark.parametrize("path", ["/v1/jobs", "/v1/datasets"])
@pytest.mark.parametrize("declared", [True, False])
def test_a_body_past_the_limit_is_refused_with_or_without_a_length(trials, path, declared):
    content = (UPLOAD_BYTES + 1) * b" "
    response = trials.post(
        path,
        content=content if declared else iter([content]),
        headers={"Content-Type": "application/json"},
    )
    assert error_of(response, 413) == ("", "max_upload_bytes")
    assert f"{UPLOAD_BYTES:,} bytes" in response.json()["detail"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
    ],
)
def test_without_keys_another_origin_is_refused(client, headers):
    for method in ("GET", "POST", "OPTIONS"):
        response = client.request(method, "/v1/datasets", json=BINARY_DATASET, headers=headers)
        assert response.status_code == 403
        assert "access-control-allow-origin" not in response.headers


def test_without_keys_the_own_page_and_a_followed_link_get_in(client, stack):
    own = {"Origin": stack.url, "Sec-Fetch-Site": "same-origin"}
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    for headers in (own, link, {"Host": "localhost:8000"}, {"Host": "[::1]:8000"}):
        assert client.get("/v1/jobs", headers=headers).status_code == 200
