"""A client made by openapi-python-client, as docs/api.md says to make it, runs every method."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.contract.document import current
from tests.storage.small_requests import requests_of_every_method
from tests.support.helpers import ROOT
from tiltwise.analysis.registry import method_named


def test_every_model_has_a_title_of_its_own():
    titles = [schema["title"] for schema in current()["components"]["schemas"].values()]
    assert len(set(titles)) == len(titles)


@pytest.mark.install
@pytest.mark.skipif(not shutil.which("uv"), reason="needs uv")
def test_a_generated_client_sends_and_reads_every_method(stack, client, tmp_path):
    venv, pins = tmp_path / "venv", ROOT / "requirements/generator.txt"
    subprocess.run(["uv", "venv", "-q", "--python", sys.executable, venv], check=True)
    install = ["uv", "pip", "install", "-q", "--python", venv, "--require-hashes", "-r", pins]
    subprocess.run(install, check=True)
    (tmp_path / "openapi.json").write_bytes(client.get("/openapi.json").content)
    (config,) = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.DOTALL)
    (tmp_path / "config.yaml").write_text(config + "post_hooks: []\n")  # those only reformat
    generate = "generate --path openapi.json --config config.yaml --meta none --fail-on-warning"
    command = [venv / "bin/openapi-python-client", *generate.split(), "--output-path", "generated"]
    subprocess.run(command, cwd=tmp_path, check=True)

    program = shutil.copy(Path(__file__).with_name("generated_program.py"), tmp_path)
    requests = requests_of_every_method()
    answers = subprocess.check_output(
        [venv / "bin/python", program, stack.url], input=json.dumps(requests), text=True
    )
    assert list(json.loads(answers)) == list(requests)
    for method, answer in json.loads(answers).items():
        assert answer["class"].startswith(method_named(method).result.__name__)
        assert answer["result"] == client.get(f"/v1/jobs/{answer['id']}/result").json()
