import subprocess
import sys

from service.cli import stack
from tests.support.helpers import ROOT

SCRIPT = """
import gc, numba, tiltwise
from tiltwise.analysis import registry, warmup

def ready():
    kernels = (each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher)
    return {(k.py_func.__name__, str(types)) for k in kernels for types in k.signatures}

warmup.warm(["binary"], fully=False)
usual = ready()
settings = registry.method_named("binary").example.analysis
tiltwise.analyze(tiltwise.example("binary"), workers=1, replicates=2, **settings)
assert ready() == usual, ready() - usual
warmup.warm(["binary"])
assert ready() > usual
"""


def test_the_usual_kernels_are_fewer_than_all_and_enough_for_the_example():
    command = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_worker_logs_the_words_by_which_the_command_knows_that_it_compiles():
    code = (
        "from storage.logs import configure_logging; from tiltwise.analysis import warmup;"
        "configure_logging(); warmup.log_compiling('binary')"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True)
    assert stack._COMPILING in done.stderr
