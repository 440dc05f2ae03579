"""The project works when installed outside its checkout, with only its declared dependencies."""

import re
import shutil
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.helpers import ROOT
from tests.support.stack import answers, client_of, environment, eventually, free_port, process

PINS = ROOT / "requirements"
# It has no `__main__` guard, and pandas is not installed.
SCRIPT = """
import importlib.resources, sys, tiltwise
from tiltwise.analysis.registry import method_named
assert importlib.resources.files(tiltwise).joinpath("py.typed").is_file()
method = method_named(sys.argv[1])
assert (method.folder / "form.js").exists()
result = tiltwise.analyze(tiltwise.example(method.name), **method.example.analysis, replicates=20)
assert len(result.to_frame()) > 100
result.save("saved", figures=[])
"""


def test_every_dependency_is_pinned_without_an_address():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = project["dependency-groups"] | project["project"]["optional-dependencies"]
    for name, requirements in (wanted | {"runtime": project["project"]["dependencies"]}).items():
        text = (PINS / f"{name}.txt").read_text()
        assert "://" not in text
        pinned = dict(re.findall(r"^([\w.-]+)==(\S+)", text, re.MULTILINE))
        for requirement in map(Requirement, requirements):
            version = pinned.get(canonicalize_name(requirement.name))
            assert version, f"run requirements/update for {requirement}"
            assert version in requirement.specifier


def source_of(kind, folder):
    if kind == "git":
        if not (ROOT / ".git").exists():
            pytest.skip("needs a git checkout")
        return f"git+{ROOT.as_uri()}"
    subprocess.run(["uv", "build", "-q", "--wheel", "-o", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


@pytest.mark.install
@pytest.mark.skipif(not shutil.which("uv"), reason="needs uv")
@pytest.mark.parametrize(("kind", "example"), [("wheel", "dropout"), ("git", "death")])
def test_an_installed_copy_analyses_and_serves(tmp_path, kind, example):
    venv, port = tmp_path / "venv", free_port()
    subprocess.run(["uv", "venv", "-q", "--python", sys.executable, venv], check=True)
    install = ["uv", "pip", "install", "-q", "--python", venv, "-c", PINS / "runtime.txt"]
    subprocess.run([*install, source_of(kind, tmp_path)], check=True)
    tiltwise, env = venv / "bin" / "tiltwise", environment()
    env.pop("PYTHONPATH", None)
    for name in ("service", "worker", "storage", "api_schemas"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('This is a file of the user.')")

    (tmp_path / "script.py").write_text(SCRIPT)
    script = [venv / "bin" / "python", "script.py", example]
    subprocess.run(script, cwd=tmp_path, env=env, check=True)
    assert (tmp_path / "saved" / "report.html").exists()

    options = ["--example", example, "--replicates", "20", "--figures", "svg"]
    subprocess.run([tiltwise, "analyze", *options], cwd=tmp_path, env=env, check=True)
    assert list(tmp_path.glob("tiltwise-report/**/*.html"))
    with (
        process([tiltwise, "api", "--port", str(port)], env, tmp_path / "log", cwd=tmp_path),
        client_of(f"http://127.0.0.1:{port}") as client,
    ):
        eventually(lambda: answers(client, "/healthz"))
        for path in ("/", "/docs", "/docs/assets/swagger-ui.css", "/openapi.json"):
            assert answers(client, path), path
