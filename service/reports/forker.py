"""`python -m service.reports.forker FD` forks a confined process for each export."""

import gc
import io
from typing import TYPE_CHECKING, NamedTuple

from api_schemas.methods import RESULT
from service.isolation import (
    Stream,
    confine,
    gives_up,
    is_out_of_memory,
    place_of,
    receive_frame,
    send_frames,
    serve,
)
from storage.formats import unpack_series, unpack_trial
from tiltwise.data.datasets import DatasetDescription
from tiltwise.problems import OverLimit, ProblemError
from tiltwise.reports.figures import warm
from tiltwise.reports.making import make
from tiltwise.reports.orders import Ending, Header
from tiltwise.reports.study import Study

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_FRAME_BYTES = 2**20


class _Inputs(NamedTuple):
    """As stored. The last two are empty unless the export needs them."""

    result: bytes
    description: bytes
    series: bytes
    dataset: bytes


class _Frames(io.RawIOBase):
    """A file whose writes travel as frames."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def writable(self) -> bool:
        return True

    def write(self, data: "ReadableBuffer") -> int:
        if frame := bytes(data):  # an empty one would end the export
            send_frames(self._stream, [frame])
        return len(frame)


def _answer(stream: Stream) -> None:
    header = Header.model_validate_json(receive_frame(stream))
    inputs = _Inputs(*(receive_frame(stream) for _ in _Inputs._fields))
    # Made beforehand, since there may be no room for it afterwards.
    out_of_memory = _frames_of(Ending(problem=_out_of_memory(header).problem))

    def export() -> None:
        confine(
            cpu_seconds=header.cpu_seconds,
            wall_seconds=header.wall_seconds,
            memory_bytes=header.memory_bytes + 2 * len(inputs.series),  # limited elsewhere
        )
        try:
            last = _frames_of(Ending(filename=_make(header, inputs, stream)))
        except ProblemError as error:
            last = _frames_of(Ending(problem=error.problem))
        except BaseException as error:  # a panic in Rust is no Exception
            starved = is_out_of_memory(error)
            last = out_of_memory if starved else _frames_of(Ending(fault=place_of(error)))
        send_frames(stream, last)

    if gives_up(export):
        send_frames(stream, out_of_memory)


def _frames_of(ending: Ending) -> list[bytes]:
    return [b"", ending.model_dump_json().encode()]


def _make(header: Header, inputs: _Inputs, stream: Stream) -> str:
    study = Study(
        RESULT.validate_json(inputs.result),
        DatasetDescription.model_validate_json(inputs.description),
        header.dataset_name,
        header.job_id,
        header.finished_at,
        unpack_trial(inputs.dataset) if inputs.dataset else None,
        header.job_label,
        header.metadata,
    )
    series = unpack_series(inputs.series) if inputs.series else []
    with io.BufferedWriter(_Frames(stream), _FRAME_BYTES) as output:
        return make(header.order, study, series, output)


def _out_of_memory(header: Header) -> OverLimit:
    detail = (
        f"This export takes more than {header.memory_bytes:,} bytes of memory. The result itself "
        "can still be fetched."
    )
    return OverLimit("", "max_export_memory_bytes", detail)


if __name__ == "__main__":
    warm()
    gc.set_threshold(50_000)  # figures are many small objects, which all live until the end
    serve(_answer)
