"""Schemathesis sends what the OpenAPI document allows and forbids, and finds no server error."""

import os
import subprocess
import sys

import pytest

from service.samples import BINARY_DATASET
from tests.support.stack import client_of, run_job, small_job, start_stack
from tests.support.study_requests import run_study, small_study

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_schema_conformance",
)
EXAMPLES = os.environ.get("SCHEMATHESIS_EXAMPLES", "5")


def real_ids(client):
    dataset = client.post("/v1/datasets", json=BINARY_DATASET).json()
    job = run_job(client, **small_job())
    study = run_study(client, small_study(client, "Only"))
    ids = {"job_id": job["id"], "dataset_id": dataset["id"], "study_id": study["id"]}
    return "{" + ", ".join(f'{name} = "{id}"' for name, id in ids.items()) + "}"


@pytest.mark.slow
def test_generated_requests_get_documented_answers(tmp_path):
    with start_stack(tmp_path, max_work_seconds=5) as stack, client_of(stack.url) as client:
        # Ids cannot be guessed, so it is given real ones. DELETE gets a pair of its own.
        (tmp_path / "schemathesis.toml").write_text(
            f'[[operations]]\nexclude-method = "DELETE"\nparameters = {real_ids(client)}\n'
            f'[[operations]]\ninclude-method = "DELETE"\nparameters = {real_ids(client)}\n'
        )
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{stack.url}/openapi.json"]
        command += ["--checks", ",".join(CHECKS), "--phases", "examples,fuzzing"]
        command += ["--max-examples", EXAMPLES, "--seed", "1", "--generation-database", "none"]
        command += ["--suppress-health-check", "all", "--request-timeout", "120", "--no-shrink"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        print(done.stdout)
        assert done.returncode == 0, done.stderr
    assert '"traceback"' not in (tmp_path / "log").read_text()
