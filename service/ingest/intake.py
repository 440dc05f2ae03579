"""From an HTTP request to a reading, with a bound on how many are held and read at once."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PureWindowsPath

from anyio import CapacityLimiter, to_thread
from fastapi import Request
from starlette.types import Message

from service.ingest.json_body import read_json
from service.ingest.multipart import read_form, to_upload
from service.ingest.readers import Readers
from tiltwise.data.reading.files import File, Reading, Upload
from tiltwise.data.reading.labels import printable
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit, ProblemError

_SMALL_BYTES = 2**20
_LARGEST_UPLOADS_HELD = 4
_MOST_STUDY_BYTES = 4 * 2**20


class Intake:
    """Small and large files queue apart, and neither takes a thread from the other routes."""

    def __init__(self, limits: Limits) -> None:
        self._limits, self._readers = limits, Readers()
        self._small, self._large = CapacityLimiter(4), CapacityLimiter(2)
        self._held_bytes: Counter[str] = Counter()  # by key

    def warm(self) -> None:
        self._readers.start()

    async def read_dataset(self, request: Request, *, is_preview: bool) -> Reading:
        """A fault in the data is the reading's `preview.problem`, or is raised."""
        with self._held(request) as held:
            if _media_type(request) == "multipart/form-data":
                form = await read_form(held, self._limits)
                upload, name = await to_thread.run_sync(to_upload, form, self._limits)
            else:
                advice = "Send a dataset as 'application/json', or a file as 'multipart/form-data'."
                upload, name = await _json_upload(held, advice), None
            reading = await self._read(replace(upload, is_preview=is_preview))
        return replace(reading, name=name or reading.name or _file_name(upload))

    async def read_job(self, request: Request) -> Reading:
        """The reading has a `job` and, if the dataset is inline, a trial."""
        with self._held(request) as held:
            upload = await _json_upload(held, "Send 'Content-Type: application/json'.")
            reading = await self._read(replace(upload, is_job=True))
        if reading.preview.problem is not None:
            raise ProblemError.of(reading.preview.problem)
        return reading

    async def read_study(self, request: Request) -> bytes:
        """It holds no records, so it must be small enough for the API itself to parse."""
        with self._held(request) as held:
            upload = await _json_upload(held, "Send 'Content-Type: application/json'.")
        if upload.size > _MOST_STUDY_BYTES:
            detail = f"A study of at most {_MOST_STUDY_BYTES:,} bytes would fit."
            raise OverLimit("", "max_analysis_bytes", detail)
        return upload.files[0].content

    @contextmanager
    def _held(self, request: Request) -> Iterator[Request]:
        """The request, with its body counted among those in memory until the block ends.

        A key may always have one large upload under way, however many the other keys have.
        """
        held, owner = self._held_bytes, request.state.owner
        received, most_held = 0, _LARGEST_UPLOADS_HELD * self._limits.max_upload_bytes

        async def counted() -> Message:
            nonlocal received
            message = await request.receive()
            size = len(message.get("body", b""))
            received += size
            held[owner] += size
            if received > _SMALL_BYTES and held.total() > most_held and held[owner] > received:
                raise ProblemError(429, "busy", "Too many large uploads are under way. Try again.")
            return message

        try:
            yield Request(request.scope, counted)
        finally:
            held[owner] -= received

    async def _read(self, upload: Upload) -> Reading:
        is_small = upload.size <= _SMALL_BYTES
        if is_small and upload.is_json_body:  # quick enough to need no process, nor wait for one
            content = upload.files[0].content
            return await to_thread.run_sync(read_json, upload, content, self._limits)
        lane = self._small if is_small else self._large
        return await to_thread.run_sync(self._readers.read, upload, self._limits, limiter=lane)


def _media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def _json_upload(request: Request, advice: str) -> Upload:
    media_type = _media_type(request)
    if media_type != "application/json" and not media_type.endswith("+json"):
        raise ProblemError(415, "unsupported-media-type", advice)
    return Upload([File("", await request.body())], is_json_body=True)


def _file_name(upload: Upload) -> str | None:
    names = ", ".join(PureWindowsPath(file.name).name for file in upload.files if file.name)
    return printable(names).strip() or None
