"""Drawing an export's figures on two cores. They take most of its time."""

import json
import os
import socket
from collections.abc import Sequence
from contextlib import suppress

from service.isolation import Stream, receive_frame, send_frames
from tiltwise.reports.figures import Shape
from tiltwise.reports.making import FigureFile


def draw_with_helper(figures: Sequence[Sequence[FigureFile]]) -> None:
    """Leave these files with their pictures. A fork, under the same limits, draws every other one.

    Whatever it fails to deliver is drawn here on first use, and any fault shows then.
    """
    own, given = ([file for figure in figures[first::2] for file in figure] for first in (0, 1))
    with suppress(EOFError, OSError):
        ours, theirs = socket.socketpair()
        if (helper := os.fork()) == 0:
            try:
                ours.close()
                _send(theirs.makefile("wb"), given)
            finally:
                os._exit(0)
        theirs.close()
        with ours, ours.makefile("rb") as stream:
            for picture, form, titled in own:
                picture.saved(form, titled=titled)
            for picture, form, titled in given:
                picture.shape = Shape(*json.loads(receive_frame(stream)))
                picture.files[form, titled] = receive_frame(stream)
        os.waitpid(helper, 0)


def _send(stream: Stream, files: Sequence[FigureFile]) -> None:
    """All at the end, since nobody reads before."""
    frames = []
    for picture, form, titled in files:
        frames += [json.dumps(picture.shape).encode(), picture.saved(form, titled=titled)]
    send_frames(stream, frames)
