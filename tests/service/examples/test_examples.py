import subprocess
import sys

from service.examples import EXAMPLES


def test_asking_the_simulator_for_help_writes_nothing(tmp_path):
    before = [example.path.stat().st_mtime_ns for example in EXAMPLES.values()]
    command = [sys.executable, "-m", "service.examples.simulate", "--help"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "Usage" in done.stdout
    assert [example.path.stat().st_mtime_ns for example in EXAMPLES.values()] == before
    assert not list(tmp_path.iterdir())


def test_every_example_is_served_and_called_simulated(client):
    items = client.get("/v1/examples").json()["items"]
    assert [item["analysis"]["method"] for item in items] == list(EXAMPLES)
    for item in items:
        assert "simulated" in item["title"]
        assert client.get(item["url"]).content == EXAMPLES[item["name"]].path.read_bytes()


def test_an_unknown_example_is_refused_with_the_known_names(client):
    response = client.get("/v1/examples/simulate/data.csv")
    assert response.status_code == 422
    assert all(f"'{name}'" in response.json()["detail"] for name in EXAMPLES)
