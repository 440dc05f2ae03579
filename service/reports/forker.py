"""The forking process whose confined children each make one export."""

import gc
import io
from typing import TYPE_CHECKING, NamedTuple

from pydantic import TypeAdapter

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
from service.reports.helper import draw_with_helper
from service.reports.study_orders import StudyHeader
from storage.formats import unpack_series, unpack_trial
from tiltwise.data.datasets import DatasetDescription
from tiltwise.plans.members import Member
from tiltwise.plans.study_files import study_file
from tiltwise.problems import OverLimit, ProblemError
from tiltwise.reports.figures import warm
from tiltwise.reports.making import figures_in, make
from tiltwise.reports.orders import Ending, Header
from tiltwise.reports.study import Study

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_FRAME_BYTES = 2**20
_HEADER: TypeAdapter[Header | StudyHeader] = TypeAdapter(Header | StudyHeader)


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
    header = _HEADER.validate_json(receive_frame(stream))
    inputs = {
        job.job_id: _Inputs(*(receive_frame(stream) for _ in _Inputs._fields))
        for job in (header.jobs if isinstance(header, StudyHeader) else [header])
    }
    series_bytes = sum(len(each.series) for each in inputs.values())
    # Made beforehand, since there may be no room for it afterwards.
    out_of_memory = _frames_of(Ending(problem=_out_of_memory(header).problem))

    def export() -> None:
        confine(
            cpu_seconds=header.cpu_seconds,
            wall_seconds=header.wall_seconds,
            memory_bytes=header.memory_bytes + 2 * series_bytes,  # limited elsewhere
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


def _make(header: Header | StudyHeader, inputs: dict[str, _Inputs], stream: Stream) -> str:
    """Write the export, and give its name."""
    with io.BufferedWriter(_Frames(stream), _FRAME_BYTES) as output:
        if isinstance(header, Header):
            own = inputs[header.job_id]
            series = unpack_series(own.series) if own.series else []
            study = _study_of(header, own)
            if header.has_helper:
                draw_with_helper(figures_in(header.order, study))
            return make(header.order, study, series, output)
        results = {job.job_id: _study_of(job, inputs[job.job_id]) for job in header.jobs}
        members = [
            Member(part.name, results[part.job.job_id] if part.job else None, part.failure)
            for part in header.parts
        ]
        output.write(study_file(header.filename, header.title, members, header.layout))
        return header.filename


def _study_of(header: Header, inputs: _Inputs) -> Study:
    return Study(
        RESULT.validate_json(inputs.result),
        DatasetDescription.model_validate_json(inputs.description),
        header.dataset_name,
        header.job_id,
        header.finished_at,
        unpack_trial(inputs.dataset) if inputs.dataset else None,
        header.job_label,
        header.metadata,
    )


def _out_of_memory(header: Header | StudyHeader) -> OverLimit:
    detail = (
        f"This export takes more than {header.memory_bytes:,} bytes of memory. The result itself "
        "can still be fetched."
    )
    return OverLimit("", "max_export_memory_bytes", detail)


def main() -> None:
    gc.set_threshold(50_000)  # figures are many small objects, which all live until the end
    warm()
    serve(_answer)
