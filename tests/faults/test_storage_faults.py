"""Redis killed, frozen or full, and the whole stack stopped: nothing accepted is lost."""

import os
import signal

import pytest

from service.samples import BINARY_DATASET
from tests.faults.rig import start_rig
from tests.support.stack import answers, error_of, eventually, redis_of, small_job

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with start_rig(tmp_path_factory.mktemp("rig"), redis_timeout_seconds=2) as started:
        yield started


def assert_unavailable(response):
    assert response.status_code == 503, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert int(response.headers["Retry-After"]) > 0


def test_redis_killed_and_restarted_loses_nothing(rig):
    dataset = rig.client.post("/v1/datasets", json=BINARY_DATASET).json()
    running, queued = rig.job().held_at(5, 6), rig.job().submit()
    rig.kill("redis")
    running.ends_as_if_undisturbed()
    queued.ends_as_if_undisturbed()
    assert rig.client.get(f"/v1/datasets/{dataset['id']}").json() == dataset


def test_while_redis_is_away_the_api_says_so(rig):
    job, redis = rig.job().held_at(5), rig.stack.children["redis"].pid
    os.kill(redis, signal.SIGSTOP)
    try:
        job.release()
        assert_unavailable(rig.client.get(job.job["links"]["self"]))
        assert_unavailable(rig.client.get("/readyz"))
        assert answers(rig.client, "/healthz")
        assert "tiltwise_redis_up 0.0" in rig.client.get("/metrics").text
    finally:
        os.kill(redis, signal.SIGCONT)
    job.ends_as_if_undisturbed()


def test_a_full_redis_refuses_new_work_and_keeps_the_old(rig):
    spare = rig.client.post("/v1/datasets", json=BINARY_DATASET).headers["Location"]
    job, unwanted, redis = rig.job().held_at(5, 6), rig.job().submit(), redis_of(rig.stack)
    before, logged = redis.config_get("maxmemory")["maxmemory"], len(rig.log())
    redis.config_set("maxmemory", 1)
    try:
        job.release()
        eventually(lambda: "waiting for Redis" in rig.log()[logged:])
        assert_unavailable(rig.client.post("/v1/datasets", json=BINARY_DATASET))
        assert_unavailable(rig.client.post("/v1/jobs", json=rig.job().body))
        assert job.read()["status"] == "running"
        assert rig.client.delete(spare).status_code == 204
        assert rig.client.delete(unwanted.job["links"]["self"]).status_code == 204
    finally:
        redis.config_set("maxmemory", before)
    job.ends_as_if_undisturbed()


def test_a_job_that_could_never_be_stored_is_not_told_to_try_again(rig):
    redis = redis_of(rig.stack)
    before = redis.config_get("maxmemory")["maxmemory"]
    redis.config_set("maxmemory", 100 * 2**20)
    try:
        huge = small_job(200_000, alphas={"from": -5, "to": 5, "step": 0.5})
        assert error_of(rig.client.post("/v1/jobs", json=huge)) == ("", "redis_max_bytes")
    finally:
        redis.config_set("maxmemory", before)


def test_a_stack_stopped_in_mid_job_carries_on_from_its_folder(tmp_path):
    # With one attempt allowed, this also shows that an orderly stop is not taken for a crash.
    settings = {"max_attempts": 1, "lease_seconds": 10}
    with start_rig(tmp_path, **settings) as rig:
        job = rig.job().held_at(20, 21)
    job.release()
    with start_rig(tmp_path, **settings) as rig:
        job.client = rig.client
        job.ends_as_if_undisturbed()
    assert len(job.starts(19)) == 1
