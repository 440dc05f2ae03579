"""The requests that tests of studies on a service make."""

from service.samples import BINARY_DATASET
from tests.support.stack import ended, small_job


def study_of(client, analyses, **fields):
    """The body of a study of these named analyses, on a made-up trial that is stored now."""
    dataset = client.post("/v1/datasets", json=BINARY_DATASET).raise_for_status().json()
    listed = [
        {"name": name, "dataset_id": dataset["id"], "analysis": analysis}
        for name, analysis in analyses.items()
    ]
    return {"title": "A made-up study", "analyses": listed, **fields}


def small_study(client, *names, **fields):
    analyses = {name: small_job(seed=seed)["analysis"] for seed, name in enumerate(names, 1)}
    return study_of(client, analyses, **fields)


def submit_study(client, body, headers=None):
    response = client.post("/v1/studies", json=body, headers=headers)
    assert response.status_code == 202, response.text
    return response.json()


def run_study(client, body, headers=None):
    """Submit a study and return it once it has succeeded."""
    study = ended(client, submit_study(client, body, headers))
    assert study["status"] == "succeeded", study["error"]
    return study


def statuses(study):
    return [each["status"] for each in study["analyses"]]
