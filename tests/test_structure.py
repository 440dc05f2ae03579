"""Rules about imports that import-linter's contracts cannot state."""

import re
from graphlib import TopologicalSorter

import grimp
import pytest

from tests.compatibility.record import public_names
from tests.support.helpers import ROOT

SHARED = ("tiltwise.analysis", "tiltwise.inference")
# A `Study` holds its method's report, and is passed to that and to its outcome's. These two
# interfaces therefore name it, in annotations alone.
ANNOTATING = ("tiltwise.reports.method_report", "tiltwise.reports.outcomes")


@pytest.fixture(scope="module")
def imports():
    """By module. Imports inside functions and those only for type checking count too."""
    graph = grimp.build_graph("tiltwise", cache_dir=None)
    return {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}


def test_the_library_has_no_circle_of_imports(imports):
    followed = imports | {name: imports[name] - {"tiltwise.reports.study"} for name in ANNOTATING}
    order = TopologicalSorter(followed).static_order()  # its error names any circle
    assert set(imports) <= set(order)
    when_run = grimp.build_graph("tiltwise", cache_dir=None, exclude_type_checking_imports=True)
    for name in ANNOTATING:
        assert "tiltwise.reports.study" not in when_run.find_modules_directly_imported_by(name)


def test_the_shared_analysis_imports_neither_a_method_nor_the_reports(imports):
    shared = (imports[module] for module in imports if module.startswith(SHARED))
    above = ("tiltwise.methods.", "tiltwise.reports", "tiltwise.api", "tiltwise.plans")
    assert [name for names in shared for name in names if name.startswith(above)] == []


def test_settings_import_neither_checks_nor_cost(imports):
    for module in (
        name for name in imports if re.fullmatch(r"tiltwise\.methods\.\w+\.settings", name)
    ):
        assert [name for name in imports[module] if name.endswith(("checks", ".cost"))] == []


def test_the_public_names_exist_and_are_enough_for_the_toy_method():
    public = public_names()
    assert {"analyze", "read"} <= set(public["tiltwise"])
    source = "".join(path.read_text() for path in (ROOT / "tests/toy/rate").glob("*.py"))
    used = re.findall(r"from (tiltwise\S*) import (.+)", source)
    assert used
    for module, names in used:
        assert set(names.split(", ")) <= set(public[module])
