"""A dataset sent as JSON, on its own or in the body of a job."""

import hashlib
import json
from typing import Any

from api_schemas.jobs import JobCreate
from tiltwise.bodies import load_json, validated
from tiltwise.data.datasets import DatasetPreview
from tiltwise.data.reading.files import JobBody, Reading, Upload
from tiltwise.data.reading.json_dataset import read_dataset, read_json_dataset
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit, Refusal

_MOST_ANALYSIS_BYTES = 4 * 2**20


def read_json(upload: Upload, content: bytes, limits: Limits) -> Reading:
    if upload.is_job:
        return _read_job(content, limits)
    return read_json_dataset(upload, content, limits)


def _read_job(content: bytes, limits: Limits) -> Reading:
    """The dataset becomes arrays here, and leaves the API only a short text to parse."""
    data = load_json(content, limits)
    request = validated(JobCreate, data)
    if request.dataset and request.dataset_id:
        raise Refusal("/dataset", "exclusive", "Give 'dataset_id' or 'dataset', not both.")
    rest = json.dumps(data | {"dataset": None})
    if len(rest) > _MOST_ANALYSIS_BYTES:
        detail = f"An analysis of at most {_MOST_ANALYSIS_BYTES:,} bytes would fit."
        raise OverLimit("/analysis", "max_analysis_bytes", detail)
    reading = Reading(DatasetPreview())
    if request.dataset:
        reading = read_dataset(request.dataset, limits, "/dataset")
    reading.job = JobBody(rest, body_digest(data))
    return reading


def body_digest(data: Any) -> str:
    """Of what was sent and not of the model, whose defaults hide a difference and may change."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
