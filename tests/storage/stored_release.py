"""Redis's contents as a release left them, which every later release must open.

`python -m tests.storage.stored_release` writes `releases/<version>.zip`: a simulated dataset and a
finished job of each method, and a study of two of them, with what the API answered about them. Once
a version is released, its file never changes.
"""

import hashlib
import json
import tempfile
import zipfile
from importlib import metadata
from pathlib import Path

from tests.storage.small_requests import requests_of_every_method
from tests.support.stack import client_of, redis_of, run_job, start_stack
from tests.support.study_requests import run_study

RELEASES = Path(__file__).parent / "releases"
LASTING = (
    "dataset",
    "datasets",
    "job",
    "jobs",
    "study",
    "studies",
    "idempotency",
    "expiry",
    "ended",
)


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


def write(path, redis, answers, kinds=LASTING, studies=()):
    """The keys of these kinds. Every hash field is a member of the archive, byte for byte."""
    others = {"sorted_sets": {}, "sets": {}, "lists": {}}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in sorted(map(bytes.decode, redis.keys("tiltwise:*"))):
            match name.split(":")[1] in kinds and redis.type(name):
                case b"hash":
                    for field, value in redis.hgetall(name).items():
                        archive.writestr(f"hashes/{name}/{field.decode()}", value)
                case b"zset":
                    scored = redis.zrange(name, 0, -1, withscores=True)
                    others["sorted_sets"][name] = {one.decode(): score for one, score in scored}
                case b"set":
                    others["sets"][name] = sorted(map(bytes.decode, redis.smembers(name)))
                case b"list":
                    others["lists"][name] = list(map(bytes.decode, redis.lrange(name, 0, -1)))
        for name, content in (others | {"answers": answers, "studies": studies}).items():
            archive.writestr(f"{name}.json", json.dumps(content))
    print(f"wrote {path.name}, {path.stat().st_size:,} bytes")


def load(path, redis):
    """Put a release's contents in Redis, all at once, and return what it answered about them."""
    with zipfile.ZipFile(path) as archive, redis.pipeline() as writes:

        def listed(member):
            return json.loads(archive.read(member)).items() if member in archive.namelist() else ()

        for member in archive.namelist():
            if member.startswith("hashes/"):
                writes.hset(*member.split("/")[1:], archive.read(member))
        for name, members in listed("sorted_sets.json"):
            writes.zadd(name, members)
        for name, members in listed("sets.json"):
            writes.sadd(name, *members)
        for name, items in listed("lists.json"):
            writes.rpush(name, *items)
        writes.execute()
    return answers_in(path)


def answers_in(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("answers.json"))


def studies_in(path):
    """There were none before 0.3.0."""
    with zipfile.ZipFile(path) as archive:
        has_some = "studies.json" in archive.namelist()
        return json.loads(archive.read("studies.json")) if has_some else []


def run_and_ask_of_study(client, jobs):
    """A study of the same analyses as these jobs."""
    analyses = [
        {"name": f"Analysis {number}", "dataset_id": job["dataset_id"], "analysis": job["analysis"]}
        for number, job in enumerate(jobs, 1)
    ]
    request = {"title": "Simulated", "table_prefix": "14.2.", "form": "short", "analyses": analyses}
    key = {"Idempotency-Key": f"stored by {metadata.version('tiltwise')}"}
    study = run_study(client, request, key)
    manifest = client.get(study["links"]["files"]["manifest.json"]).json()
    return {"request": {"json": request, "headers": key}, "study": study, "manifest": manifest}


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
        study = run_and_ask_of_study(client, [one["job"] for one in answers[:2]])
        write(path, redis_of(stack), answers, studies=[study])


if __name__ == "__main__":
    main()
