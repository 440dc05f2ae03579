"""Having exports made in other processes, a few at a time, so that polling never waits on them."""

import logging
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import IO

from anyio import CapacityLimiter, WouldBlock, from_thread, to_thread
from starlette.requests import ClientDisconnect, Request

from api_schemas.jobs import JobRead
from api_schemas.studies import StudyRead
from service import launch
from service.isolation import Forker, receive_frame, send_frames
from service.reports.study_orders import Part, StudyHeader
from storage.connection import NotFound
from storage.formats import pack_trial
from storage.store import Store
from tiltwise.environment import usable_cores
from tiltwise.limits import Limits
from tiltwise.plans.members import Layout
from tiltwise.problems import OverLimit, ProblemError
from tiltwise.reports.orders import Ending, Header, Order

logger = logging.getLogger(__name__)

_MOST_WAITING = 200
_PIECE_BYTES = 2**20
_HELD_BYTES = 4 * 2**20  # a larger export waits for its client in a file that has no name


@dataclass(frozen=True)
class Export:
    """Whole before it is sent: a slow client holds no process, and a failure has its status."""

    filename: str
    size: int
    file: IO[bytes]

    def pieces(self) -> Iterator[bytes]:
        with self.file:
            self.file.seek(0)
            while piece := self.file.read(_PIECE_BYTES):
                yield piece


class Exporter:
    """Lists and tables queue apart from the rest, and neither takes a thread from other routes."""

    def __init__(self, store: Store, limits: Limits) -> None:
        self._store, self._limits = store, limits
        self._forker = Forker(launch.EXPORTS)
        self._quick, self._slow = CapacityLimiter(1), CapacityLimiter(limits.max_export_processes)

    def warm(self) -> None:
        self._forker.start()

    async def export(self, owner: str, job: JobRead, order: Order, request: Request) -> Export:
        lane = self._quick if order.kind in ("exports", "tables") else self._slow

        def make() -> Export:
            header, inputs = self._header(job, order), self._inputs(owner, job, order)
            with _spare_place(lane) if order.has_many_figures else nullcontext(False) as has_place:
                header.has_helper = has_place and usable_cores() > 1
                return self._made(header, inputs, {"job_id": job.id})

        return await self._in_turn(make, lane, request)

    async def export_study(
        self, owner: str, study: StudyRead, filename: str, layout: Layout, request: Request
    ) -> Export:
        """One of the documents of a study that has ended."""
        return await self._in_turn(
            lambda: self._study_file(owner, study, filename, layout), self._slow, request
        )

    async def _in_turn(
        self, make: Callable[[], Export], lane: CapacityLimiter, request: Request
    ) -> Export:
        """Nothing is made for a client that has left by the time its turn comes."""
        if lane.statistics().tasks_waiting >= _MOST_WAITING:
            raise ProblemError(503, "busy", "Too many exports are waiting. Try again shortly.")

        def in_turn() -> Export:
            if from_thread.run(request.is_disconnected):
                raise ClientDisconnect
            return make()

        return await to_thread.run_sync(in_turn, limiter=lane)

    def _study_file(self, owner: str, study: StudyRead, filename: str, layout: Layout) -> Export:
        order, parts, done = Order(kind="report.html"), [], []  # whose inputs each part needs
        for each in study.analyses:
            if each.status == "succeeded":
                done.append(self._store.jobs.get(owner, each.job_id))
                parts.append(Part(name=each.name, job=self._header(done[-1], order)))
            else:
                parts.append(Part(name=each.name, failure=each.error and each.error.detail))
        most = self._limits.max_export_memory_bytes
        if sum(self._store.jobs.result_pieces(owner, job.id)[0] for job in done) > most:
            detail = f"The results exceed {most:,} bytes. Each can still be fetched from its job."
            raise OverLimit("", "max_export_memory_bytes", detail)
        header = StudyHeader(
            filename=filename, title=study.title, layout=layout, parts=parts, memory_bytes=most
        )
        inputs = (each for job in done for each in self._inputs(owner, job, order))  # one at a time
        return self._made(header, inputs, {"study_id": study.id})

    def _header(self, job: JobRead, order: Order) -> Header:
        return Header(
            order=order,
            job_id=job.id,
            dataset_name=job.submission.dataset_name,
            finished_at=job.finished_at,
            job_label=job.label,
            metadata=job.metadata,
            cpu_seconds=self._limits.max_export_seconds,
            memory_bytes=self._limits.max_export_memory_bytes,
        )

    def _inputs(self, owner: str, job: JobRead, order: Order) -> list[bytes]:
        jobs = self._store.jobs
        return [
            jobs.result_json(owner, job.id),
            jobs.description(owner, job.id).model_dump_json().encode(),
            jobs.series_bytes(owner, job.id) if order.needs_replicates else b"",
            self._dataset(owner, job) if order.kind == "file" else b"",
        ]

    def _made(
        self, header: Header | StudyHeader, inputs: Iterable[bytes], about: dict[str, str]
    ) -> Export:
        """`about` is for the log."""
        with ExitStack() as on_failure:
            file = on_failure.enter_context(tempfile.SpooledTemporaryFile(_HELD_BYTES))
            ending = self._converse(header, inputs, file)
            if ending.problem:
                raise ProblemError.of(ending.problem)
            if ending.fault:
                logger.error("export raised %s", ending.fault, extra=about)
                raise RuntimeError("an export failed")
            on_failure.pop_all()
        return Export(ending.filename, file.tell(), file)

    def _dataset(self, owner: str, job: JobRead) -> bytes:
        """Empty if it is no longer stored."""
        with suppress(NotFound):
            if job.dataset_id:
                return pack_trial(self._store.datasets.trial(owner, job.dataset_id))
        return b""

    def _converse(
        self, header: Header | StudyHeader, inputs: Iterable[bytes], file: IO[bytes]
    ) -> Ending:
        with self._forker.connect() as connection:
            connection.settimeout(header.wall_seconds)
            began = time.monotonic()
            try:
                with connection.makefile("wb") as stream:
                    send_frames(stream, [header.model_dump_json().encode()])
                    for frame in inputs:
                        send_frames(stream, [frame])
                with connection.makefile("rb") as answer:
                    while frame := receive_frame(answer):
                        file.write(frame)
                    return Ending.model_validate_json(receive_frame(answer))
            except (EOFError, ConnectionError, TimeoutError):
                raise _stopped(time.monotonic() - began, header.cpu_seconds) from None
            except OSError:
                detail = "The service has no room for this export just now. Try again shortly."
                raise ProblemError(503, "export-interrupted", detail) from None


@contextmanager
def _spare_place(lane: CapacityLimiter) -> Iterator[bool]:
    """From one of the lane's threads: hold a further place in it, if one is free."""
    borrower = object()
    try:
        from_thread.run_sync(lane.acquire_on_behalf_of_nowait, borrower)
    except WouldBlock:
        borrower = None
    try:
        yield borrower is not None
    finally:
        if borrower:
            from_thread.run_sync(lane.release_on_behalf_of, borrower)


def _stopped(elapsed: float, allowed: int) -> ProblemError:
    if elapsed >= 0.9 * allowed:
        detail = (
            f"This export was not made in the {allowed} s allowed. Fetch the result itself, or "
            "the files and figures one at a time."
        )
        return OverLimit("", "max_export_seconds", detail)
    detail = "The process making this export ended early, perhaps for want of memory. Try again."
    return ProblemError(503, "export-interrupted", detail)
