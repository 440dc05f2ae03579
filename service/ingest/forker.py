"""The forking process whose confined children each read one upload."""

import gc
import importlib
from dataclasses import replace

from service.ingest import wire
from service.ingest.upload import read_upload
from service.isolation import Stream, confine, is_out_of_memory, place_of, serve
from tiltwise.data.datasets import DatasetPreview
from tiltwise.problems import OverLimit


def _answer(stream: Stream) -> None:
    gc.disable()  # millions of short-lived rows, and no cycles worth finding
    upload, limits = wire.receive_upload(stream)
    if any(file.content.startswith(b"PAR1") for file in upload.all_files):
        importlib.import_module("polars")  # while its compiled form can still be saved
    confine(
        cpu_seconds=upload.cpu_seconds(limits),
        wall_seconds=upload.wall_seconds(limits),
        memory_bytes=limits.max_read_memory_bytes,
    )
    try:
        reading = read_upload(upload, limits)
        wire.send_reading(stream, replace(reading, trial=None) if upload.is_preview else reading)
        return
    except BaseException as error:  # a panic in Rust is no Exception
        if not is_out_of_memory(error):
            wire.send_fault(stream, place_of(error))
            return
    # Answered here, once the traceback has let go of what was read.
    detail = (
        f"Reading the file takes more than {limits.max_read_memory_bytes:,} bytes of memory. "
        "It is damaged or too large: send only the rows and columns needed."
    )
    problem = OverLimit(upload.pointer, "max_read_memory_bytes", detail, status=413).problem
    wire.send_reading(stream, wire.Reading(DatasetPreview(problem=problem)))


def main() -> None:
    serve(_answer)
