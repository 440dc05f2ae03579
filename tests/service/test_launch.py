"""A forked copy behaves as a new process does. Each case runs in a program of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

CHILD = """
import json, os, signal, sys, tempfile

print("imported", file=sys.stderr, flush=True)

def main():
    os.write(int(sys.argv[2]), b"heard")
    facts = {
        "word": sys.argv[1],
        "settings": [name for name in os.environ if name.startswith("TILTWISE_")],
        "scratch": tempfile.gettempdir(),
        "input": sys.stdin.read(),
        "leads_group": os.getpgrp() == os.getpid(),
        "ends_on_sigterm": signal.getsignal(signal.SIGTERM) == signal.SIG_DFL,
        "open_files": len(os.listdir("/proc/self/fd")),
    }
    print(json.dumps(facts), flush=True)
    return 7
"""
PARENT = """
import os, signal, sys, tempfile, threading
from service import launch
from tiltwise.environment import use_one_thread

case = sys.argv[1]
if case == "numpy came first":
    import numpy
if case == "another thread":
    threading.Thread(target=threading.Event().wait, daemon=True).start()
if case == "macOS":
    sys.platform = "darwin"
use_one_thread()
signal.signal(signal.SIGTERM, lambda *_: None)
os.environ["TILTWISE_OURS"] = tempfile.gettempdir()
private = open(os.devnull)
env = {"PYTHONPATH": os.environ["PYTHONPATH"], "TILTWISE_THEIRS": "1", "TMPDIR": os.getcwd()}

with launch.standing_by("unwanted"), launch.standing_by("child"), open("log", "wb") as log:
    if case == "the copy died":
        launch._waiting["child"].kill()
        os.waitid(os.P_PID, launch._waiting["child"].pid, os.WEXITED | os.WNOWAIT)
    reading, writing = os.pipe()
    command = [*launch.COMMAND, "child", "hello", str(writing)]
    child = launch.start(command, env, pass_fds=[writing], stdout=log, stderr=log, supervised=True)
    os.close(writing)
    print(type(child).__name__, child.wait(), os.read(reading, 9).decode())
try:
    os.wait()
except ChildProcessError:
    print("alone")
"""


@pytest.mark.parametrize(
    ("case", "kind"),
    [
        ("safe", "Copy"),
        ("the copy died", "Popen"),
        ("numpy came first", "Popen"),
        ("another thread", "Popen"),
        ("macOS", "Popen"),
    ],
)
def test_a_child_starts_alike_whether_or_not_it_can_be_forked(tmp_path, case, kind):
    (tmp_path / "child.py").write_text(CHILD)
    path = os.pathsep.join(map(str, [tmp_path, Path(__file__).parents[2]]))
    done = subprocess.run(
        [sys.executable, "-c", PARENT, case],
        env=os.environ | {"PYTHONPATH": path},
        cwd=tmp_path,
        input="meant for the parent",
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (done.stdout.split(), done.stderr) == ([kind, "7", "heard", "alone"], "")
    imported, facts = (tmp_path / "log").read_text().splitlines()
    assert imported == "imported"
    assert json.loads(facts) == {
        "word": "hello",
        "settings": ["TILTWISE_THEIRS"],
        "scratch": str(tmp_path),
        "input": "",
        "leads_group": True,
        "ends_on_sigterm": True,
        "open_files": 5,  # the standard three, the one passed, and the listing's own
    }
