import pytest

from service.examples import EXAMPLES
from service.examples.simulate import simulated_csv


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_committed_file_is_what_the_seeded_script_writes(name):
    assert EXAMPLES[name].path.read_text() == simulated_csv(name)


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
