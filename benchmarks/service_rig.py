"""What the benchmarks of the service share: a simulated trial, a stack and a timed job."""

import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.support.stack import client_of, run_job, start_stack


def simulated_dataset(n_per_arm=252, n_visits=12):
    """Binary outcomes that persist within a subject, a fifth of them missing."""
    rng, arms = np.random.default_rng(0), []
    for name, shift in (("placebo", 0.0), ("drug", 0.4)):
        latent = shift + rng.normal(size=(n_per_arm, 1)) + rng.normal(size=(n_per_arm, n_visits))
        outcomes = np.where(rng.random(latent.shape) < 0.2, None, (latent > 0).astype(int))
        arms.append({"name": name, "outcomes": outcomes.tolist()})
    return {"name": "Simulated", "arms": arms}


def analysis(replicates, **settings):
    common = {"method": "binary", "control": "placebo", "better": "higher", "seed": 1}
    return common | {"bootstrap": {"replicates": replicates}} | settings


def upload(client, dataset=None):
    response = client.post("/v1/datasets", json=dataset or simulated_dataset())
    return response.raise_for_status().json()["id"]


def timed_job(client, dataset_id, settings):
    """Wall seconds from the POST until the result is in hand, and the result."""
    began = time.perf_counter()
    job = run_job(client, dataset_id=dataset_id, analysis=settings)
    result = client.get(job["links"]["result"]).json()
    return time.perf_counter() - began, result


def percentiles(seconds):
    median, p95, p99, most = 1000 * np.percentile(seconds, [50, 95, 99, 100])
    return f"median {median:.0f} ms, p95 {p95:.0f}, p99 {p99:.0f}, most {most:.0f}"


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory(prefix="tiltwise-") as folder:
        yield Path(folder)


@contextmanager
def service(**settings):
    """A warm stack, a client of it and the path of its log."""
    with (
        scratch() as folder,
        start_stack(folder, warm_methods="binary", **settings) as stack,
        client_of(stack.url) as client,
    ):
        yield stack, client, folder / "log"
