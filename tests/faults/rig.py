"""A real stack in which a test can hold or break any step of a job, known by its seed."""

import itertools
import os
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tests.support.stack import (
    client_of,
    eventually,
    redis_of,
    result_of,
    small_job,
    start_stack,
    submit,
    undisturbed,
)
from worker.steps import patiently

HERE = Path(__file__).parent
LEASE_SECONDS = 3
FIRST_CHUNKS = range(20)  # more than a job has in flight at once
_seeds = itertools.count(100)


class Faults:
    """One job. A step is "fit", "summary" or a replicate's number, as every chunk holds one."""

    def __init__(self, folder, client):
        self.folder, self.client, self.seed = folder, client, next(_seeds)
        self.body = small_job(seed=self.seed)

    def _flag(self, step, name):
        return self.folder / f"{self.seed}.{step}.{name}"

    def inject(self, fault, *steps):
        """ "hold", "crash", "memory", "unfit" or "bug"."""
        for step in steps:
            self._flag(step, fault).touch()
        return self

    def submit(self):
        self.job = submit(self.client, **self.body)
        return self

    def held_at(self, *steps):
        """Submit the job, and wait until a process is inside each of these steps."""
        self.inject("hold", *steps).submit()
        eventually(lambda: all(map(self.starts, steps)))
        return self

    def filling(self, slots):
        """Submit the job, and wait until this many of its chunks are held, whichever they are."""
        self.inject("hold", *FIRST_CHUNKS).submit()
        eventually(lambda: len(self.chunks_begun()) >= slots)
        return self

    def chunks_begun(self):
        return [chunk for chunk in FIRST_CHUNKS if self.starts(chunk)]

    def release(self):
        for flag in self.folder.glob(f"{self.seed}.*.hold"):
            flag.unlink()

    def starts(self, step):
        """The id of each process that began this step."""
        flag = self._flag(step, "starts")
        return [int(pid) for pid in flag.read_text().split()] if flag.exists() else []

    def read(self):
        return self.client.get(self.job["links"]["self"]).json()

    def ends_as_if_undisturbed(self):
        self.release()
        assert result_of(self.client, self.job) == undisturbed(self.body)
        assert self.read()["progress"]["done"] == self.body["analysis"]["bootstrap"]["replicates"]


class Rig:
    def __init__(self, folder, stack, client):
        self.folder, self.stack, self.client = folder, stack, client

    def job(self):
        return Faults(self.folder, self.client)

    def kill(self, child):
        os.kill(self.stack.children[child].pid, signal.SIGKILL)

    def clear(self):
        """End every key's jobs and let every held step go, so that the next test has the slots."""
        with redis_of(self.stack) as redis:
            for id in map(bytes.decode, patiently(lambda: redis.smembers("tiltwise:active"))):
                self.stack.store.jobs.cancel(redis.hget(f"tiltwise:job:{id}", "owner").decode(), id)
        for flag in self.folder.glob("*.hold"):
            flag.unlink()

    def log(self):
        return (self.folder / "log").read_text()


@contextmanager
def start_rig(folder, **settings):
    timings = {"lease_seconds": LEASE_SECONDS, "chunk_seconds": 1e-9, "warm_methods": "binary"}
    with (
        start_stack(
            folder,
            worker_command=[sys.executable, "-P", str(HERE / "faulty_worker.py")],
            env={"FAULTS": str(folder)},
            **timings | settings,
        ) as stack,
        client_of(stack.url) as client,
    ):
        yield Rig(folder, stack, client)


def incompressible_dataset(mebibytes):
    """One that takes about this much storage."""
    outcomes = np.random.default_rng(0).random((int(mebibytes * 2**20 / 8 / 20), 20))
    return {"arms": [{"name": "only", "outcomes": outcomes.tolist()}]}


def metrics_of(client):
    lines = (line.rsplit(" ", 1) for line in client.get("/metrics").text.splitlines())
    return {n.removeprefix("tiltwise_"): float(v) for n, v in lines if n.startswith("tiltwise_")}
