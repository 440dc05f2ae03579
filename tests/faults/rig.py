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
    result_of,
    small_job,
    start_stack,
    submit,
    undisturbed,
)

HERE = Path(__file__).parent
LEASE_SECONDS = 3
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
