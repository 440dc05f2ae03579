"""A unit that is slow, broken or unwanted harms no other job."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from storage.broker import QUEUES
from tests.faults.rig import LEASE_SECONDS, start_rig
from tests.support.stack import ended, eventually, redis_of

ATTEMPTS = 3


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig")
    with start_rig(folder, max_attempts=ATTEMPTS, quick_job_seconds=1) as started:
        yield started


def huge(rig):
    job = rig.job()
    job.body["analysis"]["bootstrap"]["replicates"] = 100_000
    return job


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "step", "kind", "said", "starts"),
    [
        ("crash", 3, "worker-crashed", "The chunk from replicate 3 ended", ATTEMPTS),
        ("memory", "summary", "out-of-memory", "The summary ran out of memory", 1),
        ("unfit", "fit", "fit-failed", "Nobody was seen at the last visit.", 1),
        ("bug", 0, "internal-error", "KeyError", 1),
    ],
)
def test_a_broken_unit_fails_its_own_job_only(rig, fault, step, kind, said, starts):
    broken, sound = rig.job().inject(fault, step).submit(), rig.job().submit()
    job = ended(rig.client, broken.job)
    assert job["status"] == "failed"
    assert job["error"]["type"] == f"urn:tiltwise:problem:{kind}"
    assert said in job["error"]["detail"]
    assert len(broken.starts(step)) == starts
    assert rig.client.get(job["links"]["self"] + "/result").status_code == 409
    sound.ends_as_if_undisturbed()
    assert rig.stack.children["worker"].exits == 0


def test_the_log_is_json_and_places_a_fault_without_quoting_it(rig):
    job = ended(rig.client, rig.job().inject("bug", "fit").submit().job)
    lines = [json.loads(line) for line in rig.log().splitlines()]
    about = [line for line in lines if line.get("job_id") == job["id"]]
    assert job["submission"]["request_id"] in [line.get("request_id") for line in about]
    assert [line["exception"] for line in about if "traceback" in line] == ["KeyError"]
    assert "subject 4711" not in rig.log() + json.dumps(job)


def test_a_unit_that_outlasts_the_visibility_timeout_runs_once(rig):
    slow = rig.job().held_at("fit")
    time.sleep(2.6 * LEASE_SECONDS)
    rig.job().submit().ends_as_if_undisturbed()
    slow.ends_as_if_undisturbed()
    assert len(slow.starts("fit")) == 1


def test_messages_behind_busy_workers_are_not_sent_again(rig):
    huge(rig).filling(2)
    queued, redis = huge(rig).submit(), redis_of(rig.stack)
    time.sleep(LEASE_SECONDS)
    assert redis.llen(QUEUES["bulk"]) == 2
    assert queued.read()["status"] == "queued"


def test_a_small_job_passes_a_huge_one_that_fills_every_slot(rig):
    blocker = huge(rig).filling(2)
    rig.job().submit().ends_as_if_undisturbed()
    assert blocker.read()["progress"] | {"eta_seconds": None} == {
        "done": 0,
        "total": 100_000,
        "stage": "bootstrap",
        "eta_seconds": None,
    }
    assert len(blocker.chunks_begun()) == 2


@pytest.mark.parametrize("how", ["cancel", "delete"])
def test_ending_a_job_frees_the_workers_even_within_a_unit(rig, how):
    stuck = rig.job().filling(2)
    if how == "cancel":
        assert rig.client.post(stuck.job["links"]["cancel"]).json()["status"] == "cancelled"
    else:
        assert rig.client.delete(stuck.job["links"]["self"]).status_code == 204
    rig.job().filling(2).ends_as_if_undisturbed()
    assert len(stuck.chunks_begun()) == 2
    left = redis_of(rig.stack).keys(f"*{stuck.job['id']}*")
    assert left == ([f"tiltwise:job:{stuck.job['id']}".encode()] if how == "cancel" else [])


def test_waiting_requests_hold_no_thread_and_return_when_the_job_ends(rig):
    job = rig.job().held_at("fit")
    path = job.job["links"]["self"]
    assert rig.client.get(path, params={"wait": 0.1}).headers["Retry-After"] == "1"
    not_ready = rig.client.get(f"{path}/result")
    assert (not_ready.status_code, not_ready.json()["title"]) == (409, "Result not ready")
    with ThreadPoolExecutor(60) as pool:  # the API has 40 threads
        waits = [pool.submit(rig.client.get, path, params={"wait": 60}) for _ in range(60)]
        time.sleep(1)
        assert job.read()["progress"]["stage"] == "fit"
        assert not any(wait.done() for wait in waits)
        job.release()
        assert {wait.result().json()["status"] for wait in waits} == {"succeeded"}


def test_reuse_computes_only_the_further_replicates(rig):
    job = rig.job()
    job.body["analysis"]["calibrate"] = False  # or so few replicates would shape the fit
    job.submit().ends_as_if_undisturbed()
    job.body["analysis"]["bootstrap"]["replicates"] = 45
    job.body["reuse"] = job.job["id"]
    job.submit().ends_as_if_undisturbed()
    assert [len(job.starts(step)) for step in ("fit", 0, 39, 40, 44)] == [1] * 5


def test_a_dataset_cannot_be_deleted_from_under_a_job(rig):
    job = rig.job()
    dataset = rig.client.post("/v1/datasets", json=job.body.pop("dataset")).headers["Location"]
    job.body["dataset_id"] = dataset.rpartition("/")[2]
    job.held_at("fit")
    assert rig.client.delete(dataset).status_code == 409
    job.release()
    eventually(lambda: job.read()["status"] == "succeeded")
    assert rig.client.delete(dataset).status_code == 204
    assert rig.client.get(job.read()["links"]["result"]).status_code == 200


@pytest.mark.slow
def test_a_unit_that_never_ends_is_stopped(tmp_path):
    with start_rig(tmp_path, unit_timeout_seconds=2) as rig:
        job = ended(rig.client, rig.job().held_at("fit").job)
    assert job["error"]["type"].endswith(":timed-out")
