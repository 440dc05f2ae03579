"""`tiltwise run --before-data`: checking a plan, and writing its methods, with no outcomes."""

import json

import docx
import pytest
from typer.testing import CliRunner

import tiltwise
from service.cli.main import app
from tiltwise.analysis.registry import all_methods

pytestmark = pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")

ANALYSIS = {
    "method": "imputation",
    "arms": ["Placebo", "Low", "High"],
    "control": "Placebo",
    "better": "lower",
    "visits": ["v2", "v3"],
    "baseline": "v1",
    "inference": "jackknife",
    "strategy": "JR",
    "primary_analysis": "mmrm",
    "multiplicity": "holm",
    "alphas": {"from": -4, "to": 4, "step": 2},
    "estimands": [{"type": "change", "margin": 1.5}],
}


def run(folder, settings, *options):
    plan = {"title": "A <i>plan</i>", "trials": [{"name": "T", "data": "later.csv", **settings}]}
    (folder / "plan.yaml").write_text(json.dumps(plan))
    arguments = ["run", str(folder / "plan.yaml"), *options]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def text_of(folder):
    document = docx.Document(folder / "plan-results/methods.docx")
    rows = (" = ".join(cell.text for cell in row.cells) for t in document.tables for row in t.rows)
    return "\n".join([*(each.text for each in document.paragraphs), *rows])


def test_one_file_serves_the_analysis_plan_and_then_the_analysis(tmp_path):
    assert run(tmp_path, ANALYSIS, "--before-data").exit_code == 0
    text = text_of(tmp_path)
    for words in (
        "It will include Placebo, Low and High, with Placebo as the control.",
        "margin: 1.5",
        "at: v3",
        "Its primary analysis will be 'MMRM'",
        "is jump to reference",
        "5 values from \N{MINUS SIGN}4 to 4",
        "adjusted by Holm's procedure",
        "Seed = Not fixed",
    ):
        assert words in text
    assert "<i>" not in (tmp_path / "plan-results/methods.html").read_text()
    assert run(tmp_path, ANALYSIS, "--check").exit_code == 1
    means = dict.fromkeys(ANALYSIS["arms"], (5, 4, 3))
    tiltwise.simulate(means=means, sd=1, dropout=0.2, n=20, seed=1).save(tmp_path / "later.csv")
    assert run(tmp_path, ANALYSIS, "--check").exit_code == 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"control": "Plasebo"}, "'Plasebo' is not one of the arms"),
        ({"primary_analysis": "missing_as_0"}, "no assumption named 'missing_as_0'"),
        ({"estimands": [{"type": "change", "visit": "v9"}]}, "v9"),
        ({"imputations": 50}, "imputations"),
        ({"mapping": {"valeu": "AVAL"}}, "mapping.valeu"),
        ({"plausible": {"arm": [-9, 9]}}, "reach beyond"),
        ({"arms": None}, "list the trial's arms"),
        ({"visits": None}, "list the trial's visits"),
    ],
)
def test_a_fault_is_found_without_the_data_and_nothing_is_written(tmp_path, change, cause):
    done = run(tmp_path, ANALYSIS | change, "--before-data")
    assert (done.exit_code, cause in done.stdout) == (1, True)
    assert not (tmp_path / "plan-results").exists()


@pytest.mark.slow
@pytest.mark.parametrize("method", all_methods())
def test_every_methods_example_passes_and_its_text_owes_nothing_to_the_stand_in(
    tmp_path, method, monkeypatch
):
    example, trial = all_methods()[method].example, tiltwise.example(method)
    design = {"arms": trial.arms, "visits": trial.visits or None, "mapping": example.mapping}
    done = run(tmp_path, design | example.analysis, "--before-data")
    assert done.exit_code == 0, done.output
    text = text_of(tmp_path)
    monkeypatch.setattr("tiltwise.plans.stand_in._SEED", 1)
    run(tmp_path, design | example.analysis, "--before-data")
    assert text_of(tmp_path) == text
    assert "{" not in text
