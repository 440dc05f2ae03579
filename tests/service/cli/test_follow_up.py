"""Public trials of times and counts, from the command line to a report."""

import json

import pytest
from typer.testing import CliRunner

from service.cli.main import app
from tests.support.follow_up import PUBLIC
from tests.support.helpers import shared_file


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_trial_goes_from_its_file_to_its_report(name, stack, tmp_path):
    trial = PUBLIC[name]
    flags = {
        "url": stack.url,
        "follow-up": ",".join(f"{part}={value}" for part, value in trial.follow_up.items()),
        "method": trial.expected[0],
        "control": trial.control,
        "better": "lower",
        "lost": ",".join(trial.lost),
        "strata": "history" * (name == "actg175"),
        "alphas": "-1,1",
        "out": tmp_path,
    }
    arguments = [f"--{flag}={value}" for flag, value in flags.items() if value]
    done = CliRunner().invoke(app, ["analyze", str(shared_file(f"data/{name}.csv")), *arguments])
    assert done.exit_code == 0, done.output
    assert "jackknife" not in done.output
    result = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    assert (result["method"], sum(arm["lost"] for arm in result["arms"])) == trial.expected
    assert "Events added after losses" in (tmp_path / "report.html").read_text(encoding="utf-8")
