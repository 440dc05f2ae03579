"""The operator's commands. Each imports what it needs, so that `--help` is quick."""

import logging
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Literal

import typer
from pydantic import ValidationError

from service.cli.starting import StartError, check_system, settings_faults

logger = logging.getLogger(__name__)

Host = Annotated[
    str,
    typer.Option(envvar="TILTWISE_LISTEN_HOST", help="Any but loopback needs TILTWISE_API_KEYS."),
]
Port = Annotated[
    int, typer.Option(min=0, max=65535, envvar="TILTWISE_LISTEN_PORT", help="0 takes a free port.")
]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers",
        "--concurrency",
        min=1,
        envvar="TILTWISE_WORKERS",
        help="Units run at once. Default: one for each core.",
    ),
]


@contextmanager
def _starting() -> Iterator[None]:
    """Say in a line, and without any secret, why the service cannot start."""
    from storage.logs import configure_logging
    from tiltwise.limits import Limits

    configure_logging()
    try:
        check_system()
        Limits()
        yield
    except ValidationError as error:
        typer.echo(settings_faults(error), err=True)
        raise typer.Exit(2) from None
    except StartError as error:
        typer.echo(str(error), err=True)
        raise typer.Exit(1) from None


def _environment(workers: int | None) -> dict[str, str]:
    return dict(os.environ) | ({"TILTWISE_WORKERS": str(workers)} if workers else {})


def serve(
    port: Port = 8000,
    data_dir: Annotated[Path, typer.Option(help="Where data are kept.")] = Path("tiltwise-data"),
    workers: Workers = None,
    host: Host = "127.0.0.1",
) -> None:
    """Run the API, the workers and a private Redis, until SIGINT or SIGTERM."""
    from service.cli.ending import interruptible

    with suppress(KeyboardInterrupt), interruptible(), _starting():
        from service.cli.stack import running_stack
        from storage.room import keep_spare

        with running_stack(data_dir, _environment(workers), host=host, port=port) as stack:
            logger.info("listening on %s", stack.url)
            stack.wait_until_ready()
            logger.info("ready at %s, with the API's docs at /docs", stack.url)
            while True:
                if "redis" in stack.children:
                    keep_spare(data_dir / "redis")
                time.sleep(0.5)


def api(port: Port = 8000, host: Host = "127.0.0.1") -> None:
    """Run the API alone, against TILTWISE_REDIS_URL."""
    with _starting():
        from service import server
        from service.cli.listening import listen, url_of
        from service.settings import ApiSettings

        with listen(host, port, ApiSettings()) as listener:
            logger.info("listening on %s", url_of(listener))
            server.serve(listener)


def worker(workers: Workers = None) -> None:
    """Run a worker alone, against TILTWISE_REDIS_URL. Start more, anywhere, to go faster."""
    with _starting():
        from service.cli.stack import WORKER_COMMAND
        from storage.settings import StoreSettings

        StoreSettings()
    os.execve(WORKER_COMMAND[0], WORKER_COMMAND, _environment(workers))


def health(part: Literal["api", "worker"], port: Port = 8000, host: Host = "127.0.0.1") -> None:
    """Exit with 0 if this machine's API answers, or its worker is ready: a container's probe."""
    healthy = _api_answers(host, port) if part == "api" else _worker_is_ready()
    typer.echo(f"The {part} is {'up' if healthy else 'not up'}.")
    raise typer.Exit(0 if healthy else 1)


def _api_answers(host: str, port: int) -> bool:
    import httpx

    host = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = httpx.URL(scheme="http", host=host, port=port, path="/healthz")
    with suppress(httpx.TransportError):
        return httpx.get(url, trust_env=False).is_success
    return False


def _worker_is_ready() -> bool:
    from storage.connection import StoreError
    from storage.settings import StoreSettings
    from storage.store import Store

    with _starting(), suppress(StoreError):
        names = Store(StoreSettings()).upkeep.worker_names()
        return any(name.endswith(f"@{socket.gethostname()}") for name in names)
    return False
