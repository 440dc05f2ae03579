"""Redis's contents as a release left them, which every later release must open.

`python -m tests.storage.stored_release` writes `releases/<version>.zip`: a simulated dataset and a
finished job of each method, with what the API answered about them. Once a version is released, its
file never changes.
"""

import hashlib
import json
import tempfile
import zipfile
from importlib import metadata
from pathlib import Path

from tests.storage.small_requests import requests_of_every_method
from tests.support.stack import client_of, redis_of, run_job, start_stack

RELEASES = Path(__file__).parent / "releases"
_LASTING = ("dataset", "datasets", "job", "jobs", "idempotency", "expiry", "ended")


def replicate_digests(store, job_id):
    return [
        [
            one.estimand,
            one.statistic,
            one.arm,
            one.control,
            hashlib.sha256(one.values.tobytes()).hexdigest(),
        ]
        for one in store.jobs.replicates("local", job_id)
    ]


def _dump(redis, archive):
    """Every hash field is a member of the archive, byte for byte."""
    sorted_sets = {}
    for name in sorted(map(bytes.decode, redis.keys("tiltwise:*"))):
        if name.split(":")[1] not in _LASTING:
            continue
        if redis.type(name) == b"zset":
            sorted_sets[name] = {
                m.decode(): s for m, s in redis.zrange(name, 0, -1, withscores=True)
            }
        else:
            for field, value in redis.hgetall(name).items():
                archive.writestr(f"hashes/{name}/{field.decode()}", value)
    archive.writestr("sorted_sets.json", json.dumps(sorted_sets))


def load(path, redis):
    """Put a release's contents in Redis, and return what it answered about them."""
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.startswith("hashes/"):
                redis.hset(*member.split("/")[1:], archive.read(member))
        for name, members in json.loads(archive.read("sorted_sets.json")).items():
            redis.zadd(name, members)
    return answers_in(path)


def answers_in(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("answers.json"))


def _run_and_ask(stack, client, request):
    dataset = client.post("/v1/datasets", json=request["dataset"]).json()
    job = run_job(client, dataset_id=dataset["id"], analysis=request["analysis"])
    return {
        "dataset": dataset,
        "job": job,
        "result": client.get(job["links"]["result"]).json(),
        "replicates": replicate_digests(stack.store, job["id"]),
    }


def main():
    RELEASES.mkdir(exist_ok=True)
    path = RELEASES / f"{metadata.version('tiltwise')}.zip"
    with (
        tempfile.TemporaryDirectory() as folder,
        start_stack(Path(folder), warm_methods="all") as stack,
        client_of(stack.url) as client,
    ):
        answers = [_run_and_ask(stack, client, r) for r in requests_of_every_method().values()]
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            _dump(redis_of(stack), archive)
            archive.writestr("answers.json", json.dumps(answers))
    print(f"wrote {path.name}, {path.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
