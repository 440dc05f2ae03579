"""The Python and R examples, run as their readers would run them."""

import csv
import shutil
import subprocess
import sys

import pytest

from service.client import Client
from service.examples import EXAMPLES
from tests.support.helpers import ROOT
from tests.support.stack import PATIENCE, environment

TRIAL, REPLICATES = EXAMPLES["binary"], 20


@pytest.fixture(params=["submit.py", "submit.R"])
def run_example(request, stack, tmp_path):
    program = sys.executable if request.param.endswith(".py") else shutil.which("Rscript")
    if program is None:
        pytest.skip("needs Rscript, with httr and jsonlite")

    def run(file):
        done = subprocess.run(
            [program, ROOT / "examples" / request.param, file, str(REPLICATES)],
            env=environment(url=stack.url) | {"no_proxy": "127.0.0.1"},
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        if "there is no package called" in done.stderr:
            pytest.skip("needs the R packages httr and jsonlite")
        return done

    return run


@pytest.fixture(scope="module")
def expected(stack):
    with Client(stack.url) as client:
        analysis = TRIAL.analysis | {"bootstrap": {"replicates": REPLICATES}, "labels": None}
        result = client.run(dataset_id=client.upload([TRIAL.path]).id, analysis=analysis)
    comparison, zero = result.estimands[0].comparisons[0], result.alphas.index(0)
    return comparison.estimate[zero][zero], comparison.tipping.summary


@pytest.mark.slow
def test_an_example_prints_and_saves_the_services_numbers(run_example, expected, tmp_path):
    done, (difference, summary) = run_example(TRIAL.path), expected
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == [f"Difference at the benchmark: {difference:.4f}", summary]
    with (tmp_path / "result.csv").open(newline="", encoding="utf-8-sig") as file:
        assert any(repr(difference) in row for row in csv.reader(file))


def test_an_example_stops_with_the_services_reason(run_example, tmp_path):
    file = tmp_path / "trial.csv"
    file.write_text(TRIAL.path.read_text().replace("Placebo", "Sham"))
    done = run_example(file)
    assert done.returncode == 1
    assert "The control 'Placebo' is not one of the arms" in done.stderr
