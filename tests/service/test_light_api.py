"""The API process stays small, whatever it is asked: it loads neither Numba nor Matplotlib."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.storage.small_requests import requests_of_every_method
from tests.support.helpers import ROOT
from tests.support.stack import run_job


def libraries_in(pid):
    """Python maps a compiled module into memory as it imports it, and both have some."""
    text = Path(f"/proc/{pid}/maps").read_text()
    return {name for name in ("numpy", "numba", "llvmlite", "matplotlib") if f"/{name}/" in text}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_api_loads_neither_numba_nor_matplotlib(stack, client):
    for path in ("/", "/openapi.json", "/v1/examples", "/metrics"):
        client.get(path).raise_for_status()
    for request in requests_of_every_method().values():
        job = run_job(client, **request)
        client.get(job["links"]["result"]).raise_for_status()
    client.get(job["links"]["self"] + "/figures/curves.svg").raise_for_status()
    assert libraries_in(stack.children["api"].pid) == {"numpy"}


@pytest.mark.parametrize("module", ["service.app", "service.cli.analyze.run"])
def test_checking_a_request_waits_for_no_scipy(module):
    code = f"import sys, {module}; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
