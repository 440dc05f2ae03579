"""The README's example, from the command to the finished folder, beside another version.

python -m benchmarks.command --baseline /path/to/another/checkout/.venv/bin/tiltwise

The two take turns, so that both meet the same load. Any further options go to `analyze`.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

# The start of the line that the command prints as each stage ends.
STAGES = {"start": "Reading the data", "read": "Read ", "job": "Analysed ", "exports": "The report"}


def watch(process: subprocess.Popen[str], spent: dict[int, float]) -> None:
    """CPU seconds by process. They are sampled, since a killed service reports none to a parent."""
    with suppress(psutil.Error):
        command = psutil.Process(process.pid)
        while process.poll() is None:
            for each in [command, *command.children(recursive=True)]:
                with suppress(psutil.Error):
                    spent[each.pid] = sum(each.cpu_times()[:2])
            time.sleep(0.2)


def run_once(program: str, options: list[str]) -> dict[str, tuple[float, float]]:
    """The seconds that have passed, and the CPU seconds spent, by the end of each stage."""
    marks, spent = {}, dict[int, float]()
    command = [program, "analyze", "--example", "binary", *options]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, text=True, **streams) as process:
            threading.Thread(target=watch, args=(process, spent), daemon=True).start()
            for line in process.stdout:
                for stage in (name for name, start in STAGES.items() if line.startswith(start)):
                    marks[stage] = time.perf_counter() - began, sum(list(spent.values()))
        if process.returncode:
            sys.exit(f"{' '.join(command)} ended with status {process.returncode}.")
    return marks | {"exit": (time.perf_counter() - began, sum(list(spent.values())))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", help="the `tiltwise` command of the version to compare with")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--warm", action="store_true", help="both have been run before")
    arguments, options = parser.parse_known_args()
    programs = {"this": str(Path(sys.executable).with_name("tiltwise"))}
    if arguments.baseline:
        programs["baseline"] = str(Path(arguments.baseline).absolute())
    for program in [] if arguments.warm else programs.values():
        run_once(program, ["--replicates", "2", "--figures", "none"])

    totals: dict[str, list[tuple[float, float]]] = {name: [] for name in programs}
    print(f"{'seconds (CPU) by':16}" + "".join(f"{stage:>16}" for stage in [*STAGES, "exit"]))
    for _ in range(arguments.rounds):
        for name, program in programs.items():
            marks = run_once(program, options)
            totals[name].append(marks["exit"])
            cells = (f"{wall:.1f} ({cpu:.1f})" for wall, cpu in marks.values())
            print(f"{name:16}" + "".join(f"{cell:>16}" for cell in cells), flush=True)
    if arguments.baseline:
        pairs = list(zip(totals["this"], totals["baseline"], strict=True))
        wall, cpu = (statistics.median(new[k] / old[k] for new, old in pairs) for k in (0, 1))
        print(f"This version takes {wall:.2f} of the baseline's time, and {cpu:.2f} of its CPU.")


if __name__ == "__main__":
    main()
