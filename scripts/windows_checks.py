"""What must work on Windows. Run it with the Python that has Tiltwise installed.

`scripts/check-windows` runs it under Wine. On Windows itself it needs nothing else.
"""

import io
import json
import platform
import sys
import tempfile
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import tiltwise
from service.cli.main import main
from tiltwise.api import cores
from tiltwise.environment import usable_cores

# Through a pipe Python uses the system's code page, which in western countries is this one.
ENCODING = "cp1252"
ARM = "Dawka \N{LATIN CAPITAL LETTER L WITH STROKE} \N{GREEK SMALL LETTER BETA}"  # not in it
SETTINGS = {"method": "binary", "control": "Placebo", "better": "higher", "seed": 1}
SETTINGS |= {"alphas": [-1, 0, 1], "forest": {"trees": 20}, "bootstrap": {"replicates": 40}}


def command(*arguments: str, status: int = 0) -> str:
    """What `tiltwise ARGUMENTS` prints. It runs in this process, since Wine starts one slowly."""
    stream = io.TextIOWrapper(io.BytesIO(), ENCODING, write_through=True)
    sys.argv[1:], ended = arguments, None
    try:
        with redirect_stdout(stream), redirect_stderr(stream):
            main()
    except SystemExit as ending:
        ended = ending.code
    printed = stream.buffer.getvalue().decode(ENCODING)
    assert ended == status, printed
    return printed


def numbers_of(result: dict) -> list:
    return result["estimands"]


def simulate_writes_a_trial() -> None:
    rates = ["--rates", "Placebo=0.4", "--rates", f"{ARM}=0.6", "--dropout", "0.2"]
    command("simulate", "--out", "trial.csv", "--n", "80", "--visits", "3", "--seed", "1", *rates)
    assert tiltwise.read("trial.csv").arms == ["Placebo", ARM]


def the_library_prints_its_result() -> None:
    result = tiltwise.analyze("trial.csv", workers=1, progress=False, **SETTINGS)
    print(result.dataset, result, sep="\n")
    Path("alone.json").write_text(json.dumps(numbers_of(result.to_dict())))


def helpers_compute_and_give_the_same_numbers() -> None:
    def wait_for_a_helper(team: cores.Team) -> tuple:
        if not team._threads:  # the first chunk is always computed here
            return team._take(), None
        numbers, arrays = team._returned.get(timeout=600)
        assert arrays is not None, "The helper failed."
        assert len(team._helpers) == usable_cores() - 1
        return numbers, arrays

    assert usable_cores() > 1, "This check needs two cores."
    cores._SECONDS_PER_PROCESS, cores._CHUNK_SECONDS = 1e-9, 0
    cores.Team._next = wait_for_a_helper
    shared = tiltwise.analyze("trial.csv", progress=False, **SETTINGS)
    assert numbers_of(shared.to_dict()) == json.loads(Path("alone.json").read_text())


def analyze_says_that_it_runs_locally_and_writes_the_report() -> None:
    printed = command("analyze", "trial.csv", "--analysis", json.dumps(SETTINGS), "--out", "report")
    assert "as with --local" in printed
    result = json.loads(Path("report/result.json").read_bytes())
    assert numbers_of(result) == json.loads(Path("alone.json").read_text())
    for name in ("report.html", "report.docx", "tables.rtf", "figures/contour.pdf"):
        assert Path("report", name).stat().st_size


def a_plan_runs_resumes_and_is_verified() -> None:
    trial = {"name": ARM, "data": "trial.csv", **SETTINGS, "analyses": [{"name": "Main"}]}
    plan = json.dumps({"title": ARM, "trials": [trial]}, ensure_ascii=False)
    Path("plan.yaml").write_text(plan, encoding="utf-8")
    for _ in range(2):
        command("run", "plan.yaml", "--figures", "none")
    assert "Verified" in command("verify", "plan-results")


def help_prints_and_the_service_says_what_it_needs() -> None:
    assert "--local" in command("analyze", "--help")
    for name in ("serve", "api", "worker"):
        assert "needs Linux or macOS" in command(name, status=1)


if __name__ == "__main__":
    assert sys.platform == "win32"
    warnings.simplefilter("ignore", tiltwise.DataWarning)
    sys.stdout.reconfigure(encoding=ENCODING, errors="strict", line_buffering=True)
    print(f"Tiltwise {tiltwise.__version__}, Python {sys.version}, {platform.platform()}")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for check in (
            simulate_writes_a_trial,
            the_library_prints_its_result,
            analyze_says_that_it_runs_locally_and_writes_the_report,
            a_plan_runs_resumes_and_is_verified,
            help_prints_and_the_service_says_what_it_needs,
            helpers_compute_and_give_the_same_numbers,  # last, since it alters the library
        ):
            check()
            print(f"PASS  {check.__name__.replace('_', ' ')}")
