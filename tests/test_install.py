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
import importlib.resources, importlib.util, tiltwise
from tiltwise.analysis.registry import all_methods
assert "site-packages" in tiltwise.__file__ and not importlib.util.find_spec("pandas")
files = importlib.resources.files(tiltwise)
assert files.joinpath("py.typed").is_file() and files.joinpath("plans/comparison.html").is_file()
for method in all_methods().values():
    assert (method.folder / "known_answers.json").exists() and method.example.path.exists()
assert files.joinpath("methods/binary/form.js").is_file()
example = all_methods()["death"].example  # its kernels are the quickest to compile
settings = example.analysis | {"alphas": [0], "replicates": 20}
result = tiltwise.analyze(tiltwise.example("death"), **settings)
assert len(result.to_frame()) > 10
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


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    """Both kinds of installation share it, so the dependencies are installed only once."""
    if not shutil.which("uv"):
        pytest.skip("needs uv")
    folder = tmp_path_factory.mktemp("venv")
    subprocess.run(["uv", "venv", "-q", "--python", sys.executable, folder], check=True)
    return folder


@pytest.fixture
def env(tmp_path):
    """For a user whose folder has modules with the names of our packages."""
    for name in ("service", "worker", "storage", "api_schemas"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('This is a file of the user.')")
    dropped = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    return {name: value for name, value in environment().items() if name not in dropped}


def install_and_analyse(venv, source, folder, env):
    options = [
        "-q",
        "--python",
        venv,
        "-c",
        PINS / "runtime.txt",
        "--reinstall-package",
        "tiltwise",
    ]
    subprocess.run(["uv", "pip", "install", *options, source], check=True)
    (folder / "script.py").write_text(SCRIPT)
    command = [venv / "bin" / "python", "script.py"]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


@pytest.mark.install
def test_the_library_runs_from_a_git_url_and_compiles_only_what_it_uses(venv, tmp_path, env):
    if not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    said = install_and_analyse(venv, f"git+{ROOT.as_uri()}", tmp_path, env)
    assert "Compiling the death method" in said
    assert methods_compiled_in(venv) == {"death"}


def methods_compiled_in(venv):
    [methods] = venv.glob("lib/*/site-packages/tiltwise/methods")
    return {index.relative_to(methods).parts[0] for index in methods.rglob("*.nbi")}


@pytest.mark.install
def test_a_wheel_analyses_and_serves(venv, tmp_path, env):
    subprocess.run(["uv", "build", "-q", "--wheel", "-o", tmp_path, ROOT], check=True)
    install_and_analyse(venv, next(tmp_path.glob("*.whl")), tmp_path, env)

    tiltwise, port = venv / "bin" / "tiltwise", free_port()
    options = ["--example", "death", "--alphas", "0", "--replicates", "20", "--figures", "none"]
    subprocess.run([tiltwise, "analyze", *options], cwd=tmp_path, env=env, check=True)
    assert {path.suffix for path in tmp_path.glob("tiltwise-report/report.*")} == {".html", ".docx"}
    assert methods_compiled_in(venv) == {"death"}
    with (
        process([tiltwise, "api", "--port", str(port)], env, tmp_path / "log", cwd=tmp_path),
        client_of(f"http://127.0.0.1:{port}") as client,
    ):
        eventually(lambda: answers(client, "/healthz"))
        for path in ("/", "/docs", "/docs/assets/swagger-ui.css", "/openapi.json"):
            assert answers(client, path), path
