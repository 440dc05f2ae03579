"""`tiltwise.analyze`, its result, and `tiltwise.Client`."""

import csv
import json
import subprocess
import sys
import uuid

import numpy as np
import pandas as pd
import psutil
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import tiltwise
from service.cli.main import app
from service.samples import BINARY_DATASET
from tests.support.stack import PATIENCE, small_job
from tiltwise.analysis.adapter import adapter_for
from tiltwise.api import cores
from tiltwise.api.arguments import analysis_of
from tiltwise.problems import OverLimit
from tiltwise.reports import making

pytestmark = pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")

SMALL = small_job()["analysis"]


@pytest.fixture(scope="module")
def result():
    return tiltwise.analyze(BINARY_DATASET, **SMALL)


@pytest.fixture
def eager(monkeypatch):
    """Helpers start however little there is to do, and take a draw at a time."""
    monkeypatch.setattr(cores, "_SECONDS_PER_PROCESS", 1e-9)
    monkeypatch.setattr(cores, "_CHUNK_SECONDS", 0)


@pytest.mark.slow
def test_importing_loads_nothing_and_a_script_needs_no_guard_and_no_server(tmp_path):
    (tmp_path / "script.py").write_text(f"""
import sys, tiltwise
assert "numpy" not in sys.modules
print("ran")
from tiltwise.api import cores
cores._SECONDS_PER_PROCESS = 1e-9
tiltwise.analyze({BINARY_DATASET!r}, workers=2, **{SMALL!r}).to_frame()
unwanted = "service worker storage api_schemas celery redis fastapi".split()
assert not set(unwanted) & set(sys.modules)
""")
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stdout) == (0, "ran\n"), done.stderr
    assert "40 of 40 replicates" in done.stderr


@pytest.mark.slow
def test_a_helper_gives_the_same_numbers_and_is_gone_afterwards(result, eager, monkeypatch):
    def leave_it_to_the_helper(team):
        return team._returned.get(timeout=PATIENCE) if team._threads else (team._take(), None)

    monkeypatch.setattr(cores.Team, "_next", leave_it_to_the_helper)
    before = psutil.Process().children()
    shared = tiltwise.analyze(BINARY_DATASET, workers=2, **SMALL)
    assert shared.to_dict() == result.to_dict()
    assert shared.export("replicates.csv") == result.export("replicates.csv")
    assert psutil.Process().children() == before


@pytest.mark.slow
def test_what_a_helper_dies_on_is_done_here(result, eager, monkeypatch):
    def next_chunk(team):
        if team._threads and not died:
            died.append(team._returned.get(timeout=PATIENCE))
            return died[0]
        return usual(team)

    def die(_):
        raise EOFError

    usual, died = cores.Team._next, []
    monkeypatch.setattr(cores.Team, "_next", next_chunk)
    monkeypatch.setattr(cores.messages, "unpack", die)
    assert tiltwise.analyze(BINARY_DATASET, workers=2, **SMALL).to_dict() == result.to_dict()
    assert died == [(range(1, 2), None)]


def test_an_interruption_leaves_no_helper(eager, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(type(adapter_for("binary")), "replicate", interrupt)
    before = psutil.Process().children()
    with pytest.raises(KeyboardInterrupt):
        tiltwise.analyze(BINARY_DATASET, workers=3, **SMALL)
    assert psutil.Process().children() == before


def test_settings_may_be_arrays_and_shorthands_and_progress_may_be_silent(result, capsys):
    settings = SMALL | {"alphas": np.linspace(-1, 1, 3), "seed": np.int64(1), "bootstrap": {}}
    again = tiltwise.analyze(BINARY_DATASET, **settings, replicates=4e1, level=0.95, progress=False)
    assert again.to_dict() == result.to_dict()
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"control": "nobody"}, "control"),
        ({"controll": "placebo"}, "controll"),
        ({"method": "other"}, "method"),
        ({"estimands": [{"type": "total", "margin": -1}]}, "estimands[0].margin"),
        ({"alphas": [float("nan")]}, "alphas[0]"),
        ({"replicates": 10**9}, "bootstrap.replicates"),
        ({"workers": 0}, "workers"),
        ({"name": "a\nb"}, "name"),
    ],
)
def test_a_refusal_names_the_field(change, field):
    with pytest.raises(tiltwise.InputError) as refusal:
        tiltwise.analyze(BINARY_DATASET, **SMALL | change)
    assert refusal.value.fields == [field]


def test_a_margin_and_a_contrast_go_to_the_primary_estimand():
    given = {"method": "binary", "primary": "visit", "contrast": "ratio", "margin": 0.8}
    found = [(one.type, one.contrast, one.margin) for one in analysis_of(given).estimands]
    assert found == [("total", "difference", 0), ("visit", "ratio", 0.8)]


