"""Real stacks, and the requests that most benchmarks and tests make."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import httpx

from service.cli.stack import WORKER_COMMAND, running_stack

TILTWISE = [sys.executable, "-P", "-m", "service.cli"]
PATIENCE = 240  # seconds: kernels may have to compile, on a busy machine


def environment(**settings):
    """This environment with only these Tiltwise settings, named in lower case."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("TILTWISE_")}
    settings = {"workers": 2, "warm_methods": "none"} | settings
    return env | {f"TILTWISE_{name.upper()}": str(value) for name, value in settings.items()}


@contextmanager
def start_stack(folder, *, worker_command=WORKER_COMMAND, env=None, **settings):
    """A ready stack, with its data in `folder/data` and its log in `folder/log`."""
    env = environment(**settings) | (env or {})
    with (
        (folder / "log").open("ab") as log,
        running_stack(folder / "data", env, log=log, worker_command=worker_command) as stack,
    ):
        stack.wait_until_ready()
        yield stack


def client_of(url, key=None):
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    return httpx.Client(base_url=url, headers=headers, timeout=90, trust_env=False)


def eventually(condition, seconds=PATIENCE):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"not within {seconds} s"
        time.sleep(0.05)
    return value


def submit(client, **body):
    response = client.post("/v1/jobs", json=body)
    assert response.status_code == 202, response.text
    return response.json()


def ended(client, job):
    """The job once it has ended, however it did, and through any outage."""

    def ask():
        try:
            response = client.get(job["links"]["self"], params={"wait": 30})
        except httpx.TransportError:
            return None
        assert response.status_code in (200, 503), response.text
        return response.json().get("finished_at") and response.json()

    return eventually(ask)


def result_of(client, job):
    """Wait for the job, which must succeed."""
    job = ended(client, job)
    assert job["status"] == "succeeded", job["error"]
    return client.get(job["links"]["result"]).raise_for_status().json()


def run_job(client, **body):
    """Submit a job and return it once it has succeeded."""
    job = ended(client, submit(client, **body))
    assert job["status"] == "succeeded", job["error"]
    return job


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def process(command, env, log, **options):
    """A process that is killed on leaving, with its group."""
    with log.open("ab") as file:
        started = subprocess.Popen(
            command, env=env, stdout=file, stderr=file, process_group=0, **options
        )
    try:
        yield started
    finally:
        with suppress(ProcessLookupError):
            os.killpg(started.pid, signal.SIGKILL)
        started.wait()


def answers(client, path="/readyz"):
    with suppress(httpx.TransportError):
        return client.get(path).status_code == 200
    return False
