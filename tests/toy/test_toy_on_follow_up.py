"""The method in `rate/` supplies only its model, on follow-up, and works everywhere."""

import csv
import json
import math
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from tests.service.web import using
from tests.service.web.conftest import open_page, window  # noqa: F401
from tests.support.helpers import ROOT
from tests.support.stack import PATIENCE, TILTWISE, client_of, environment, start_stack

SWITCH = {"TILTWISE_EXTRA_METHODS": "tests.toy.rate", "PYTHONPATH": str(ROOT)}
PROGRAM = """
import json, tiltwise
settings = dict(method="rate", control="Placebo", better="lower", seed=1)
result = tiltwise.analyze(tiltwise.example("rate"), errors="bootstrap", replicates=40, **settings)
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


def analyze(stack, folder, *options):
    command = ["analyze", "--example", "rate", "--figures", "none", "--url", stack.url, *options]
    printed = run(folder, *TILTWISE, *command)
    return printed, json.loads((folder / "tiltwise-report/result.json").read_text())


@pytest.mark.slow
def test_without_draws_the_command_gives_the_textbooks_ratio_and_its_reports(toy_stack, tmp_path):
    printed, result = analyze(toy_stack, tmp_path)
    rows = list(csv.DictReader((ROOT / "tests/toy/rate/example.csv").read_text().splitlines()))
    (x0, t0), (x1, t1) = (
        [sum(int(row[name]) for row in rows if row["arm"] == arm) for name in ("flares", "months")]
        for arm in ("Placebo", "Active")
    )
    [pair] = result["estimands"][0]["comparisons"]
    assert pair["estimate"][2][2] == pytest.approx(x1 / t1 / (x0 / t0))
    assert pair["se"][2][2] == pytest.approx(math.sqrt(1 / x0 + 1 / x1))
    assert result["n_draws"] == result["settings"]["bootstrap"]["replicates"] == 0
    assert "rate ratio" in pair["tipping"]["summary"]
    assert pair["tipping"]["summary"] in printed
    report = (tmp_path / "tiltwise-report/report.html").read_text()
    assert "the factor on the rate after follow-up stopped" in report
    assert "of the follow-up time unseen" in report
    assert "0 visits" not in report
    assert {"report.docx", "tables.rtf"} <= {path.name for path in tmp_path.glob("*/*")}


@pytest.mark.slow
def test_with_draws_its_own_flag_and_the_library_give_the_same_result(toy_stack, tmp_path):
    _, served = analyze(toy_stack, tmp_path, "--errors", "bootstrap", "--replicates", "40")
    assert json.loads(run(tmp_path, sys.executable, "-c", PROGRAM)) == served
    series = (tmp_path / "tiltwise-report/replicates.csv").read_text()
    assert series.count("Placebo") >= 40


def test_the_api_refuses_replicates_that_would_have_no_effect(toy_stack):
    with client_of(toy_stack.url) as client:
        [example] = (
            one for one in client.get("/v1/examples").json()["items"] if one["name"] == "rate"
        )
        files = {"file": ("rate.csv", client.get("/v1/examples/rate/data.csv").content)}
        mapping = {"mapping": json.dumps(example["mapping"])}
        dataset = client.post("/v1/datasets", files=files, data=mapping).json()
        analysis = example["analysis"] | {"bootstrap": {"replicates": 50}}
        answer = client.post("/v1/jobs", json={"dataset_id": dataset["id"], "analysis": analysis})
    [error] = answer.json()["errors"]
    assert (error["pointer"], error["code"]) == ("/analysis/bootstrap/replicates", "not_applicable")


@pytest.mark.slow
def test_the_page_offers_only_what_applies_and_speaks_of_no_visits(toy_stack, open_page):  # noqa: F811
    page = open_page(toy_stack.url)
    using.press(page, "Toy flares")
    expect(using.field(page, "Fewer events are better")).to_be_checked()
    expect(using.group(page, "Method")).not_to_contain_text("drop-out")
    expect(using.field(page, "Bootstrap replicates")).to_have_count(0)
    using.field(page, "Standard errors").select_option("Bootstrap")
    with client_of(toy_stack.url) as client:
        result = using.run(page, client, 40)
    summary = result["estimands"][0]["comparisons"][0]["tipping"]["summary"]
    expect(page.locator(".verdict p")).to_have_text(summary)
    expect(page.locator(".readout h3")).to_have_text("Rate ratio at the benchmark")
    for part in ("header.job", "#view .summary", ".explore"):
        assert "visit" not in page.locator(part).inner_text().lower()
    expect(page.locator("#view")).to_contain_text("ate in the unseen time")
