"""`python -m tiltwise.api.helper METHOD` computes chunks of draws for `cores`."""

import os
import sys
from typing import IO

from tiltwise.environment import prepare


def _work(method: str, answers: IO[bytes]) -> None:
    """Until the parent hangs up, which raises."""
    from tiltwise.analysis.adapter import adapter_for
    from tiltwise.api import messages

    adapter, parent = adapter_for(method), messages.Channel(sys.stdin.buffer, answers)
    analysis, trial, fit = messages.unpack_job(parent.receive)
    parent.send(b"ready")
    while True:
        first, stop = map(int, parent.receive().split())
        chunk = adapter.replicate(analysis, trial, fit, range(first, stop))
        parent.send(messages.pack(chunk))


if __name__ == "__main__":
    prepare()
    with os.fdopen(os.dup(1), "wb") as pipe:
        os.dup2(2, 1)  # what a library prints must not be taken for an answer
        _work(sys.argv[1], pipe)
