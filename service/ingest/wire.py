"""What passes between the API and the process that reads an upload: JSON and plain arrays."""

import json

from service.isolation import Stream, receive_frame, send_frames
from storage.formats import pack_trial, unpack_trial
from tiltwise.data.datasets import DatasetPreview
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.files import File, JobBody, Reading, Upload
from tiltwise.limits import Limits

__all__ = ["File", "JobBody", "Reading", "Upload"]


class ReaderFault(Exception):
    """A fault of ours in the reading process. It names the place, never the data."""


def send_upload(stream: Stream, upload: Upload, limits: Limits) -> None:
    header = {
        "limits": limits.model_dump(),
        "names": [file.name for file in upload.all_files],
        "mapping": upload.mapping.model_dump(mode="json"),
        "has_subjects": upload.subjects is not None,
        "flags": [upload.is_json_body, upload.is_job, upload.is_preview],
    }
    send_frames(stream, [json.dumps(header).encode(), *(file.content for file in upload.all_files)])


def receive_upload(stream: Stream) -> tuple[Upload, Limits]:
    header = json.loads(receive_frame(stream))
    files = [File(name, receive_frame(stream)) for name in header["names"]]
    subjects = files.pop() if header["has_subjects"] else None
    mapping = Mapping.model_validate(header["mapping"])
    upload = Upload(files, mapping, subjects, *header["flags"])
    return upload, Limits.model_construct(**header["limits"])


def send_reading(stream: Stream, reading: Reading) -> None:
    trial = b"" if reading.trial is None else pack_trial(reading.trial)
    header = json.dumps({"name": reading.name, "job": reading.job}).encode()
    send_frames(stream, [header, reading.preview.model_dump_json().encode(), trial])


def send_fault(stream: Stream, place: str) -> None:
    send_frames(stream, [json.dumps({"fault": place}).encode()])


def receive_reading(stream: Stream) -> Reading:
    header = json.loads(receive_frame(stream))
    if "fault" in header:
        raise ReaderFault(header["fault"])
    preview = DatasetPreview.model_validate_json(receive_frame(stream))
    trial = receive_frame(stream)
    job = JobBody(*header["job"]) if header["job"] else None
    return Reading(preview, unpack_trial(trial) if trial else None, header["name"], job)
