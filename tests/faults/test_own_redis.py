"""An operator's own Redis: its URL, its rules, its failures, and another application beside it."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from functools import partial
from types import SimpleNamespace

import pytest
from pydantic import ValidationError
from redis import Redis

from service.cli.starting import find_server
from service.samples import BINARY_DATASET
from storage.broker import QUEUES
from storage.connection import StoreError
from storage.settings import StoreSettings
from storage.store import Store
from tests.faults.rig import incompressible_dataset, metrics_of, start_rig
from tests.support.stack import (
    TILTWISE,
    client_of,
    environment,
    eventually,
    free_port,
    process,
    result_of,
    small_job,
    start_stack,
    submit,
    undisturbed,
)
from tiltwise.data.datasets import DatasetCreate
from tiltwise.data.reading.json_dataset import read_dataset
from tiltwise.limits import Limits
from tiltwise.problems import ProblemError

pytestmark = pytest.mark.slow

OPTIONS = "socket_timeout=7.5&health_check_interval=9&client_name=trials&socket_connect_timeout=3"


@contextmanager
def own_redis(folder, env=os.environ, **options):
    port = free_port()
    command = [find_server(), "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    command += ["--unixsocket", "redis.sock", "--appendonly", "yes"]
    with process(command, env, folder / "redis.log", cwd=folder, **options) as server:
        redis = Redis("127.0.0.1", port, protocol=2)

        def answers():
            with suppress(StoreError):
                return redis.ping()

        eventually(answers)
        yield redis, f"127.0.0.1:{port}", server


def add(store, dataset):
    reading = read_dataset(DatasetCreate.model_validate(dataset), Limits(), "")
    return store.datasets.add("local", reading.trial, reading.preview.description, name=None)


def test_a_url_s_options_an_acl_and_another_application_s_settings_do_no_harm(tmp_path):
    with own_redis(tmp_path) as (redis, address, _):
        rights = "~tiltwise:* ~_kombu.binding* +@all -@dangerous"  # as docs/operations.md gives
        redis.execute_command(f"ACL SETUSER trials on >a;b@c {rights}")
        (tmp_path / "their_settings.py").write_text("raise SystemExit('not meant for Tiltwise')")
        theirs = dict.fromkeys(
            ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND"),
            f"redis://{address}/9",
        ) | {"CONFIG_MODULE": "their_settings", "LOADER": "default"}
        env = {f"CELERY_{name}": value for name, value in theirs.items()}
        env["PYTHONPATH"] = str(tmp_path)
        url = f"redis://{address}?db=2&username=trials&password=a%3Bb%40c&{OPTIONS}"
        with (
            start_stack(tmp_path, env=env, redis_url=url, redis_max_bytes=2**20) as stack,
            client_of(stack.url) as client,
        ):
            job = submit(client, **small_job())
            assert result_of(client, job) == undisturbed(small_job())
            assert client.delete(job["links"]["self"]).status_code == 204
            assert client.get("/readyz").status_code == 200
            assert metrics_of(client)["redis_up"] == 1
            # Redis may not tell its memory, so the service goes by its own count.
            posts = [client.post("/v1/datasets", json=incompressible_dataset(0.5)) for _ in "12"]
            assert [post.status_code for post in posts] == [201, 503]
            ours = [one for one in redis.client_list() if one["db"] != "0"]
            assert {(c["db"], c["user"], c["name"]) for c in ours} == {("2", "trials", "trials")}
        assert list(redis.info("keyspace")) == ["db2"]
    assert "could not enqueue" not in (tmp_path / "log").read_text()


def test_the_same_options_work_on_a_socket(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")  # a socket's path must be short
    with own_redis(folder) as (redis, _, _):
        redis.execute_command("ACL SETUSER trials on >a;b@c ~* &* +@all")
        url = f"unix://{folder}/redis.sock?username=trials&password=a%3Bb%40c&{OPTIONS}"
        store = Store(StoreSettings(redis_url=url))
        store.broker.send(QUEUES["quick"], "job", ["fit"])
        assert store.upkeep.waiting("quick") == 1
        assert [one["user"] for one in redis.client_list()].count("default") == 1
        store.close()


@pytest.mark.parametrize(
    "rest",
    [
        "?protocol=3",
        "?ssl_ca_certs=hush",
        "?socket_timeout=hush",
        "?socket_timeout=0",
        "/hush",
        ":hush/0",
    ],
)
def test_a_url_that_one_of_the_clients_could_not_follow_is_refused_unquoted(rest):
    with pytest.raises(ValidationError) as refusal:
        StoreSettings(redis_url=f"redis://:hush@localhost{rest}")
    assert "hush" not in str(refusal.value)


def test_the_refusal_comes_at_start_up(tmp_path):
    env = environment(redis_url=f"unix://{tmp_path}/none.sock?decode_responses=1")
    done = subprocess.run([*TILTWISE, "worker"], env=env, capture_output=True, text=True)
    assert done.returncode == 2
    assert "'decode_responses' is not supported" in done.stderr


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs prlimit")
def test_a_disk_that_fails_without_warning_is_noticed_and_not_tried_again_and_again(tmp_path):
    def survive_the_limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)

    with own_redis(tmp_path, preexec_fn=survive_the_limit) as (redis, address, server):
        store = Store(StoreSettings(redis_url=f"redis://{address}"))
        add(store, incompressible_dataset(0.5))
        unwanted = add(store, BINARY_DATASET)
        redis.bgrewriteaof()
        eventually(lambda: not redis.info("persistence")["aof_rewrite_in_progress"])
        resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (2**18, -1))

        store.datasets.delete("local", unwanted.id)
        eventually(lambda: store.erasure.advance() == "blocked")
        files = sorted(tmp_path.rglob("*"))
        assert {store.erasure.advance() for _ in range(20)} == {store.erasure.state()}
        assert sorted(tmp_path.rglob("*")) == files

        with pytest.raises(ProblemError, match="disk"):
            add(store, incompressible_dataset(0.5))
        assert store.room.space().disk_is_full
        store.close()


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc")
def test_what_was_accepted_during_a_slow_sync_survives_a_kill(tmp_path):
    """While a sync is under way, Redis acknowledges writes and keeps them in memory for 2 s."""
    stall = 'int fdatasync(int f) { while (!access("slow", F_OK)) usleep(10000); return 0; }'
    compiler = ["cc", "-shared", "-fPIC", "-include", "unistd.h", "-o", "slow.so", "-x", "c", "-"]
    subprocess.run(compiler, input=stall, text=True, cwd=tmp_path, check=True)
    env = os.environ | {"LD_PRELOAD": str(tmp_path / "slow.so")}
    with own_redis(tmp_path, env) as (redis, address, server):
        (tmp_path / "slow").touch()
        eventually(lambda: redis.incr("writes") and redis.info("persistence")["aof_buffer_length"])
        accepted = add(Store(StoreSettings(redis_url=f"redis://{address}")), BINARY_DATASET)
        server.kill()
    with own_redis(tmp_path) as (_, address, _):
        store = Store(StoreSettings(redis_url=f"redis://{address}"))
        assert store.datasets.get("local", accepted.id) == accepted


def test_the_service_follows_a_failover(tmp_path_factory):
    """A link to a socket stands for the name that is pointed at the new primary."""
    folder, old_folder, new_folder = (tmp_path_factory.mktemp("r") for _ in range(3))
    (name := folder / "primary").symlink_to(old_folder / "redis.sock")
    with (
        own_redis(old_folder) as (old, old_address, _),
        own_redis(new_folder) as (new, new_address, _),
        start_rig(folder, redis_url=f"unix://{name}") as rig,
    ):
        for server in (old, new):
            server.config_set("repl-diskless-sync-delay", 0)
        new.replicaof(*old_address.split(":"))
        running = rig.job().held_at(5)
        eventually(lambda: new.exists(f"tiltwise:job:{running.job['id']}"))
        (link := folder / "next").symlink_to(new_folder / "redis.sock")
        old.execute_command("FAILOVER", "TO", *new_address.split(":"))
        eventually(lambda: new.role()[0] == b"master")
        link.replace(name)

        later = rig.job().submit()
        running.ends_as_if_undisturbed()
        later.ends_as_if_undisturbed()
        logged = len(rig.log())
        rig.job().submit().ends_as_if_undisturbed()
        assert "could not enqueue" not in rig.log()[logged:]
        assert [child.exits for child in rig.stack.children.values()] == [0, 0]


def test_a_message_that_meets_a_demoted_redis_fails_alone(tmp_path_factory, caplog):
    """It raises nothing, which would fail a job whose unit is saved, and the next one arrives."""
    folder, old_folder, new_folder = (tmp_path_factory.mktemp("r") for _ in range(3))
    (name := folder / "primary").symlink_to(old_folder / "redis.sock")
    with own_redis(old_folder) as (old, _, _), own_redis(new_folder) as (new, new_address, _):
        store = Store(StoreSettings(redis_url=f"unix://{name}"))
        send = partial(store.broker.send, QUEUES["quick"], "job", ["fit"])
        send()
        assert old.llen(QUEUES["quick"]) == 1
        eventually(lambda: len(old.client_list()) == 1)  # no connection is kept, to go stale
        old.replicaof(*new_address.split(":"))
        for _ in range(3):
            send()
        assert caplog.text.count("could not enqueue") == 3
        name.unlink()
        name.symlink_to(new_folder / "redis.sock")
        send()
        assert new.llen(QUEUES["quick"]) == 1
        store.close()


def test_an_outbox_goes_on_one_connection_and_no_error_of_celerys_escapes(tmp_path, monkeypatch):
    outbox = [[QUEUES["bulk"].encode(), b"job", b"%d" % unit] for unit in range(5)]

    with own_redis(tmp_path) as (redis, address, _):
        broker = Store(StoreSettings(redis_url=f"redis://{address}")).broker

        def connections_for(messages):
            before = redis.info("stats")["total_connections_received"]
            assert broker.run(SimpleNamespace(call=lambda _: (b"ok", messages)), "commit") == b"ok"
            return redis.info("stats")["total_connections_received"] - before

        assert connections_for([]) == 0
        assert connections_for(outbox) == connections_for(outbox[:1])
        monkeypatch.setattr(broker.app, "amqp", None)  # an AttributeError, as when half closed
        connections_for(outbox)
        assert redis.llen(QUEUES["bulk"]) == 6
