"""`tiltwise run`, here and on a service."""

import csv
import json
import subprocess
import sys
from itertools import islice

import pytest
from typer.testing import CliRunner

import tiltwise
from service.cli.main import app
from tests.support import studies
from tests.support.helpers import ROOT
from tests.support.stack import PATIENCE
from tiltwise.api.arguments import analysis_of
from tiltwise.api.result import Result
from tiltwise.plans.plan import read_plan
from tiltwise.problems import ProblemError

pytestmark = pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")

PLAN = """
title: <i>Two</i> trials
defaults: {method: binary, control: No, better: higher, seed: 1, replicates: 50, alphas: [-4, 4]}
analyses:
  - {name: total, estimands: [{type: total}]}
trials:
  - {name: =Strong <b>, data: data/strong.csv}
  - {name: Null é, data: data/null.csv}
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Figures are tested elsewhere, and take most of the time."""
    for module in ("reports.report", "plans.overview"):
        monkeypatch.setattr(f"tiltwise.{module}.picture_of", studies.blank_picture)
    (tmp_path / "data").mkdir()
    for name, rate in (("strong", 0.55), ("null", 0.3)):
        stated = {"rates": {"No": 0.3, "Yes": rate}, "visits": 3, "dropout": 0.5}
        tiltwise.simulate(**stated, n=100, seed=3).save(tmp_path / f"data/{name}.csv")
    (tmp_path / "plan.yaml").write_text(PLAN, encoding="utf-8")
    return tmp_path


def run(folder, *options):
    arguments = ["run", str(folder / "plan.yaml"), "--figures", "none", *options]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def edit(folder, old, new):
    path = folder / "plan.yaml"
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def test_it_writes_each_report_one_stacked_file_and_a_page_that_compares(folder):
    assert run(folder).exit_code == 0
    out = folder / "plan-results"
    stacked = rows(out / "results.csv")
    for trial, place in (("'=Strong <b>", "strong-b"), ("Null é", "null-e")):
        names = {"trial": trial, "analysis": "total"}
        own = [names | row for row in rows(out / place / "total/result.csv")]
        assert own == [row for row in stacked if row["trial"] == trial]
    strong, null = rows(out / "summary.csv")
    result = json.loads((out / "strong-b/total/result.json").read_text())
    pair = result["estimands"][0]["comparisons"][0]
    assert float(strong["estimate"]) == pair["estimate"][1][1]
    assert float(strong["tipping_distance"]) == pair["tipping"]["nearest"]["distance"]
    assert (null["verdict"], null["tipping_distance"]) == ("benefit_not_shown", "")
    page = (out / "index.html").read_text(encoding="utf-8")
    assert 'href="strong-b/total/report.html"' in page
    assert page.count('class="track"') == 1
    assert "<b>" not in page
    assert "<i>" not in page


@pytest.mark.slow
def test_it_resumes_and_runs_again_only_what_changed(folder, monkeypatch):
    def save_once(result, *arguments):
        if "Null" in result.dataset.name:
            raise KeyboardInterrupt
        return save(result, *arguments)

    def done_already():
        done = run(folder)
        assert done.exit_code == 0
        return [line.split()[0] for line in done.stdout.splitlines() if "done already" in line]

    save = Result.save
    with monkeypatch.context() as patch:
        patch.setattr(Result, "save", save_once)
        assert run(folder).exit_code == 130
    assert [row["status"] for row in rows(folder / "plan-results/summary.csv")] == [
        "done",
        "not run",
    ]
    assert done_already() == ["=Strong"]
    edit(folder, "data/strong.csv}", "data/strong.csv, level: 0.9}")
    assert done_already() == ["Null"]
    data = folder / "data/null.csv"
    data.write_text(data.read_text().replace("v1,0", "v1,1", 1))
    assert done_already() == ["=Strong"]
    (folder / "plan-results/strong-b/total/tables.rtf").unlink()
    assert done_already() == ["Null"]
    result = folder / "plan-results/strong-b/total/result.json"
    result.write_text(result.read_text().replace('"n":100', '"n":101', 1))
    assert done_already() == ["Null"]


def test_a_bad_analysis_is_named_first_and_spares_the_others(folder):
    assert run(folder).exit_code == 0
    edit(folder, "data/null.csv}", "data/null.csv, contrl: Yes}")
    checked, done = run(folder, "--check"), run(folder)
    assert (checked.exit_code, done.exit_code) == (1, 1)
    assert checked.stdout.startswith("Null é: total failed. contrl: There is no such field")
    out = folder / "plan-results"
    assert {row["trial"] for row in rows(out / "results.csv")} == {"'=Strong <b>"}
    assert [row["status"] for row in rows(out / "summary.csv")] == ["done", "failed"]
    assert "contrl: There is no such field" in (out / "index.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_service_gives_the_same_numbers_and_its_jobs_outlast_an_interruption(
    folder, stack, monkeypatch
):
    def interrupt(*_):
        raise KeyboardInterrupt

    remote = ["--url", stack.url, "--out", str(folder / "remote")]
    with monkeypatch.context() as patch:
        patch.setattr(tiltwise.Client, "wait", interrupt)
        assert run(folder, *remote).exit_code == 130
    monkeypatch.setattr(tiltwise.Client, "submit", interrupt)  # both jobs were submitted already
    assert run(folder, *remote).exit_code == run(folder).exit_code == 0
    assert rows(folder / "remote/summary.csv") == rows(folder / "plan-results/summary.csv")
    assert CliRunner().invoke(app, ["verify", str(folder / "remote")]).exit_code == 0

    edit(folder, "data/null.csv}", "data/null.csv, level: 0.9}")
    assert run(folder, *remote).exit_code == 0
    with tiltwise.Client(stack.url) as client:
        part, whole = islice(client.studies(), 2)
    assert (whole.title, part.title) == ("<i>Two</i> trials", "1 of 2 analyses: <i>Two</i> trials")
    assert [each["name"] for each in whole.analyses] == ["=Strong <b>: total", "Null é: total"]


