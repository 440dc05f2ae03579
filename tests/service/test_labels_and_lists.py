"""A job's label and metadata come back, and a list holds what was asked for."""

import pytest

from service.samples import BINARY_DATASET
from tests.storage.small_requests import requests_of_every_method
from tests.support.stack import error_of, redis_of, run_job, small_job, submit


def ids(client, **query):
    return [job["id"] for job in client.get("/v1/jobs", params=query).json()["items"]]


def test_what_was_sent_comes_back(client):
    notes = {"label": "Étude <7> & co", "metadata": {"study": "X-101", "remark": ""}}
    job = run_job(client, **small_job(0), **notes)
    assert {name: job[name] for name in notes} == notes
    assert job["submission"]["analysis"] == small_job(0)["analysis"]
    plain = submit(client, **small_job(0))
    assert (plain["label"], plain["metadata"], plain["callback"]) == (None, {}, None)


@pytest.mark.parametrize(
    ("notes", "pointer"),
    [
        ({"label": 201 * "x"}, "/label"),
        ({"label": "a\nb"}, "/label"),
        ({"metadata": {"a": ["b"]}}, "/metadata/a"),
        ({"metadata": {"a": "\0"}}, "/metadata/a"),
        ({"metadata": dict.fromkeys(map(str, range(21)), "")}, "/metadata"),
    ],
)
def test_what_is_not_short_text_is_refused(client, notes, pointer):
    assert error_of(client.post("/v1/jobs", json=small_job(0) | notes))[0] == pointer


def test_filters_combine_and_page(client, stack):
    dataset = client.post("/v1/datasets", json=BINARY_DATASET).json()["id"]
    stored = {"dataset_id": dataset, "analysis": small_job(0)["analysis"]}
    first = run_job(client, **stored, label="filtered")["id"]
    unlabelled = run_job(client, **stored)["id"]
    cancelled = submit(client, **small_job(100_000), label="filtered")["id"]
    client.post(f"/v1/jobs/{cancelled}/cancel")
    dropout = run_job(client, **requests_of_every_method()["dropout"], label="filtered")["id"]
    redis_of(stack).hdel(f"tiltwise:job:{dropout}", "method")  # as format 1 stored it

    assert ids(client, label="filtered") == [dropout, cancelled, first]
    assert ids(client, label="filter") == []
    assert ids(client, dataset_id=dataset) == [unlabelled, first]
    assert ids(client, label="filtered", method="dropout") == [dropout]
    assert ids(client, label="filtered", status="failed") == []
    assert ids(client, label="filtered", status=["failed", "cancelled"]) == [cancelled]
    query = {"label": "filtered", "status": "succeeded", "limit": 1}
    cursor = client.get("/v1/jobs", params=query).json()["next_cursor"]
    last = client.get("/v1/jobs", params=query | {"cursor": cursor}).json()
    assert ([job["id"] for job in last["items"]], last["next_cursor"]) == ([first], None)


def test_a_filter_looks_past_any_number_of_other_jobs(client, stack, monkeypatch):
    monkeypatch.setattr("storage.connection._SCANNED_AT_ONCE", 2)
    wanted = submit(client, **small_job(0), label="far back")["id"]
    for _ in range(4):
        submit(client, **small_job(0))
    page = stack.store.jobs.page("local", None, 1, {"label": ["far back"]})
    assert ([job.id for job in page.items], page.next_cursor) == ([wanted], None)


@pytest.mark.parametrize(
    ("path", "error"),
    [
        ("/v1/jobs?state=failed", ("/state", "unknown_parameter")),
        ("/v1/jobs?status=broken", ("/status", "literal_error")),
        ("/v1/jobs?method=binnary", ("/method", "unknown_name")),
        ("/v1/jobs?label=", ("/label", "string_too_short")),
        ("/v1/jobs?label=a&label=b", ("/label", "repeated_parameter")),
        ("/v1/datasets?label=a", ("/label", "unknown_parameter")),
        ("/v1/jobs/any/figures/contour.svg?estimnd=total", ("/estimnd", "unknown_parameter")),
    ],
)
def test_no_query_parameter_is_ignored(client, path, error):
    assert error_of(client.get(path)) == error


def test_a_parameter_that_defeats_a_cache_passes(client):
    assert client.get("/v1/jobs?_=1").status_code == 200
