"""Reading uploads in other processes, so that no file can crash, stall or exhaust the API."""

import time

from service import launch
from service.ingest import wire
from service.isolation import Forker
from tiltwise.data.reading.errors import Unreadable
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit, ProblemError


class Readers(Forker):
    def __init__(self) -> None:
        super().__init__(launch.UPLOADS)

    def read(self, upload: wire.Upload, limits: Limits) -> wire.Reading:
        """Blocks, so call it from a thread."""
        with self.connect() as connection:
            connection.settimeout(upload.wall_seconds(limits))
            began = time.monotonic()
            try:
                with connection.makefile("wb") as stream:
                    wire.send_upload(stream, upload, limits)
                with connection.makefile("rb") as answer:
                    return wire.receive_reading(answer)
            except (EOFError, OSError):
                raise _stopped(time.monotonic() - began, upload, limits) from None


def _stopped(elapsed: float, upload: wire.Upload, limits: Limits) -> ProblemError:
    allowed = upload.cpu_seconds(limits)
    advice = "Export it again, with only the rows and columns needed."
    if elapsed >= 0.9 * allowed:
        detail = f"The file was not read in the {allowed} s allowed for its size. {advice}"
        return OverLimit(upload.pointer, "max_read_seconds", detail, status=413)
    detail = f"The file is damaged, or expands beyond the memory allowed for reading it. {advice}"
    return Unreadable(upload.pointer, "corrupt_file", detail)
