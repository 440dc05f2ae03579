"""The cache of kernels notices an edit to the code that they inline from other files."""

import shutil
import subprocess
import sys

from tiltwise.inference import compiled
from tiltwise.methods.binary.stats import _machine
from tiltwise.methods.binary.stats.likelihood import _passes, tables

HELPER = """
from machine import count_bits
from tiltwise.inference.compiled import inlined

@inlined
def helper(word):
    return count_bits(word)
"""
MAIN = """
from helper import helper
from tiltwise.inference.compiled import kernel

@kernel
def count(word):
    return helper(word)

print(count(0b10110), "cached" if count.stats.cache_hits else "compiled")
"""


def test_an_edit_to_an_intrinsic_compiles_its_kernels_again(tmp_path):
    machine = tmp_path / "machine.py"
    shutil.copy(_machine.__file__, machine)
    (tmp_path / "helper.py").write_text(HELPER)
    (tmp_path / "main.py").write_text(MAIN)

    def run():
        command = [sys.executable, "-B", "main.py"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert run() == ["3", "compiled"]
    assert run() == ["3", "cached"]
    machine.write_text(machine.read_text().replace("builder.ctpop(", "builder.neg("))
    assert run() == ["-22", "compiled"]


def test_the_file_of_a_kernel_s_named_tuples_is_in_its_stamp():
    assert tables.__name__ in compiled._compiled_imports(_passes.__name__)
