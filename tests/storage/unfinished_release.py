"""Redis's contents as a release left them when it was stopped with jobs running and queued.

`python -m tests.storage.unfinished_release PROGRAM` runs `PROGRAM serve`, where PROGRAM is that
release's `tiltwise`, and writes `releases/unfinished/<version>.zip`. The data are made up.
"""

import os
import signal
import sys
import tempfile
from pathlib import Path

import psutil
from redis import Redis

from tests.storage.stored_release import LASTING, RELEASES, write
from tests.support.stack import (
    answers,
    client_of,
    environment,
    eventually,
    free_port,
    process,
    small_job,
)

UNFINISHED = RELEASES / "unfinished"


def _submit(client, name, body):
    request = {"json": body, "headers": {"Idempotency-Key": name}}
    return {"request": request, "job": client.post("/v1/jobs", **request).json()}


def _read(client, stored):
    return client.get(stored["job"]["links"]["self"]).json()


def main(program):
    port = free_port()
    env = environment(listen_port=port, workers=1, chunk_seconds=1e-9, lease_seconds=60)
    with (
        tempfile.TemporaryDirectory() as folder,
        process([program, "serve"], env, Path(folder, "log"), cwd=folder) as serve,
        client_of(f"http://127.0.0.1:{port}") as client,
    ):
        eventually(lambda: answers(client))
        dataset = client.post("/v1/datasets", json=small_job()["dataset"]).json()
        on_dataset = {"dataset_id": dataset["id"], "analysis": small_job(300)["analysis"]}
        stored = [_submit(client, "running", on_dataset)]
        eventually(lambda: _read(client, stored[0])["progress"]["done"])
        for child in psutil.Process(serve.pid).children(recursive=True):
            if {"worker", "worker.__main__"} & set(child.cmdline()):
                os.kill(child.pid, signal.SIGSTOP)
        stored += [_submit(client, "queued", on_dataset), _submit(client, "inline", small_job())]
        stored = [one | {"job": _read(client, one)} for one in stored]
        assert [one["job"]["status"] for one in stored] == ["running", "queued", "queued"]
        redis = Redis.from_url(f"unix://{folder}/tiltwise-data/redis/redis.sock", protocol=2)
        UNFINISHED.mkdir(exist_ok=True)
        path = UNFINISHED / f"{stored[0]['job']['submission']['version']}.zip"
        write(path, redis, stored, (*LASTING, "active", "queue", "unacked"))


if __name__ == "__main__":
    main(sys.argv[1])
