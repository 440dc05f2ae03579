"""The Python in the manual runs as printed."""

import re

import pytest

from tests.support.helpers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")


def run_page(name, **replacements):
    """Run the page's Python blocks as one program, and give its variables."""
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / name).read_text(), re.DOTALL)
    program, variables = "\n".join(blocks), {}
    for old, new in replacements.items():
        program = program.replace(old, new)
    exec(compile(program, name, "exec"), variables)
    return variables


def test_the_worked_example(stack, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    variables = run_page("python.md", **{"http://127.0.0.1:8000": stack.url})
    printed = capsys.readouterr().out
    assert variables["comparison"].tipping.summary in printed
    assert "control: The control 'Sham' is not one of the arms analysed" in printed
    assert (tmp_path / "contour.png").exists()
    assert (tmp_path / "report/figures/contour.png").exists()
