"""What a power cut leaves at the end of Redis's append-only file."""

import shutil
import subprocess

import pytest

from service.cli import power_cut
from service.cli.starting import StartError
from service.samples import BINARY_DATASET
from tests.support.stack import client_of, start_stack

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stopped")
    with start_stack(folder, workers=1) as stack, client_of(stack.url) as client:
        dataset = client.post("/v1/datasets", json=BINARY_DATASET).json()
    return folder / "data", dataset


def damaged(stopped, folder, tail):
    shutil.copytree(stopped[0], folder / "data")
    files = [path for path in folder.glob("data/redis/**/*.aof") if "base" not in path.name]
    with max(files).open("ab") as file:
        file.write(tail)
    return max(files).read_bytes()


def test_a_tail_of_zeros_is_cut_off_and_a_copy_kept(stopped, tmp_path):
    cut_short = b"*1\r\n$5\r\nMULTI\r\n*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$900\r\nhalf"
    before = damaged(stopped, tmp_path, cut_short + bytes(2**20 + 4096))
    with start_stack(tmp_path, workers=1) as stack, client_of(stack.url) as client:
        assert client.get("/v1/datasets").json()["items"] == [stopped[1]]
    (copy,) = tmp_path.glob("data/redis/damaged-*")
    assert copy.read_bytes() == before


@pytest.mark.skipif(not shutil.which("redis-check-aof"), reason="needs redis-check-aof")
def test_for_other_damage_the_commands_that_are_printed_work(stopped, tmp_path):
    damaged(stopped, tmp_path, bytes(4096) + b"*1\r\n$4\r\nPING\r\n")
    with pytest.raises(StartError) as refusal, start_stack(tmp_path):
        pass
    for command in str(refusal.value).splitlines()[-2:]:
        subprocess.run(command, shell=True, input=b"y\n", check=True)
    with start_stack(tmp_path, workers=1) as stack, client_of(stack.url) as client:
        assert client.get("/v1/datasets").json()["items"] == [stopped[1]]


def test_the_zeros_that_end_a_restored_snapshot_are_left_alone(tmp_path):
    snapshot = b"REDIS0010\xff" + bytes(8)
    (tmp_path / "appendonly.aof").write_bytes(snapshot)
    power_cut.mend(tmp_path)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [snapshot]
