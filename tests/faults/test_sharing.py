"""Several keys on one service: none can take the workers, the storage or the API from the rest."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest
from pydantic import ValidationError

from service.samples import BINARY_DATASET
from service.settings import ApiSettings
from tests.faults.rig import Faults, incompressible_dataset, metrics_of, start_rig
from tests.support.stack import (
    client_of,
    ended,
    error_of,
    eventually,
    moment,
    redis_of,
    run_job,
    small_job,
    submit,
)
from tiltwise.problems import ProblemError

MIB = 2**20


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    settings = {"api_keys": "busy:first,other:second,guest:third", "key_quota_bytes": 8 * MIB}
    settings |= {"key_quotas": "guest:1000"}
    settings |= {"max_upload_bytes": 4 * MIB, "max_upload_pause_seconds": 3, "chunk_seconds": 1.5}
    with start_rig(tmp_path_factory.mktemp("rig"), **settings) as started:
        yield started


def emptied_afterwards(rig, secret):
    with client_of(rig.stack.url, secret) as client:
        yield client
        for path in ("/v1/jobs", "/v1/datasets"):
            for item in client.get(path, params={"limit": 200}).json()["items"]:
                client.delete(f"{path}/{item['id']}").raise_for_status()


@pytest.fixture
def busy(rig):
    yield from emptied_afterwards(rig, "first")


@pytest.fixture
def other(rig):
    yield from emptied_afterwards(rig, "second")


@pytest.mark.slow
def test_keys_take_turns(rig, busy, other):
    flood = [Faults(rig.folder, busy).inject("hold", "fit").submit() for _ in range(24)]
    eventually(lambda: sum(bool(job.starts("fit")) for job in flood) == 2)
    waiting = sum(n for name, n in metrics_of(busy).items() if name.startswith("queue_length"))
    assert 22 <= waiting <= 24  # a sweep sends the first two again if they are slow to start
    late = Faults(rig.folder, other).submit()
    for job in flood:
        job.release()
    late.ends_as_if_undisturbed()
    jobs, last = [ended(busy, one.job) for one in flood], late.read()
    assert {job["status"] for job in jobs} == {"succeeded"}
    # Two were running and two were in the queue. Without turns, all of them would have come first.
    assert sum(moment(job, "started_at") < moment(last, "started_at") for job in jobs) <= 6
    assert sum(moment(job, "finished_at") < moment(last, "finished_at") for job in jobs) == 0
    assert not redis_of(rig.stack).keys("tiltwise:[ls][ie]n[et]:*")  # no line, and nothing sent


def large(job):
    """One that is expected to store 2 to 4 MiB, so that two fit in a quota, and is quick."""
    job.body["analysis"]["alphas"] = {"from": -4, "to": 4, "step": 0.125}
    return job


def test_room_is_kept_for_the_jobs_accepted(rig, busy, other):
    redis, first = redis_of(rig.stack), large(Faults(rig.folder, busy)).held_at("fit")
    reserved, before = metrics_of(busy)["reserved_bytes"], redis.config_get("maxmemory")
    assert reserved > 2 * MIB
    redis.config_set("maxmemory", int((redis.info()["used_memory"] + 2.5 * reserved) / 0.85))
    try:
        held = [large(Faults(rig.folder, other)).inject("hold", "fit") for _ in range(6)]
        with ThreadPoolExecutor(6) as pool:
            posts = list(pool.map(lambda job: other.post("/v1/jobs", json=job.body), held))
        assert sorted(post.status_code for post in posts) == [202] + 5 * [503]
        assert any("kept for jobs that have not ended" in post.text for post in posts)
        small = submit(other, **small_job())
        for job in (first, *held):
            job.release()
        assert ended(busy, first.job)["status"] == "succeeded"
        (second,) = (post.json() for post in posts if post.is_success)
        assert {ended(other, job)["status"] for job in (second, small)} == {"succeeded"}
        assert metrics_of(busy)["reserved_bytes"] == 0
    finally:
        redis.config_set("maxmemory", before["maxmemory"])


@pytest.mark.slow
def test_a_key_s_quota_counts_what_it_has_and_what_it_was_promised(rig, busy, other):
    jobs = [large(Faults(rig.folder, busy)).inject("hold", "fit") for _ in range(4)]
    posts = [busy.post("/v1/jobs", json=job.body) for job in jobs]
    assert posts[0].is_success
    assert error_of(posts[-1]) == ("", "key_quota_bytes")
    while (post := busy.post("/v1/datasets", json=incompressible_dataset(1))).is_success:
        pass
    assert error_of(post) == ("", "key_quota_bytes")
    assert other.post("/v1/datasets", json=incompressible_dataset(1)).status_code == 201
    busy.post(posts[0].json()["links"]["cancel"])
    assert busy.post("/v1/datasets", json=incompressible_dataset(1)).status_code == 201


def test_a_key_can_have_a_quota_of_its_own(rig):
    with client_of(rig.stack.url, "third") as guest:
        assert error_of(guest.post("/v1/datasets", json=BINARY_DATASET)) == ("", "key_quota_bytes")


def test_what_can_never_fit_a_quota_is_not_told_to_wait_for_room(rig, busy):
    redis, job = redis_of(rig.stack), small_job(4000, alphas={"from": -5, "to": 5, "step": 0.25})
    before = redis.config_get("maxmemory")["maxmemory"]
    redis.config_set("maxmemory", 1)  # not what it uses now, which falls as its buffers are freed
    try:
        assert busy.post("/v1/jobs", json=small_job()).status_code == 503
        assert error_of(busy.post("/v1/jobs", json=job)) == ("", "key_quota_bytes")
    finally:
        redis.config_set("maxmemory", before)


@pytest.mark.parametrize("quotas", ["gest:1000", "guest:1GB", "guest:1,guest:2"])
def test_a_quota_that_would_have_no_effect_is_refused(quotas):
    with pytest.raises(ValidationError):
        ApiSettings(api_keys="guest:third", key_quotas=quotas)


def test_deleting_everything_gives_the_whole_quota_back(rig, busy):
    job = run_job(busy, **small_job())
    assert int(redis_of(rig.stack).hget("tiltwise:usage", "busy")) > 10_000
    busy.delete(job["links"]["self"])
    assert redis_of(rig.stack).hget("tiltwise:usage", "busy") == b"0"


def raw_request(rig, line, *headers):
    """A connection to the rig's own API, on which a request has been begun."""
    url = httpx.URL(rig.stack.url)
    connection = socket.create_connection((url.host, url.port), timeout=60)
    lines = [f"{line} HTTP/1.1", "Host: localhost", "Authorization: Bearer first", *headers]
    connection.sendall("\r\n".join([*lines, "", ""]).encode())
    return connection


