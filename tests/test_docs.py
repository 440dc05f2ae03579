"""The README's commands run as printed, and the docs' links lead somewhere."""

import json
import re
import subprocess

import pytest

from tests.support.helpers import ROOT
from tests.support.stack import PATIENCE, environment

PAGES = [ROOT / name for name in ("README.md", "CHANGELOG.md", "examples/README.md")]
PAGES += sorted(ROOT.glob("docs/*.md"))


@pytest.mark.slow
def test_the_curl_walk_through_ends_with_a_verdict_and_a_report(stack, tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", PAGES[0].read_text(), re.DOTALL)
    (script,) = [block for block in blocks if "example.csv" in block]
    (tmp_path / "tiltwise").symlink_to(ROOT / "tiltwise")
    done = subprocess.run(
        ["sh", "-eu", "-c", script.replace("http://127.0.0.1:8000", stack.url)],
        cwd=tmp_path,
        env=environment() | {"no_proxy": "127.0.0.1"},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert (done.returncode, done.stderr) == (0, "")
    result = json.loads((tmp_path / "result.json").read_text())
    tipping = result["estimands"][0]["comparisons"][0]["tipping"]
    assert tipping["verdict"] == "tips"
    assert done.stdout.splitlines()[-1] == tipping["summary"]
    assert "Active is better than Placebo" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_to_a_file_and_a_heading(page):
    links = re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]*)(?:#([^)]*))?[)"]', page.read_text())
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{name}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_file_of_the_checkout_that_a_page_names_is_there(page):
    """Pages name files in commands and in prose too, and examples/README.md does little else."""
    folders = "|".join(("tiltwise", "service", "storage", "worker", "tests", "examples", "docs"))
    paths = re.findall(rf"[`( ]((?:{folders})/[\w/.-]*[\w/])[`) \n]", page.read_text())
    assert [path for path in paths if "NAME" not in path and not (ROOT / path).exists()] == []


def test_the_page_of_examples_names_every_example():
    named = set(re.findall(r"[\w.-]+", (ROOT / "examples/README.md").read_text()))
    examples = {path.name for path in ROOT.glob("examples/*.*")} - {"README.md"}
    assert examples
    assert examples <= named
