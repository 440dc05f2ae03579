"""How a command ends when it fails or is interrupted: with a few plain lines, and a status."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from service.cli.analyze.terminal import Terminal
from service.cli.starting import StartError
from tiltwise.api.errors import ClientError, InputError, ServiceError
from tiltwise.problems import ProblemError

_FAILED, _INTERRUPTED = 1, 130


@contextmanager
def reporting_failures(terminal: Terminal) -> Iterator[None]:
    """Raises `typer.Exit` in place of any failure that is not a fault of ours."""
    try:
        with interruptible():
            yield
        return
    except KeyboardInterrupt as interruption:
        terminal.complain("\n".join([*getattr(interruption, "__notes__", ()), "Interrupted."]))
        raise typer.Exit(_INTERRUPTED) from None
    except (ServiceError, ProblemError) as error:
        terminal.problem(error.problem)
    except (ClientError, InputError, StartError) as error:
        terminal.complain(str(error))
    except OSError as error:
        terminal.complain(f"{error.filename or 'A file'}: {error.strerror}.")
    raise typer.Exit(_FAILED)


@contextmanager
def interruptible() -> Iterator[None]:
    """The first signal raises KeyboardInterrupt. Later ones must not cut the tidying short."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    # Windows has no SIGHUP, and nohup asks that it be ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)

    def interrupt(*_: object) -> None:
        for number in numbers:
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    before = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
