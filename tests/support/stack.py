"""Real stacks for tests, and the requests that most tests make."""

import json
from datetime import datetime

import psutil
from redis import Redis

from benchmarks.support.stack import (
    PATIENCE,
    TILTWISE,
    answers,
    client_of,
    ended,
    environment,
    eventually,
    free_port,
    process,
    result_of,
    run_job,
    start_stack,
    submit,
)
from service.samples import BINARY_DATASET
from tests.support.helpers import analyse
from tiltwise.data.datasets import DatasetCreate
from tiltwise.data.reading.inline import read_inline
from tiltwise.limits import Limits

__all__ = [
    "PATIENCE",
    "TILTWISE",
    "answers",
    "client_of",
    "ended",
    "environment",
    "error_of",
    "eventually",
    "free_port",
    "is_alive",
    "process",
    "redis_of",
    "result_of",
    "run_job",
    "small_job",
    "start_stack",
    "submit",
    "undisturbed",
]


def small_job(replicates=40, **analysis):
    """The body of a quick binary job on a made-up trial."""
    settings = {"method": "binary", "control": "placebo", "better": "higher", "seed": 1}
    settings |= {
        "alphas": [-1, 1],
        "forest": {"trees": 20},
        "bootstrap": {"replicates": replicates},
    }
    return {"dataset": BINARY_DATASET, "analysis": settings | analysis}


def undisturbed(body):
    """The result of an inline job, computed in this process with no service."""
    trial = read_inline(DatasetCreate.model_validate(body["dataset"]), Limits()).trial
    return json.loads(analyse(trial, **body["analysis"]).model_dump_json())


def error_of(response, status=422):
    """The pointer and code of a problem's first error."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    error = response.json()["errors"][0]
    return error["pointer"], error["code"]


def moment(record, name):
    """As text, a time on the second would sort after the rest of that second."""
    return datetime.fromisoformat(record[name])


def redis_of(stack):
    return Redis.from_url(stack.store.settings.url, protocol=2, socket_timeout=PATIENCE)


def is_alive(child):
    try:
        return child.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
