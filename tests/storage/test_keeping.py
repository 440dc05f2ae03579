"""Deleting erases, expiry is announced, and a backup restores."""

import shutil
import subprocess
from datetime import datetime, timedelta

import pytest

from service.samples import BINARY_DATASET
from tests.support.stack import (
    client_of,
    eventually,
    redis_of,
    result_of,
    run_job,
    small_job,
    start_stack,
    submit,
)

pytestmark = pytest.mark.slow


def on_disk(folder, text):
    try:
        return any(text.encode() in f.read_bytes() for f in folder.rglob("*") if f.is_file())
    except FileNotFoundError:  # Redis is replacing its files
        return True


def test_deleting_leaves_nothing_in_redis_or_on_disk(tmp_path):
    with start_stack(tmp_path, lease_seconds=5) as stack, client_of(stack.url) as client:
        redis = redis_of(stack)
        redis.config_set("rdbcompression", "no")  # or a rewrite could merely hide the name

        def store_and_delete(name):
            dataset = client.post("/v1/datasets", json=BINARY_DATASET | {"name": name}).json()
            body = {"dataset_id": dataset["id"], "analysis": small_job(0)["analysis"]}
            job = client.post("/v1/jobs", json=body, headers={"Idempotency-Key": "k"}).json()
            result_of(client, job)
            eventually(lambda: on_disk(tmp_path / "data", name))
            for link in ("self", "dataset"):
                assert client.delete(job["links"][link]).status_code == 204
                assert client.get(job["links"][link]).status_code == 404

        store_and_delete("First marker")
        kinds = {name.decode().split(":")[1] for name in redis.keys("tiltwise:*")}
        assert not kinds & {"dataset", "datasets", "job", "jobs", "idempotency", "active", "expiry"}
        eventually(lambda: not on_disk(tmp_path / "data", "First marker"))
        store_and_delete("Second marker")
    assert not on_disk(tmp_path, "Second marker")


def test_inline_records_go_when_their_job_ends(stack, client):
    job = run_job(client, **small_job(0))
    parts = redis_of(stack).hkeys(f"tiltwise:job:{job['id']}:parts")
    assert sorted(name.partition(b":")[0] for name in parts) == [b"fit", b"on"]


def test_things_expire_when_they_say_and_never_under_a_job(tmp_path):
    settings = {"retention_days": 3 / 86_400, "lease_seconds": 3, "workers": 1}
    with start_stack(tmp_path, **settings) as stack, client_of(stack.url) as client:
        client.get("/healthz")
        used = client.post("/v1/datasets", json=BINARY_DATASET).json()
        slow = small_job(200_000, bootstrap={"replicates": 200_000, "trees": 1000})["analysis"]
        job = submit(client, dataset_id=used["id"], analysis=slow)
        unused = client.post("/v1/datasets", json=BINARY_DATASET).json()
        created, expires = (datetime.fromisoformat(unused[t]) for t in ("created_at", "expires_at"))
        assert expires - created == timedelta(seconds=3)
        eventually(lambda: client.get(f"/v1/datasets/{unused['id']}").status_code == 404)
        assert datetime.now(expires.tzinfo) >= expires

        assert client.get(job["links"]["dataset"]).status_code == 200
        assert client.get(job["links"]["self"]).json()["expires_at"] is None
        assert client.post(job["links"]["cancel"]).json()["expires_at"]
        for link in ("self", "dataset"):
            eventually(lambda link=link: client.get(job["links"][link]).status_code == 404)


@pytest.mark.skipif(not shutil.which("redis-cli"), reason="needs redis-cli")
def test_a_live_backup_restores_and_so_does_a_copy_of_the_folder(stack, client, tmp_path):
    job = run_job(client, **small_job())
    result = result_of(client, job)
    restored, copied = tmp_path / "restored", tmp_path / "copied"
    (restored / "data/redis").mkdir(parents=True)
    socket = stack.store.settings.url.removeprefix("unix://")
    subprocess.run(["redis-cli", "-s", socket, "--rdb", tmp_path / "backup.rdb"], check=True)
    shutil.copy(tmp_path / "backup.rdb", restored / "data/redis/appendonly.aof")

    with start_stack(restored) as again, client_of(again.url) as other:
        assert result_of(other, job) == result
    shutil.copytree(restored, copied)
    with start_stack(copied) as again, client_of(again.url) as other:
        assert result_of(other, job) == result
