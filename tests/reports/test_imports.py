import subprocess
import sys

import pytest

PROGRAM = """
import importlib, pkgutil, sys
import tiltwise.reports
prefix = "tiltwise.reports."
for module in list(pkgutil.walk_packages(tiltwise.reports.__path__, prefix)):
    for name in [each for each in sys.modules if each.startswith(prefix)]:
        del sys.modules[name]
    importlib.import_module(module.name)
"""


@pytest.mark.slow
def test_any_module_of_the_reports_can_be_the_first_one_imported():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
