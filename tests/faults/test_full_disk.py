"""`tiltwise serve` on a small disk of its own, which the test fills."""

import re
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from redis import Redis, ResponseError

from service.samples import BINARY_DATASET
from tests.faults.rig import incompressible_dataset, metrics_of
from tests.support.stack import (
    TILTWISE,
    answers,
    client_of,
    environment,
    error_of,
    eventually,
    free_port,
    process,
    small_job,
)

pytestmark = pytest.mark.slow


class SmallDisk:
    """A tmpfs in a mount namespace that `holder` keeps alive. `seen` is its path from outside."""

    def __init__(self, folder, holder):
        self.folder, self.log = folder, folder.with_name("log")
        self.seen = Path(f"/proc/{holder.pid}/root{folder}")
        self.enter = ["nsenter", "-t", str(holder.pid), "-m", "-U", "--preserve-credentials"]

    def fill(self, leaving=0):
        with (self.seen / "filler").open("ab", buffering=0) as filler, suppress(OSError):
            filler.write(bytes(shutil.disk_usage(self.seen).free - leaving))

    def clear(self):
        (self.seen / "filler").unlink()

    def files(self):
        return [path for path in self.seen.glob("data/redis/**/*") if path.is_file()]

    def socket(self):
        """Redis's, which lies on this disk unless that path is too long."""
        path = re.findall(r" on (\S+\.sock)", self.log.read_text())[-1]
        if not path.startswith(str(self.folder)):
            return path
        link = self.log.with_name("redis.sock")  # the way through /proc may be too long as well
        link.unlink(missing_ok=True)
        link.symlink_to(self.seen / "data/redis/redis.sock")
        return str(link)

    def holds(self, text):
        with suppress(FileNotFoundError):  # Redis is replacing its files
            return any(text.encode() in path.read_bytes() for path in self.files())
        return True

    @contextmanager
    def serving(self):
        port = free_port()
        command = [*self.enter, *TILTWISE, "serve", "--data-dir", self.folder / "data"]
        env = environment(listen_port=port, workers=1, lease_seconds=1.5, warm_methods="none")
        with (
            process(command, env, self.log) as serve,
            client_of(f"http://127.0.0.1:{port}") as client,
        ):
            eventually(lambda: answers(client))
            yield client
            serve.send_signal(signal.SIGTERM)
            assert serve.wait() == 0


@pytest.fixture
def disk(tmp_path):
    if not (shutil.which("unshare") and shutil.which("nsenter")):
        pytest.skip("needs unshare and nsenter")
    (folder := tmp_path / "disk").mkdir()
    script = 'mount -t tmpfs -o size=16m small "$0" && echo mounted && cat'
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["unshare", "-rm", "sh", "-c", script, folder], **pipes) as holder:
        if not holder.stdout.readline():
            pytest.skip("needs a mount namespace of its own")
        yield SmallDisk(folder, holder)


def test_what_was_accepted_is_kept_and_can_be_erased_until_the_disk_is_full(disk):
    accepted = []
    with disk.serving() as client:
        while (answer := client.post("/v1/datasets", json=incompressible_dataset(1))).is_success:
            accepted.append(answer.json()["id"])
        assert (answer.status_code, answer.json()["title"]) == (503, "Storage full")
        assert "disk" in answer.json()["detail"]
        assert len(accepted) >= 4
        assert "Warning" not in client.delete(f"/v1/datasets/{accepted[0]}").headers
        eventually(lambda: not disk.holds(accepted[0]))
        eventually(lambda: client.get("/readyz").json().get("erasure") == "done")

        disk.fill()
        for path, body in (("/v1/datasets", BINARY_DATASET), ("/v1/jobs", small_job())):
            assert client.post(path, json=body).status_code == 503
        assert "disk" in client.get("/readyz").json()["detail"]
        assert metrics_of(client)["disk_full"] == 1
        assert client.get(f"/v1/datasets/{accepted[1]}").status_code == 200
    disk.clear()
    with disk.serving() as client:
        kept = [dataset["id"] for dataset in client.get("/v1/datasets").json()["items"]]
        assert kept == accepted[:0:-1]

        disk.fill(leaving=2**20)  # enough to record a deletion, and not to rewrite the file
        files = disk.files()
        answer = client.delete(f"/v1/datasets/{accepted[1]}")
        assert answer.status_code == 204
        assert "still on the disk" in answer.headers["Warning"]
        assert "still on the disk" in client.get("/readyz").json()["detail"]
        assert metrics_of(client)["erasure_blocked"] == 1
        eventually(lambda: "is still on the disk" in disk.log.read_text())
    assert "erased after the next start" in disk.log.read_text().splitlines()[-1]
    assert disk.files() == files
    assert disk.holds(accepted[1])

    disk.clear()
    with disk.serving() as client:
        eventually(lambda: not disk.holds(accepted[1]))
        assert client.get(f"/v1/datasets/{accepted[2]}").status_code == 200


def test_a_deletion_is_recorded_on_a_disk_without_a_byte_to_spare(disk):
    def fill_until_redis_refuses_changes():
        disk.fill()
        redis = Redis(unix_socket_path=disk.socket())
        with suppress(ResponseError):
            redis.set("more than the file's last page holds", bytes(10_000))
        eventually(lambda: redis.info("persistence")["aof_last_write_status"] == "err")
        redis.close()

    with disk.serving() as client:
        huge = small_job(20_000, alphas={"from": -5, "to": 5, "step": 0.5})
        assert error_of(client.post("/v1/jobs", json=huge)) == ("", "disk_bytes")
        first, second = (client.post("/v1/datasets", json=BINARY_DATASET) for _ in range(2))
        eventually((disk.seen / "data/redis/spare-room").exists)
        fill_until_redis_refuses_changes()
        assert client.delete(first.headers["Location"]).status_code == 204

        fill_until_redis_refuses_changes()  # and now the spare room is gone too
        refused = client.delete(second.headers["Location"])
        assert (refused.status_code, refused.json()["title"]) == (503, "Storage full")
    disk.clear()
    with disk.serving() as client:
        assert [one["id"] for one in client.get("/v1/datasets").json()["items"]] == [
            second.json()["id"]
        ]
        eventually((disk.seen / "data/redis/spare-room").exists)
