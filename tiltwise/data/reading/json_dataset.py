"""Reading our own JSON form of a dataset."""

from tiltwise.bodies import parse_json
from tiltwise.data.datasets import DatasetCreate, DatasetPreview
from tiltwise.data.reading.files import Reading, Upload
from tiltwise.data.reading.inline import read_inline
from tiltwise.limits import Limits


def read_json_dataset(upload: Upload, content: bytes, limits: Limits) -> Reading:
    dataset = parse_json(DatasetCreate, content, limits, upload.pointer)
    return read_dataset(dataset, limits, upload.pointer)


def read_dataset(dataset: DatasetCreate, limits: Limits, pointer: str) -> Reading:
    trial, description = read_inline(dataset, limits, pointer)
    return Reading(DatasetPreview(description=description), trial, dataset.name)
