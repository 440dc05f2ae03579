"""`python -m tiltwise.api.helper FD METHOD` computes chunks of draws for `cores`."""

import sys
from multiprocessing.connection import Connection

from tiltwise.environment import prepare


def _work(parent: Connection, method: str) -> None:
    """Until the parent hangs up, which raises."""
    from tiltwise.analysis.adapter import adapter_for
    from tiltwise.api import messages

    adapter = adapter_for(method)
    analysis, trial, fit = messages.unpack_job(parent.recv_bytes)
    parent.send_bytes(b"ready")
    while True:
        first, stop = map(int, parent.recv_bytes().split())
        chunk = adapter.replicate(analysis, trial, fit, range(first, stop))
        parent.send_bytes(messages.pack(chunk))


if __name__ == "__main__":
    prepare()
    _work(Connection(int(sys.argv[1])), sys.argv[2])
