"""Drawing an export's figures on two cores. They take most of its time."""

import io
import json
import os
import socket
from collections.abc import Sequence
from contextlib import suppress

from service.isolation import Stream, receive_frame, send_frames
from tiltwise.reports.figures import Shape
from tiltwise.reports.making import FigureFile

_TICKET_BYTES = 2
_MOST_TICKETS = 256  # any pipe holds so many, so writing them never waits

Figures = Sequence[Sequence[FigureFile]]


def draw_with_helper(figures: Figures) -> None:
    """Leave these files with their pictures. A fork, under the same limits, shares the work.

    Whatever it fails to deliver is drawn here on first use, and any fault shows then.
    """
    with suppress(EOFError, OSError), _tickets(len(figures)) as tickets:
        ours, theirs = socket.socketpair()
        if (helper := os.fork()) == 0:
            try:
                ours.close()
                _send(theirs.makefile("wb"), figures, _draw(figures, tickets))
            finally:
                os._exit(0)
        theirs.close()
        with ours, ours.makefile("rb") as stream:
            _draw(figures, tickets)
            for number in json.loads(receive_frame(stream)):
                for picture, form, titled in figures[number]:
                    picture.shape = Shape(*json.loads(receive_frame(stream)))
                    picture.files[form, titled] = receive_frame(stream)
        os.waitpid(helper, 0)


def _tickets(count: int) -> io.FileIO:
    """A pipe of the figures' numbers. Each goes to whichever process is free to read it first."""
    reading, writing = os.pipe()
    with os.fdopen(writing, "wb") as pipe:
        pipe.writelines(n.to_bytes(_TICKET_BYTES) for n in range(min(count, _MOST_TICKETS)))
    return io.FileIO(reading)


def _draw(figures: Figures, tickets: io.FileIO) -> list[int]:
    """Until the tickets run out. It gives the numbers of those that it drew."""
    drawn = []
    while ticket := tickets.read(_TICKET_BYTES):
        drawn.append(int.from_bytes(ticket))
        for picture, form, titled in figures[drawn[-1]]:
            picture.saved(form, titled=titled)
    return drawn


def _send(stream: Stream, figures: Figures, drawn: list[int]) -> None:
    """All at the end, since nobody reads before."""
    frames = [json.dumps(drawn).encode()]
    for number in drawn:
        for picture, form, titled in figures[number]:
            frames += [json.dumps(picture.shape).encode(), picture.saved(form, titled=titled)]
    send_frames(stream, frames)
