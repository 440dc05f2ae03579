"""The method in `shift/` works everywhere, though no file outside this folder knows of it."""

import json
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from tests.service.web import using
from tests.service.web.conftest import open_page, window  # noqa: F401
from tests.support.helpers import ROOT
from tests.support.stack import PATIENCE, TILTWISE, client_of, environment, start_stack

pytestmark = pytest.mark.slow

SWITCH = {"TILTWISE_EXTRA_METHODS": "tests.toy.shift", "PYTHONPATH": str(ROOT)}
PROGRAM = """
import json, tiltwise
result = tiltwise.analyze(
    tiltwise.example("shift"), method="shift", control="Placebo", better="higher", seed=1, unit=3
)
result.figure("contour")
print(json.dumps(result.to_dict()))
"""


@pytest.fixture(scope="module")
def toy_stack(tmp_path_factory):
    with start_stack(tmp_path_factory.mktemp("toy"), env=SWITCH, workers=1) as stack:
        yield stack


def run(folder, *command):
    env = environment() | SWITCH
    done = subprocess.run(
        command, cwd=folder, env=env, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_library_the_command_line_and_the_report(toy_stack, tmp_path):
    options = ["--example", "shift", "--step", "3", "--figures", "none", "--url", toy_stack.url]
    printed = run(tmp_path, *TILTWISE, "analyze", *options)
    served = json.loads((tmp_path / "tiltwise-report/result.json").read_text())
    assert served["settings"]["unit"] == 3
    assert served["estimands"][0]["comparisons"][0]["tipping"]["summary"] in printed
    assert "the observed mean, shifted" in (tmp_path / "tiltwise-report/report.html").read_text()
    assert json.loads(run(tmp_path, sys.executable, "-c", PROGRAM)) == served


def test_the_api_lists_it_and_serves_its_example_and_its_form(toy_stack):
    with client_of(toy_stack.url) as client:
        assert client.get("/v1/methods").json()["items"][-1]["name"] == "shift"
        assert client.get("/v1/examples/shift/data.csv").text.startswith("subject,arm,v1,v2")
        assert "Unit of the shift" in client.get("/v1/methods").text
        assert "ShiftAnalysis" in client.get("/openapi.json").json()["components"]["schemas"]


def test_the_page(toy_stack, open_page):  # noqa: F811
    with client_of(toy_stack.url) as client:
        page = open_page(toy_stack.url)
        using.press(page, client.get("/v1/examples").json()["items"][-1]["title"])
        using.field(page, "Unit of the shift").fill("3")
        result = using.run(page, client, 50)
    assert (result["method"], result["settings"]["unit"]) == ("shift", 3)
    summary = result["estimands"][0]["comparisons"][0]["tipping"]["summary"]
    expect(page.locator(".verdict p")).to_have_text(summary)
    expect(page.locator("#view .summary")).to_contain_text("Unit of the shift")