def test_an_analysis_that_only_the_service_refuses_spares_the_others(folder, stack):
    edit(folder, "data/null.csv}", "data/null.csv, reuse: unknown}")
    done = run(folder, "--url", stack.url)
    assert (done.exit_code, "single jobs" in done.stdout) == (1, True)
    assert [row["status"] for row in rows(folder / "plan-results/summary.csv")] == [
        "done",
        "failed",
    ]


def entries(tmp_path, text):
    (tmp_path / "plan.yaml").write_text(text)
    return read_plan(tmp_path / "plan.yaml").entries


def test_lower_levels_override_and_yaml_means_what_it_says(tmp_path):
    text = """
defaults: {replicates: 10, bootstrap: {trees: 5}, endpoint: {a: 1}, mapping: {arm: x}}
trials:
  - name: 2020-01-01
    data: a.csv
    arms: [off, 010, 1:30]
    analyses:
      - {method: m, bootstrap: {replicates: 1e3}, endpoint: {b: 1e-3}, mapping: {value: y}}
"""
    [entry] = entries(tmp_path, text)
    assert (entry.title, entry.files) == ("2020-01-01: m", (tmp_path / "a.csv",))
    assert entry.mapping == {"arm": "x", "value": "y"}
    assert entry.settings == {
        "bootstrap": {"replicates": 1000, "trees": 5},
        "endpoint": {"b": 0.001},
        "arms": ["off", "010", "1:30"],
        "method": "m",
    }


def test_an_estimands_own_margin_replaces_only_one_from_a_level_above(tmp_path):
    (tmp_path / "plan.yaml").write_text("""
defaults: {method: binary, margin: 0.2}
trials:
  - name: T
    data: t.csv
    analyses:
      - {name: own, estimands: [{type: visit, margin: 0.05}]}
      - {name: inherited, estimands: [{type: visit}, {type: total, margin: 1}]}
      - {name: beside, margin: 0.1, estimands: [{type: visit, margin: 0.05}]}
""")
    entries = read_plan(tmp_path / "plan.yaml").entries
    assert [analysis_of(each.settings).estimands[0].margin for each in entries] == [0.05, 0.2, 0.1]


def test_an_analysis_can_have_files_of_its_own(tmp_path):
    analyses = [{"name": "a"}, {"name": "b", "data": "b.xpt"}, {"name": "c", "subjects": None}]
    trial = {"name": "T", "data": "~nobody-here/a.xpt", "subjects": "s.xpt", "analyses": analyses}
    found = entries(tmp_path, json.dumps({"trials": [trial]}))
    assert [each.files[0].name for each in found] == ["a.xpt", "b.xpt", "a.xpt"]
    assert [each.subjects for each in found] == [tmp_path / "s.xpt", tmp_path / "s.xpt", None]


def test_names_that_differ_only_in_punctuation_get_folders_of_their_own(tmp_path):
    trials = [{"name": name, "data": "a"} for name in ("A/b", "a b", "../..", "試験")]
    folders = [entry.folder for entry in entries(tmp_path, json.dumps({"trials": trials}))]
    assert [each.split("/")[0] for each in folders] == ["a-b", "a-b-2", "trial", "trial-4"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("trials:\n  - name: a\n    name: b", "line 3, column 5: 'name' is given twice"),
        ("trials: [", "cannot be read at line 1"),
        ("", "object"),
        ("trial: []", "/trials: This field is required"),
        ("trials: [{name: a, data: a}, {name: a, data: b}]", "Another trial is named 'a'"),
        ("trials: [{name: a}]", "Name the file of outcomes"),
        ("{table_prefix: 14., trials: [{name: a, data: a}]}", "/table_prefix"),
        ("trials: &loop [*loop]", "at most"),
        ("trials: !!python/name:math.pi", "cannot be read"),
    ],
)
def test_a_plan_that_cannot_be_read_says_why(tmp_path, text, cause):
    with pytest.raises(ProblemError, match=cause):
        entries(tmp_path, text)


def test_the_example_plan_can_be_run():
    done = CliRunner().invoke(app, ["run", str(ROOT / "examples/plan.yaml"), "--check"])
    assert done.stdout == "All 5 analyses can be run.\n"


@pytest.mark.slow
def test_the_planning_example_prints_a_row_for_each_rate_of_drop_out():
    command = [sys.executable, ROOT / "examples/bearable_dropout.py", "1"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    table = [line.split() for line in done.stdout.splitlines()[1:]]
    assert [row[0] for row in table] == ["0%", "20%", "40%", "60%"], done.stderr
    assert table[0][1] == table[0][2]  # with nothing missing, no assumption matters
