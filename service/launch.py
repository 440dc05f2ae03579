"""`python -m service.launch MODULE ARGS` is `python -m MODULE ARGS`, with quicker imports."""

import importlib
import runpy
import sys

from tiltwise.environment import loading

# -P: a folder named `service` in the user's directory must not be taken for ours.
COMMAND = (sys.executable, "-P", "-m", "service.launch")

if __name__ == "__main__":
    module = sys.argv.pop(1)
    with loading():
        importlib.import_module(module)
    del sys.modules[module]  # what it imports stays
    runpy.run_module(module, run_name="__main__", alter_sys=True)
