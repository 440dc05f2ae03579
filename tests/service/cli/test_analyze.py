"""`tiltwise analyze` against real services."""

import json
import re
import shlex
import signal
import socket
import subprocess
import sys
import uuid
from contextlib import contextmanager, suppress

import psutil
import pytest
from typer.testing import CliRunner

from service import launch
from service.cli.main import app
from service.client import Client, ServiceError
from service.examples import EXAMPLES
from tests.support.stack import PATIENCE, environment, eventually, is_alive
from tiltwise.problems import OverLimit

BINARY = EXAMPLES["binary"].path
QUICK = ["--replicates", "30", "--figures", "none"]
COMPARISON = ["--method", "binary", "--control", "Placebo", "--better", "higher"]


@pytest.fixture
def analyze(stack, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, url=stack.url):
        arguments = ["analyze", "--url", url, *map(str, arguments)]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return run


@contextmanager
def started(folder, *arguments):
    """The command in a process of its own, with its standard error in `folder/errors`."""
    command = [sys.executable, "-m", "service.cli", "analyze", *map(str, arguments)]
    (folder / "tmp").mkdir()
    env = environment() | {"TMPDIR": str(folder / "tmp")}
    with (folder / "errors").open("w") as errors:
        process = subprocess.Popen(
            command, cwd=folder, env=env, stdout=subprocess.PIPE, stderr=errors, text=True
        )
    with process:
        try:
            yield process
        finally:
            process.kill()


def await_replicates(process, folder):
    def has_begun():
        assert process.poll() is None, (folder / "errors").read_text()
        return "replicates" in (folder / "errors").read_text()

    eventually(has_begun)


def read_json(path):
    return json.loads(path.read_text())


@pytest.mark.slow
def test_an_example_runs_on_a_service_of_its_own_and_writes_every_export(tmp_path):
    with started(
        tmp_path, "--example", "dropout", "--replicates", 30, "--figures", "svg"
    ) as process:
        printed = process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 0, (tmp_path / "errors").read_text()
    folder = tmp_path / "tiltwise-report"
    written = {path.relative_to(folder).as_posix() for path in folder.rglob("*")}
    assert written >= {"report.html", "tables.rtf", "result.csv", "replicates.csv", "mapping.json"}
    assert written >= {"report.docx", "figures/contour.svg", "figures/curves.svg"}
    assert not any(name.endswith((".png", ".pdf", ".zip")) for name in written)
    result = read_json(folder / "result.json")
    assert read_json(folder / "analysis.json") == result["settings"]
    assert result["estimands"][0]["comparisons"][0]["tipping"]["summary"] in printed
    assert "(simulated)" in printed
    assert not list((tmp_path / "tmp").iterdir())


@pytest.mark.slow
def test_flags_reach_the_job_and_names_are_printed_as_text(analyze, tmp_path):
    control, arm = "[bold]Sham[/bold] :smile:", "[/] \\[link=x]drug"
    file = tmp_path / "a\x1b[2J.csv"
    file.write_text(BINARY.read_text().replace("Placebo", control).replace("Active", arm))
    done = analyze(
        *(file, "--method", "binary", "--control", control, "--better", "lower", *QUICK),
        *("--visits", "week1..week4", "--markov-order", 1, "--alphas", "-1:1:1", "--seed", 7),
        *("--margin", 0.25, "--level", 0.9, "--analysis", '{"forest": {"trees": 20}}'),
    )
    assert done.exit_code == 0, done.stderr
    result = read_json(tmp_path / "tiltwise-report/result.json")
    settings, total = result["settings"], result["estimands"][0]
    assert settings["visits"] == ["week1", "week2", "week3", "week4"]
    assert (settings["markov_order"], settings["alphas"], settings["seed"]) == (1, [-1, 0, 1], 7)
    assert (settings["better"], settings["interval"]["level"]) == ("lower", 0.9)
    assert (settings["forest"]["trees"], total["margin"]) == (20, 0.25)
    for curve in total["arms"]:
        row = rf"^{re.escape(curve['name'])} +250 +{curve['estimate'][1]:.2f} \("
        assert re.search(row, done.stdout, re.MULTILINE), done.stdout
    assert "\x1b" not in done.output