def test_stalled_uploads_hold_up_no_other_key_and_are_let_go(rig, busy, other):
    headers = ("Content-Type: application/json", f"Content-Length: {4 * MIB}")
    dataset = json.dumps(BINARY_DATASET).ljust(2 * MIB)
    upload = {"content": dataset, "headers": {"Content-Type": "application/json"}}
    with ExitStack() as connections:
        stalled = [raw_request(rig, "POST /v1/datasets", *headers) for _ in range(4)]
        for connection in map(connections.enter_context, stalled):
            connection.sendall((4 * MIB - 1000) * b" ")
        assert other.post("/v1/datasets", **upload).status_code == 201
        trickling = connections.enter_context(raw_request(rig, "POST /v1/datasets", *headers))
        trickling.settimeout(0.5)
        for _ in range(100):
            try:
                trickling.recv(1, socket.MSG_PEEK)
                break
            except TimeoutError:
                trickling.sendall(b" ")
        assert trickling.recv(12) == b"HTTP/1.1 408"
        # One that was still arriving may have been told to give way to the other key.
        statuses = sorted(connection.recv(12)[-3:] for connection in stalled)
        assert statuses[:3] == 3 * [b"408"]
    assert busy.post("/v1/datasets", **upload).status_code == 201


def test_a_result_is_fetched_from_redis_only_as_fast_as_it_is_read(rig, busy):
    job, redis, n_pieces = run_job(busy, **small_job(0)), redis_of(rig.stack), 64
    pieces = {f"result:{n}": bytes([48 + n]) * MIB for n in range(n_pieces)}
    outputs = f"tiltwise:job:{job['id']}:outputs"
    redis.hset(outputs, mapping=pieces | {"result:pieces": n_pieces})
    sent_before = redis.info()["total_net_output_bytes"]
    with ExitStack() as connections:
        for _ in range(5):
            unread = connections.enter_context(raw_request(rig, f"GET {job['links']['result']}"))
            assert unread.recv(12) == b"HTTP/1.1 200"
        assert busy.get(job["links"]["result"]).content == b"".join(pieces.values())
        assert redis.info()["total_net_output_bytes"] - sent_before < 3 * n_pieces * MIB


def test_a_job_that_an_upgrade_failed_can_be_sent_again_with_its_key(rig, busy):
    blockers = [Faults(rig.folder, busy).held_at("fit") for _ in range(2)]
    request = {"json": small_job(), "headers": {"Idempotency-Key": "over-night"}}
    first, redis = busy.post("/v1/jobs", **request).json(), redis_of(rig.stack)
    record = json.loads(redis.hget(f"tiltwise:job:{first['id']}", "record"))
    record["submission"]["version"] = "0.0.1"
    redis.hset(f"tiltwise:job:{first['id']}", "record", json.dumps(record))
    for job in blockers:
        job.release()
    assert ended(busy, first)["error"]["title"] == "Version changed"

    second = ended(busy, busy.post("/v1/jobs", **request).json())
    assert second["status"] == "succeeded"
    busy.delete(first["links"]["self"])
    assert busy.post("/v1/jobs", **request).json() == second


def test_a_worker_of_the_first_release_that_was_left_running_stalls_no_key(rig, busy):
    blockers = [Faults(rig.folder, busy).held_at("fit") for _ in range(2)]
    requests = [{"json": small_job(), "headers": {"Idempotency-Key": name}} for name in "abc"]
    jobs = [busy.post("/v1/jobs", **request).json() for request in requests]
    # What that worker writes as it fails a job. It knows nothing of turns or of room.
    error = ProblemError(409, "newer-format", "Upgrade.").problem.model_dump_json()
    with redis_of(rig.stack).pipeline() as writes:
        for id in (job["id"] for job in jobs):
            writes.srem("tiltwise:active", id).srem("tiltwise:active:busy", id)
            writes.delete(f"tiltwise:job:{id}:open", f"tiltwise:job:{id}:parts")
            ending = {"status": "failed", "finished": 1, "error": error}
            writes.hset(f"tiltwise:job:{id}", mapping=ending)
        writes.execute()
    for job in blockers:
        job.release()

    again = busy.post("/v1/jobs", **requests[0]).json()
    assert {ended(busy, job)["status"] for job in (again, *(b.job for b in blockers))} == {
        "succeeded"
    }
    assert {ended(busy, job)["status"] for job in jobs} == {"failed"}
    assert metrics_of(busy)["reserved_bytes"] == 0
