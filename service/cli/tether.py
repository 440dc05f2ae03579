"""`python tether.py PARENT_PID COMMAND...` becomes the command; Linux ends it with its parent."""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1


def tie(parent: int) -> bool:
    """False if the parent died before the tether was tied."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    return os.getppid() == parent


if __name__ == "__main__" and tie(int(sys.argv[1])):
    os.execv(sys.argv[2], sys.argv[2:])
