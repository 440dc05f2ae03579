"""The Dockerfile's steps, carried out in folders, as far as that can be done without Docker.

Each stage is a folder that stands for `/`, with a fresh Python environment in it. That borrows the
pinned libraries from the environment of the tests, and has none of the project but what a step
installs. Steps that change the operating system are passed over.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from tests.support.helpers import ROOT
from tests.support.stack import answers, client_of, environment, eventually, free_port, process

SENT_TO_DOCKER = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
ONE_METHOD = "death"  # the quickest to compile: all of them would take minutes


class Stage:
    def __init__(self, root, earlier):
        self.root, self.earlier, self.folder, self.user = root, earlier, root, "root"
        venv.create(root / "python", symlinks=True)
        (self.site,) = root.glob("python/lib/*/site-packages")
        (self.site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
        self.env = environment() | {"PATH": f"{root}/python/bin{os.pathsep}{os.environ['PATH']}"}
        for inherited in ("PYTHONPATH", "NUMBA_CACHE_DIR"):
            self.env.pop(inherited, None)
        self.ran_as = {}

    def inside(self, text):
        """The text, with its absolute paths moved into this stage."""
        return re.sub(r"(^|[ =])/", rf"\1{self.root}/", text)

    def on_workdir(self, path):
        self.folder = self.folder / self.inside(path)
        self.folder.mkdir(parents=True, exist_ok=True)

    def on_env(self, text):
        self.env |= dict(pair.split("=") for pair in self.inside(text).split())

    def on_user(self, name):
        self.user = name

    def on_expose(self, port):
        self.port = int(port)

    def on_cmd(self, text):
        self.command = json.loads(text)

    def on_copy(self, text):
        *sources, target = text.split()
        if sources[0].startswith("--from="):
            stage = self.earlier[sources[0].removeprefix("--from=")]
            paths = [Path(stage.inside(source)) for source in sources[1:]]
        else:
            assert all(Path(source).parts[0] in SENT_TO_DOCKER for source in sources)
            paths = [ROOT / source for source in sources]
        target = self.folder / self.inside(target)
        target.mkdir(parents=True, exist_ok=True)
        for path in paths:
            if path.is_dir():
                ignore = shutil.ignore_patterns("__pycache__")
                shutil.copytree(path, target, ignore=ignore, dirs_exist_ok=True)
            else:
                shutil.copy(path, target)

    def on_run(self, text):
        command = self.inside(text)
        if command.startswith(("apt-get ", "useradd ")):
            return
        if pins := re.match(r"pip install .*--require-hashes -r (\S+)$", command):
            assert "--hash=" in (self.folder / pins[1]).read_text()
            return
        command = re.sub("^pip install", self._installer(), command)
        command = re.sub(" compile$", f" compile {ONE_METHOD}", command)
        subprocess.run(command, shell=True, cwd=self.folder, env=self.env, check=True)
        self.ran_as[text] = self.user

    def _installer(self):
        python = self.root / "python/bin/python"
        if uv := shutil.which("uv", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}"):
            return shlex.join([uv, "pip", "install", "-q", "--python", str(python)])
        return shlex.join([sys.executable, "-m", "pip", "--python", str(python), "install"])


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    pytest.importorskip("hatchling", reason="needs requirements/build.txt")
    stages, text = {}, (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
    for instruction, rest in re.findall(r"^([A-Z]+) (.+)", text, re.MULTILINE):
        if instruction == "FROM":
            stage = Stage(tmp_path_factory.mktemp("stage"), stages)
            stages[rest.partition(" AS ")[2] or "image"] = stage
        else:
            getattr(stage, f"on_{instruction.lower()}")(rest)
    return stages


def test_the_wheel_holds_every_file_of_the_packages(stages):
    source = stages["build"].folder
    (wheel,) = source.glob("dist/*.whl")
    files = {str(path.relative_to(source)) for path in source.glob("*/**/*") if path.is_file()}
    left_out = files - set(zipfile.ZipFile(wheel).namelist())
    assert left_out == {f"dist/{wheel.name}", "requirements/build.txt"}


def test_the_kernels_are_compiled_by_the_user_who_will_load_them(stages):
    image = stages["image"]
    assert image.ran_as["python -m worker compile"] == image.user != "root"
    assert list(Path(image.env["NUMBA_CACHE_DIR"]).rglob("*.nbi"))
    assert not list(image.site.rglob("*.nbi"))  # which that user could not have written


def test_the_image_s_command_serves_the_page_and_the_api(stages, tmp_path):
    image, port = stages["image"], free_port()
    assert (image.env["TILTWISE_LISTEN_HOST"], image.port) == ("0.0.0.0", 8000)
    env = image.env | {"TILTWISE_LISTEN_HOST": "127.0.0.1", "TILTWISE_LISTEN_PORT": str(port)}
    env["TILTWISE_REDIS_URL"] = f"unix://{tmp_path}/none.sock"
    with (
        process(image.command, env, tmp_path / "log", cwd=image.folder) as api,
        client_of(f"http://127.0.0.1:{port}") as client,
    ):
        eventually(lambda: api.poll() is not None or answers(client, "/healthz"))
        for path in ("/", "/openapi.json", "/v1/examples"):
            assert answers(client, path), (tmp_path / "log").read_text()
