"""The Python in the manual runs as printed."""

import re
import shlex

import pytest
from typer.testing import CliRunner

from service.cli.main import app
from tests.support.helpers import ROOT
from tiltwise.api.call import call_of

pytestmark = pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")


def blocks_of(name, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / name).read_text(), re.DOTALL)


def run_page(name, **replacements):
    """Run the page's Python blocks as one program, and give its variables."""
    blocks = blocks_of(name, "python")
    program, variables = "\n".join(blocks), {}
    for old, new in replacements.items():
        program = program.replace(old, new)
    exec(compile(program, name, "exec"), variables)
    return variables


@pytest.mark.slow
def test_the_worked_example(stack, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    variables = run_page("python.md", **{"http://127.0.0.1:8000": stack.url})
    printed = capsys.readouterr().out
    assert variables["comparison"].tipping.summary in printed
    assert "control: The control 'Sham' is not one of the arms analysed" in printed
    assert (tmp_path / "contour.png").exists()
    assert (tmp_path / "report/figures/contour.png").exists()


@pytest.mark.slow
def test_the_tutorial_prints_and_draws_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tiltwise").symlink_to(ROOT / "tiltwise")
    variables = run_page("tutorial.md")
    printed = [line.split() for line in capsys.readouterr().out.splitlines()]
    for line in "".join(blocks_of("tutorial.md", "text")).splitlines():
        assert line.split() in printed
    page = " ".join((ROOT / "docs/tutorial.md").read_text().split())
    for figure in re.findall(r'src="(.*?)"', page):
        assert (tmp_path / figure).exists()
    assert (tmp_path / "report/report.docx").exists()

    result, point = variables["result"], variables["tipping"].nearest
    shares = [
        f"{share:.0%}"
        for arm in result.estimands[0].implied
        for share in (
            arm.observed_mean,
            *(arm.missing_mean[result.alphas.index(a)] for a in (0, -1)),
        )
    ]
    assert re.findall(r"\d+%", re.search("On Placebo, 4.*?##", page)[0]) == shares
    tipped = point.control.missing_mean, point.arm.missing_mean
    assert "{:.0%} of missed weeks are drug-free on Placebo and {:.0%} on".format(*tipped) in page

    # The command's options ask for the same analysis, but for its further estimand.
    asked = []
    monkeypatch.setattr("service.cli.analyze.run.run", lambda order, **_: asked.append(order) or 0)
    [command] = blocks_of("tutorial.md", "sh")
    assert CliRunner().invoke(app, shlex.split(command.replace("\\\n", ""))[1:]).exit_code == 0
    settings = asked[0].analysis | {"estimands": asked[0].analysis["estimands"][:1]}
    assert call_of(variables["trial"], None, None, None, settings).resolved() == result.settings


def test_the_page_on_simulation_draws_the_same_trial_in_python_and_by_command(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    run_page("simulated-trials.md")
    in_python = (tmp_path / "larger.csv").read_bytes()
    (tmp_path / "larger.csv").unlink()
    for command in blocks_of("simulated-trials.md", "sh")[0].splitlines():
        assert CliRunner().invoke(app, shlex.split(command)[1:]).exit_code == 0
    assert (tmp_path / "larger.csv").read_bytes() == in_python


@pytest.mark.slow
@pytest.mark.parametrize("method", ["responder", "time_to_event", "counts"])
def test_a_methods_command_prints_the_figures_that_its_page_quotes(method, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    [command] = blocks_of(f"{method}.md", "sh")
    here = ["--local", "--workers", "1", "--figures", "none", "--out", str(tmp_path / "report")]
    done = CliRunner().invoke(app, shlex.split(command.replace("\\\n", ""))[1:] + here)
    assert done.exit_code == 0
    reading = (ROOT / "docs" / f"{method}.md").read_text().split("```")[2].partition("\n## ")[0]
    number = r"-?\d+(?:\.\d+)?"
    quoted = set(re.findall(number, reading))
    assert len(quoted) >= 4
    assert quoted <= set(re.findall(number, done.stdout.partition("Verdict:")[2]))
