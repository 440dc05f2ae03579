"""Whatever happens to a process or a message, the job ends with the undisturbed numbers."""

import base64
import json
import os
import signal
import sys
import time

import httpx
import psutil
import pytest

from storage.broker import QUEUES
from tests.faults.rig import HERE, LEASE_SECONDS, start_rig
from tests.support.stack import (
    answers,
    client_of,
    environment,
    eventually,
    free_port,
    is_alive,
    process,
    redis_of,
)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with start_rig(tmp_path_factory.mktemp("rig")) as started:
        yield started


@pytest.mark.parametrize("step", ["fit", 7, "summary"])
def test_a_killed_pool_process_loses_nothing(rig, step):
    job = rig.job().held_at(step)
    os.kill(job.starts(step)[0], signal.SIGKILL)
    job.ends_as_if_undisturbed()
    assert len(job.starts(step)) == 2


def test_a_killed_worker_is_replaced_and_leaves_no_pool_behind(rig):
    job = rig.job().held_at(5, 6)
    pool = psutil.Process(rig.stack.children["worker"].pid).children()
    rig.kill("worker")
    eventually(lambda: not any(map(is_alive, pool)))
    job.ends_as_if_undisturbed()
    assert len(job.starts(4)) == 1


def test_a_lost_message_is_sent_again(rig):
    job, redis = rig.job().held_at(5, 6), redis_of(rig.stack)
    eventually(lambda: redis.delete(QUEUES["quick"]))
    job.ends_as_if_undisturbed()


def test_a_lost_message_is_noticed_though_the_queue_is_never_empty(rig):
    blocker, redis = rig.job().held_at(5, 6), redis_of(rig.stack)
    lost = rig.job().submit()
    assert lost.job["id"].encode() in decoded(redis.lpop(QUEUES["quick"]))
    time.sleep(LEASE_SECONDS / 2)
    # One later job takes the freed slots and is held there, and another waits behind it.
    later = [rig.job().inject("hold", "fit").submit() for _ in range(3)]
    blocker.release()

    def is_sent_again():  # on a busy machine that can happen so early that it finds a free slot
        is_waiting = any(lost.job["id"].encode() in decoded(m) for m in waiting(redis))
        return is_waiting or lost.starts("fit")

    eventually(is_sent_again)
    for job in later:
        job.release()
    for job in (lost, blocker, *later):
        job.ends_as_if_undisturbed()


def waiting(redis):
    return redis.lrange(QUEUES["quick"], 0, -1)


def decoded(message):
    return base64.b64decode(json.loads(message)["body"])


def test_duplicate_messages_do_no_work_twice(rig):
    job = rig.job().held_at(5)
    units = ["fit", "0", "5", "6", "39", "summary"]
    rig.stack.store.broker.send(QUEUES["quick"], job.job["id"], 5 * units)
    eventually(lambda: job.read()["progress"]["done"] == 39)
    job.ends_as_if_undisturbed()
    assert [len(job.starts(unit)) for unit in units] == [1] * len(units)


def test_a_frozen_process_that_wakes_after_its_replacement_changes_nothing(rig):
    job = rig.job().inject("hold", "summary").held_at(5)
    frozen = job.starts(5)[0]
    os.kill(frozen, signal.SIGSTOP)
    try:
        eventually(lambda: len(job.starts(5)) == 2)
        (rig.folder / f"{job.seed}.5.hold").unlink()
        eventually(lambda: job.read()["progress"]["done"] == 40)
    finally:
        os.kill(frozen, signal.SIGCONT)
    job.ends_as_if_undisturbed()


def test_a_job_runs_though_the_api_died_before_enqueueing_it(rig):
    job, port = rig.job(), free_port()
    command = [sys.executable, "-P", str(HERE / "dying_api.py"), "api", "--port", str(port)]
    env = environment(redis_url=rig.stack.store.settings.url, chunk_seconds=1e-9)
    request = {"json": job.body, "headers": {"Idempotency-Key": "once"}}
    with process(command, env, rig.folder / "log"), client_of(f"http://127.0.0.1:{port}") as dying:
        eventually(lambda: answers(dying))
        with pytest.raises(httpx.TransportError):
            dying.post("/v1/jobs", **request)
    job.job = rig.client.post("/v1/jobs", **request).json()
    job.ends_as_if_undisturbed()
    assert len(job.starts("fit")) == 1


def test_a_killed_api_comes_back_on_the_same_port(rig):
    job = rig.job().held_at(5)
    rig.kill("api")
    job.ends_as_if_undisturbed()
