"""A program written against a release keeps working, and gets the same numbers."""

import gzip
import importlib
import json
import pkgutil
import subprocess
import sys
from fnmatch import fnmatch

import pytest

from tests.compatibility.record import RELEASES, answer, members_of, parameters_of
from tests.support.helpers import ROOT
from tiltwise.released.finder import MOVED, RENAMED

NAMES = [
    pytest.param(module, names, id=f"{path.name.partition('-')[0]}-{module}")
    for path in sorted(RELEASES.glob("*-names.json"))
    for module, names in json.loads(path.read_text()).items()
]
RESULTS = {
    f"{path.name.partition('-')[0]}-{case['example']}-{number}": case
    for path in sorted(RELEASES.glob("*-results.json.gz"))
    for number, case in enumerate(json.loads(gzip.decompress(path.read_bytes())))
}
# Not numbers of the analysis: where it ran, and prose.
FREE_TO_CHANGE = {"provenance", "summary", "abstract", "message", "label"}
# By the start of a case's name, the places in its result that were wrong. The changelog lists them.
CORRECTED = {
    # It sought the nearest tipping point on grid lines alone.
    "0.1.0": ["*/tipping/nearest/*", "*/tipping/nearest"],
    # It interpolated across steps of 2, and gave 1.79 with an error of 0.08 for 1.45.
    "0.2.0-binary-3": ["*/tipping/nearest/*", "/estimands/1/comparisons/0/tipping/harm/*"],
}


@pytest.mark.parametrize(("module", "names"), NAMES)
def test_every_public_name_imports_from_its_old_place(module, names):
    old = importlib.import_module(module)
    for name, shape in names.items():
        value = getattr(old, name)
        if module in MOVED and name not in RENAMED.get(module, {}):
            assert value is getattr(importlib.import_module(MOVED[module]), name)
        if "members" in shape:
            assert set(shape["members"]) <= {*members_of(value), *dir(value)}, name
        if "parameters" in shape:
            before, now = shape["parameters"], parameters_of(value)
            assert len(now) >= len(before), name
            assert all(new in (one, one + "=") for one, new in zip(before, now, strict=False)), name
            assert all(added.endswith("=") for added in now[len(before) :]), name


@pytest.mark.slow
def test_an_old_name_works_as_a_programs_first_import():
    program = """
from worker.methods.binary.forest import ForestSettings
from worker.analyses import binary
from api_schemas.trial import *
import service.reports.figures.binary
import tiltwise.data.trial, tiltwise.methods.binary.stats.forest as forest
assert ForestSettings is forest.ForestSettings and Trial is tiltwise.data.trial.Trial
assert binary.fit and service.reports.figures.binary.drawings
"""
    done = subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("module", RENAMED)
def test_a_renamed_name_is_its_successor(module):
    old = importlib.import_module(module)
    for name, successor in RENAMED[module].items():
        assert getattr(old, name) is pkgutil.resolve_name(successor), name


def test_patching_an_old_module_patches_the_code_that_runs(monkeypatch):
    monkeypatch.setattr("worker.methods.tipping.CLOSE_CALL_ERRORS", 3.0)
    assert importlib.import_module("tiltwise.inference.tipping").CLOSE_CALL_ERRORS == 3.0


def test_the_project_itself_uses_only_the_new_names():
    for package in ("tiltwise", "api_schemas", "service", "storage", "worker", "benchmarks"):
        for path in ROOT.glob(f"{package}/**/*.py"):
            lines = [line.split() for line in path.read_text().splitlines()]
            imported = {words[1] for words in lines[1:] if words[:1] == ["from"] and words[1:]}
            assert not imported & set(MOVED), path


def differences(before, now, pointer=""):
    """Where `now` lacks or changes something that `before` has. Lists of warnings may grow."""
    if isinstance(before, dict) and isinstance(now, dict):
        for name in before.keys() - FREE_TO_CHANGE:
            if name == "warnings":
                codes = [{each["code"] for each in one[name]} for one in (before, now)]
                yield from codes[0] - codes[1]
            else:
                yield from differences(before[name], now.get(name, "gone"), f"{pointer}/{name}")
    elif isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        for index, pair in enumerate(zip(before, now, strict=True)):
            yield from differences(*pair, f"{pointer}/{index}")
    elif isinstance(before, float) and isinstance(now, float):
        # Another processor orders its sums differently, which a bandwidth's search magnifies.
        if now != pytest.approx(before, rel=1e-6, abs=1e-9):
            yield f"{pointer}: {before} became {now}"
    elif before != now:
        yield pointer


@pytest.mark.slow
@pytest.mark.parametrize("name", RESULTS)
def test_the_same_request_and_seed_give_the_same_numbers(name):
    case = RESULTS[name]
    corrected = [one for start in CORRECTED if name.startswith(start) for one in CORRECTED[start]]
    result = answer(case["example"], case["analysis"])
    changed = differences(case["result"], result)
    assert [one for one in changed if not any(fnmatch(one, each) for each in corrected)] == []
    assert result["provenance"]["dataset_sha256"] == case["result"]["provenance"]["dataset_sha256"]
