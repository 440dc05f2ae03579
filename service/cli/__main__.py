"""`python -m service.cli` is the `tiltwise` command."""

import gc
import os
import sys
from pathlib import Path

from tiltwise.environment import loading, use_one_thread


def _fill_closed_streams() -> None:
    """Or the next file or socket opened would take a standard stream's number, and pass for it."""
    for name, mode in {"stdin": "r", "stdout": "w", "stderr": "w"}.items():
        if getattr(sys, name) is None:
            setattr(sys, name, stream := Path(os.devnull).open(mode, encoding="utf-8"))  # noqa: SIM115
            os.set_inheritable(stream.fileno(), True)


def main() -> None:
    _fill_closed_streams()
    use_one_thread()
    try:
        with loading():
            from service.cli import main as command
        command.main()
    except KeyboardInterrupt:  # before a command had begun, so there is nothing to tidy or to say
        sys.exit(130)
    finally:
        gc.freeze()  # or Python spends a tenth of a second collecting garbage as it exits


if __name__ == "__main__":
    main()