def test_a_document_has_the_jobs_label_and_the_numbers_asked_for():
    trial = tiltwise.simulate(rates={"A": [0.3, 0.4]}, n=20, seed=1)
    job = {"label": "Interim", "metadata": {"protocol": "P-17"}}
    result = tiltwise.analyze(trial, method="binary", replicates=0, alphas=[0], **job)
    text = result.export("tables.rtf", table_prefix="14.2.", first_table=3).decode()
    assert all(each in text for each in ("Interim", "Table 14.2.3"))
    for name, numbering in (("result.csv", "first_table"), ("tables.rtf", "frist_table")):
        with pytest.raises(tiltwise.InputError) as refusal:
            result.export(name, **{numbering: 2})
        assert refusal.value.fields == [numbering]


def test_the_frame_has_the_rows_of_result_csv_in_either_library(result):
    rows = list(csv.DictReader(result.export("result.csv").decode("utf-8-sig").splitlines()))
    frame = result.to_frame()
    assert frame.columns == list(rows[0])
    assert frame["value"].to_list() == [float(r["value"]) if r["value"] else None for r in rows]
    assert frame["item"].to_list() == [r["item"].removeprefix("'") or None for r in rows]
    assert frame["text"].to_list() == [r["text"].removeprefix("'") or None for r in rows]
    other = result.to_frame("pandas")
    assert isinstance(other, pd.DataFrame)
    np.testing.assert_array_equal(other["value"], frame["value"].to_numpy())


def test_a_figure_is_matplotlibs_and_shows_itself_in_a_notebook(result):
    figure = result.figure("curves")
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(tiltwise.InputError, match="'contour'"):
        result.figure("pie")


def test_a_notebook_shows_names_as_text():
    arms = [arm | {"name": f"<b>{arm['name']}"} for arm in BINARY_DATASET["arms"]]
    trial = tiltwise.read(BINARY_DATASET | {"arms": arms})
    shown = tiltwise.analyze(trial, **SMALL | {"control": "<b>placebo"})._repr_html_()
    assert "<img" in shown
    for page in (shown, trial._repr_html_()):
        assert "&lt;b&gt;drug" in page
        assert "<b>" not in page


@pytest.mark.slow
def test_save_writes_what_the_command_writes(stack, tmp_path):
    (tmp_path / "trial.json").write_text(json.dumps(BINARY_DATASET))
    options = ["--analysis", json.dumps(SMALL), "--figures", "svg", "--url", stack.url]
    arguments = ["analyze", str(tmp_path / "trial.json"), *options, "--out", str(tmp_path / "a")]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    result = tiltwise.analyze(tiltwise.read(tmp_path / "trial.json"), **SMALL)
    folders = tmp_path / "a", result.save(tmp_path / "b", figures="svg")
    theirs, ours = ({p.relative_to(f): p.read_bytes() for p in f.rglob("[!.]*.*")} for f in folders)
    assert ours.keys() == theirs.keys()
    for path in ours:
        if path.suffix in (".json", ".csv", ".svg"):
            assert ours[path] == theirs[path], path


def test_a_methods_data_file_is_saved_unless_it_is_declined_or_too_large(tmp_path, monkeypatch):
    monkeypatch.setattr(making, "written", lambda *_: b"")  # the reports take most of the time
    trial = tiltwise.simulate(means={"A": [3, 4]}, sd=1, dropout=0.3, n=20, seed=1)
    settings = {"method": "imputation", "baseline": "v1", "inference": "jackknife", "alphas": [0]}
    result, file = tiltwise.analyze(trial, **settings), tmp_path / "completed.csv"
    result.save(tmp_path, figures=[])
    assert len(file.read_text().splitlines()) == len(result.data_file("completed.csv")) + 1 > 20
    result.save(tmp_path, figures=[], data_files=False)
    assert not file.exists()

    def refuse(*_):
        raise OverLimit("/last", "max_replicate_rows", "Too many rows.")

    monkeypatch.setattr(making, "_data_file", refuse)
    with pytest.warns(UserWarning, match="completed.csv was left out. Too many rows."):
        result.save(tmp_path, figures=[])


def test_a_client_sends_a_frame_and_raises_the_same_errors(result, stack, client):
    frame, name = result.dataset.to_frame("pandas"), uuid.uuid4().hex
    service = tiltwise.Client(stack.url)
    with pytest.raises(tiltwise.InputError) as refusal:
        service.analyze(frame, name=name, **SMALL | {"control": "nobody"})
    assert refusal.value.fields == ["control"]
    assert name not in client.get("/v1/datasets").text

    remote = service.analyze(frame, **SMALL)
    assert remote.to_dict() == tiltwise.analyze(frame, **SMALL).to_dict()
    assert isinstance(remote.to_frame(), pd.DataFrame)
    more = service.analyze(frame, **SMALL, replicates=50, reuse=remote.job_id)
    assert service.job(more.job_id).submission["reused_replicates"] == 40
