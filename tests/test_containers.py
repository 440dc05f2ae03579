"""The compose file, as far as it can be checked without a Docker engine."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from service.settings import ApiSettings
from tests.support.helpers import ROOT
from tests.support.stack import (
    client_of,
    environment,
    eventually,
    free_port,
    process,
    result_of,
    small_job,
    submit,
    undisturbed,
)
from tiltwise.limits import Limits
from worker.settings import WorkerSettings

_WITH_DEFAULTS = re.sub(r"\$\{\w+:-(.*?)\}", r'"\1"', (ROOT / "docker-compose.yml").read_text())
COMPOSE = yaml.safe_load(_WITH_DEFAULTS)
SERVICES = COMPOSE["services"]


def test_only_the_api_is_published_and_only_on_loopback():
    published = {name: one["ports"] for name, one in SERVICES.items() if "ports" in one}
    assert published == {"api": ["127.0.0.1:8000:8000"]}
    assert all(COMPOSE["networks"][name]["internal"] for name in SERVICES["redis"]["networks"])
    assert SERVICES["redis"]["volumes"] == ["redis-data:/data"]


def test_callbacks_leave_by_the_api_and_workers_have_no_way_out():
    def has_way_out(name):
        return any(network not in COMPOSE["networks"] for network in SERVICES[name]["networks"])

    assert list(filter(has_way_out, SERVICES)) == ["api"]


@pytest.mark.parametrize(("name", "settings"), [("api", ApiSettings), ("worker", WorkerSettings)])
def test_every_setting_is_passed_on_and_no_secret_to_a_worker(name, settings):
    # REDIS_MAX_BYTES goes to Redis itself, which tells the others.
    wanted = {*settings.model_fields, *Limits.model_fields, "log_level"} - {"redis_max_bytes"}
    assert set(SERVICES[name]["environment"]) == {f"TILTWISE_{one.upper()}" for one in wanted}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("redis-cli"), reason="needs redis-server and redis-cli")
def test_the_compose_commands_make_a_healthy_service_outside_a_container(tmp_path):
    """Only the addresses differ: loopback and free ports stand in for the containers' own."""
    port, redis_port = free_port(), str(free_port())
    extra = {"redis-server": ["--bind", "127.0.0.1", "--port", redis_port]}

    def env_of(service):
        fixed = {name: value for name, value in service.get("environment", {}).items() if value}
        env = environment(listen_port=port, warm_methods="binary") | fixed
        url = env.get("TILTWISE_REDIS_URL", "").replace("redis:6379", f"127.0.0.1:{redis_port}")
        path = os.pathsep.join([str(Path(sys.executable).parent), env["PATH"]])
        return env | {"TILTWISE_REDIS_URL": url, "PATH": path}

    def is_healthy(service):
        _, program, *arguments = service["healthcheck"]["test"]
        address = ["-p", redis_port] if program == "redis-cli" else []
        return subprocess.run([program, *address, *arguments], env=env_of(service)).returncode == 0

    with ExitStack() as running, client_of(f"http://127.0.0.1:{port}") as client:
        for service in map(SERVICES.get, ("redis", "api", "worker")):
            assert not is_healthy(service)
            command = service["command"] + extra.get(service["command"][0], [])
            running.enter_context(process(command, env_of(service), tmp_path / "log", cwd=tmp_path))
            eventually(lambda service=service: is_healthy(service))
        assert result_of(client, submit(client, **small_job())) == undisturbed(small_job())
