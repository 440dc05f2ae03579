"""Submit a trial, poll the job and fetch the result, with httpx.

    python examples/submit.py tiltwise/methods/binary/example.csv [REPLICATES]

TILTWISE_URL is the service, and TILTWISE_API_KEY its key if it needs one.
"""

import os
import sys
from pathlib import Path

import httpx

path = Path(sys.argv[1])
analysis = {
    "method": "binary",
    "control": "Placebo",
    "better": "higher",
    "bootstrap": {"replicates": int(sys.argv[2]) if len(sys.argv) > 2 else 1000},
    "seed": 1,
}

key = os.environ.get("TILTWISE_API_KEY")
http = httpx.Client(
    base_url=os.environ.get("TILTWISE_URL", "http://127.0.0.1:8000"),
    headers={"Authorization": f"Bearer {key}"} if key else {},
    timeout=180,
)


def call(method, route, **request):
    response = http.request(method, route, **request)
    if response.is_error:
        sys.exit(f"{response.status_code}: {response.text}")
    return response


dataset = call("POST", "/v1/datasets", files={"file": (path.name, path.read_bytes())}).json()
job = call("POST", "/v1/jobs", json={"dataset_id": dataset["id"], "analysis": analysis}).json()

while job["status"] in ("queued", "running"):
    job = call("GET", job["links"]["self"], params={"wait": 60}).json()
if job["status"] != "succeeded":
    sys.exit(f"The job ended as {job['status']}: {job['error']}")

result = call("GET", job["links"]["result"]).json()
comparison = result["estimands"][0]["comparisons"][0]
zero = result["alphas"].index(0)  # grids are indexed [alpha of control][alpha of arm]
print(f"Difference at the benchmark: {comparison['estimate'][zero][zero]:.4f}")
print(comparison["tipping"]["summary"])

Path("result.csv").write_bytes(call("GET", job["links"]["self"] + "/result.csv").content)
