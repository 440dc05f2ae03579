"""An integrator's program. It runs where the client was generated, with nothing of Tiltwise."""

import json
import sys

from generated import Client
from generated.api.datasets import create_dataset
from generated.api.exports import get_archive, get_result_csv
from generated.api.jobs import create_job, get_job, get_result, list_jobs
from generated.models import DatasetCreate, JobCreate

client, results = Client(sys.argv[1], httpx_args={"trust_env": False}), {}
for method, request in json.load(sys.stdin).items():
    dataset = create_dataset.sync(client=client, body=DatasetCreate.from_dict(request["dataset"]))
    body = {"dataset_id": dataset.id, "analysis": request["analysis"], "label": "generated"}
    job = create_job.sync(client=client, body=JobCreate.from_dict(body))
    while job.finished_at is None:
        job = get_job.sync(job.id, client=client, wait=30)
    listed = list_jobs.sync(client=client, label="generated", method=method)
    assert [one.id for one in listed.items] == [job.id]
    result = get_result.sync(job.id, client=client)
    assert result.estimands[0].comparisons[0].tipping.summary
    results[method] = {"id": job.id, "class": type(result).__name__, "result": result.to_dict()}
assert "estimate" in get_result_csv.sync(job.id, client=client)
assert get_archive.sync(job.id, client=client).payload.read(2) == b"PK"
assert get_job.sync("unknown", client=client) is not None
json.dump(results, sys.stdout)