@pytest.mark.slow
def test_the_newer_flags_reach_the_mapping_the_job_and_the_documents(analyze, tmp_path):
    rows = [line.split(",")[:5] for line in BINARY.read_text().splitlines()[1:121]]
    lines = [[str(k % 2), str(k // 2), "FM"[k % 3 > 0], *row[1:]] for k, row in enumerate(rows)]
    text = "\n".join(["centre,number,sex,arm,week1,week2,week3", *map(",".join, lines)])
    (tmp_path / "a.csv").write_text(text)
    flags = """a.csv --id-columns centre,number --covariates sex --memory 1 --alphas -1,1
        --plausible-arm -1,0 --labels one=drug-free --primary visit --contrast ratio
        --estimand-label 'Clean at the end' --label Interim --metadata protocol=P-17
        --table-prefix 14.2. --first-table 3 --out out"""
    done = analyze(*shlex.split(flags), *COMPARISON, *QUICK)
    assert done.exit_code == 0, done.output
    result = read_json(tmp_path / "out/result.json")
    assert (result["adjusted_for"], result["settings"]["estimator"]) == (["sex"], "sequential")
    assert read_json(tmp_path / "out/mapping.json")["subject"] == ["centre", "number"]
    assert re.findall("Verdict: (.*)", done.stdout)[0].startswith("Clean at the end")
    plausible = result["estimands"][1]["comparisons"][0]["tipping"]["plausible"]
    assert done.stdout.count(plausible["summary"]) >= 1
    assert all(warning["message"] in done.stdout for warning in result["warnings"])
    report = (tmp_path / "out/report.html").read_text()
    assert all(text in report for text in ("Interim", "P-17", "Table 14.2.3"))


def test_files_come_one_by_one_if_the_archive_is_refused(analyze, tmp_path, monkeypatch):
    def fetch(client, path):
        if "exports.zip" in path or "replicates.csv" in path:
            raise ServiceError(OverLimit("", "max_export_seconds", "Too slow.").problem)
        return real(client, path)

    real = Client.fetch
    monkeypatch.setattr(Client, "fetch", fetch)
    small = ["--visits", "week1", "--alphas", 0, "--first-table", 71]
    done = analyze("--example", "binary", *small, *QUICK)
    assert (done.exit_code, done.stderr.splitlines()[-1]) == (1, "replicates.csv: Too slow.")
    assert "Table 71" in (tmp_path / "tiltwise-report/tables.rtf").read_text()


def test_a_proposed_mapping_can_be_pasted_and_the_death_flags_suffice(analyze, tmp_path):
    arguments = [EXAMPLES["death"].path, "--method", "death", "--control", "Usual care"]
    arguments += ["--better", "higher", "--duration", 180, "--baseline", "day0", "--out", "out"]
    arguments += ["--endpoint", "day0=-1,day180=1", "--replicates", 0, "--figures", "none"]
    refused = analyze(*arguments)
    assert refused.exit_code == 1
    assert "Columns: subject, arm, age, survival_days" in refused.stderr
    assert not (tmp_path / "out").exists()

    done = analyze(*arguments, *shlex.split(refused.stderr.splitlines()[-1]))
    assert done.exit_code == 0, done.stderr
    assert read_json(tmp_path / "out/mapping.json")["survival"] == "survival_days"
    assert read_json(tmp_path / "out/analysis.json")["endpoint"] == {"day0": -1, "day180": 1}
    assert "no verdict without intervals" in done.stdout
    assert "survival 'survival_days'; covariates 'age'" in done.stdout
    assert "No 'duration' was given" not in done.stdout + (tmp_path / "out/report.html").read_text()


def test_a_methods_required_flag_is_explained_beside_the_columns_that_were_read(analyze):
    done = analyze(EXAMPLES["dropout"].path, "--method", "dropout")
    assert "--rho: Give the lowest and the highest possible outcome" in done.stderr
    assert f"value '{EXAMPLES['dropout'].mapping['value']}'" in done.stdout


def test_a_refusal_names_the_flag_and_leaves_no_records(analyze, client, tmp_path):
    header, *rows = (line.split(",") for line in BINARY.read_text().splitlines())
    for arm in ("Placebo", "Active"):
        own = [header, *(row for row in rows if row[1] == arm)]
        (tmp_path / f"{arm}.csv").write_text("\n".join(",".join([r[0], *r[2:]]) for r in own))
    name = uuid.uuid4().hex
    done = analyze("Placebo.csv", "Active.csv", "--method", "binary", "--name", name)
    assert done.exit_code == 1
    assert "--control: With two or more arms, name the control: one of 'Placebo', 'Active'." in (
        done.stderr
    )
    assert name in done.stdout
    assert name not in client.get("/v1/datasets").text


def test_a_table_of_subjects_adds_those_without_rows(analyze, tmp_path):
    (tmp_path / "long.csv").write_text("id,week,y\n1,1,0\n1,2,1\n2,1,1\n")
    (tmp_path / "subjects.csv").write_text("id,arm\n1,A\n2,B\n3,B\n")
    done = analyze("long.csv", "--subjects", "subjects.csv", "--method", "binary")
    assert re.search(r"^B +2 +0 +1 +0 +1 +75.0%", done.stdout, re.MULTILINE), done.output


def test_a_service_that_is_not_there_is_said_at_once(analyze):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = analyze("--example", "binary", url=f"http://127.0.0.1:{closed.getsockname()[1]}")
    assert done.exit_code == 1
    assert "No answer from http://127.0.0.1" in done.stderr


def test_a_folder_that_cannot_be_made_is_refused_before_any_work(analyze, tmp_path):
    (tmp_path / "file").touch()
    done = analyze("--example", "binary", "--out", "file/report")
    assert (done.exit_code, done.stdout) == (1, "")
    assert done.stderr.startswith("file/report: Not a directory")


@pytest.mark.parametrize("arguments", [[], [BINARY, "--example", "binary"], ["absent.csv"]])
def test_the_data_must_be_named_once(analyze, arguments):
    assert analyze(*arguments, *COMPARISON).exit_code == 2


def test_ctrl_c_cancels_the_job_on_a_shared_service(stack, client, tmp_path):
    name = uuid.uuid4().hex
    arguments = ["--example", "death", "--name", name, "--replicates", 20_000, "--url", stack.url]
    with started(tmp_path, *arguments) as process:
        await_replicates(process, tmp_path)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130
    jobs = client.get("/v1/jobs").json()["items"]
    [job] = [job for job in jobs if job["submission"]["dataset_name"] == name]
    assert job["status"] == "cancelled"
    assert client.get(job["links"]["dataset"]).status_code == 404


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks and tethers")
def test_a_forked_service_replaces_its_processes_and_dies_with_the_command(tmp_path):
    with started(tmp_path, "--example", "death", "--replicates", 20_000) as process:
        await_replicates(process, tmp_path)
        command = psutil.Process(process.pid)
        copies = [child for child in command.children() if child.cmdline() == command.cmdline()]
        assert len(copies) == 2  # the worker and the API
        api = max(copies, key=lambda copy: len(copy.net_connections("tcp")))
        helpers = api.children()
        assert [helper.net_connections("tcp") for helper in helpers] == [[], []]
        api.kill()
        eventually(lambda: not any(map(is_alive, helpers)))
        eventually(lambda: any(launch.API in words_of(child) for child in command.children()))
        family = command.children(recursive=True)
    eventually(lambda: not any(map(is_alive, family)), seconds=30)


def words_of(process):
    with suppress(psutil.NoSuchProcess):
        return process.cmdline()
    return []


@pytest.mark.slow
def test_ctrl_c_twice_leaves_nothing_of_a_temporary_service(tmp_path):
    with started(tmp_path, "--example", "death", "--replicates", 20_000) as process:
        await_replicates(process, tmp_path)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130
    assert len(children) >= 3
    eventually(lambda: not any(map(is_alive, children)), seconds=30)
    assert not list(tmp_path.rglob("tiltwise-*"))
    assert "Traceback" not in (tmp_path / "errors").read_text()
