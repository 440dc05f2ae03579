"""From the upload to the written report."""

import signal
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from api_schemas.datasets import DatasetRead
from api_schemas.jobs import JobRead
from service.cli.analyze.flags import Flags, Json
from service.cli.analyze.summary import print_dataset, print_tables, print_verdict
from service.cli.analyze.terminal import Terminal
from service.cli.listening import StartError
from service.client import Client, ClientError, ServiceError, parse_result
from tiltwise.api.folder import Folder, figures_to_write, files_to_write
from tiltwise.base import MAX_LABEL_LENGTH

_FAILED, _INTERRUPTED = 1, 130
_DOWNLOADS_AT_ONCE = 2


@dataclass(frozen=True)
class Order:
    """What the user asked for."""

    files: list[Path]
    mapping: Json
    subjects: Path | None
    name: str | None
    analysis: Json
    flags: Flags
    out: Path | None
    formats: list[str]
    all_tables: bool


def run(order: Order, *, url: str | None, api_key: str | None, workers: int | None) -> int:
    """The command's exit status."""
    terminal = Terminal()
    try:
        folder = Folder(order.out)
        with _interruptible(), ExitStack() as stack:
            if url is None:
                url, api_key = _start_service(stack, order, workers, terminal), None
            _analyze(stack.enter_context(Client(url, api_key)), order, folder, terminal)
    except KeyboardInterrupt as interruption:
        terminal.complain("\n".join([*getattr(interruption, "__notes__", ()), "Interrupted."]))
        return _INTERRUPTED
    except ServiceError as error:
        terminal.problem(error.problem)
    except (ClientError, StartError) as error:
        terminal.complain(str(error))
    except OSError as error:
        terminal.complain(f"{error.filename or 'A file'}: {error.strerror}.")
    else:
        return 0
    return _FAILED


@contextmanager
def _interruptible() -> Iterator[None]:
    """The first signal raises KeyboardInterrupt. Later ones must not cut the tidying short."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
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


def _start_service(stack: ExitStack, order: Order, workers: int | None, terminal: Terminal) -> str:
    with terminal.busy("Starting a temporary service. A first run compiles for up to a minute."):
        from service.cli.stack import temporary_stack

        service = temporary_stack(workers=workers, methods=[order.analysis["method"]])
        try:
            return stack.enter_context(service)
        except ValidationError as error:
            faults = (f"TILTWISE_{str(f['loc'][0]).upper()}: {f['msg']}." for f in error.errors())
            raise StartError("\n".join(faults)) from None


def _analyze(client: Client, order: Order, folder: Folder, terminal: Terminal) -> None:
    with terminal.busy("Reading the data."):
        dataset = client.upload(
            order.files, mapping=order.mapping, subjects=order.subjects, name=_name(order)
        )
    try:
        print_dataset(terminal, dataset)
        job = _run_job(client, dataset, order, terminal)
    except BaseException:
        with suppress(ClientError):  # records that led to no result are not left behind
            client.delete_dataset(dataset)
        raise
    raw = client.fetch(f"{job.links.self}/result")
    folder.write_result(raw, job.analysis, dataset.mapping)
    print_tables(terminal, client.tables(job), every=order.all_tables)
    print_verdict(terminal, parse_result(raw), dataset.warnings)
    with terminal.busy("Writing the report and the figures."):
        failures = _write_exports(client, job, order.formats, folder)
    if failures:
        raise ClientError("\n".join([f"Not all could be written to {folder.path}.", *failures]))
    terminal.say(f"The report is {folder.path / 'report.html'}, with the other files beside it.")


def _name(order: Order) -> str:
    names = ", ".join(path.name for path in order.files)
    return order.name or "".join(c if c.isprintable() else "?" for c in names)[:MAX_LABEL_LENGTH]


def _run_job(client: Client, dataset: DatasetRead, order: Order, terminal: Terminal) -> JobRead:
    selection = order.flags.selection([arm.name for arm in dataset.arms], dataset.visits)
    body: Json = {"dataset_id": dataset.id, "analysis": order.analysis | selection}
    with terminal.progress() as show:
        return client.submit_and_wait(body, show)


def _write_exports(client: Client, job: JobRead, formats: list[str], folder: Folder) -> list[str]:
    """Write all that can be had, and say what could not."""
    exports = client.exports(job)
    links = {file.name: file.href for file in files_to_write(exports)}
    for name, (figure, form) in figures_to_write(exports, formats).items():
        links[name] = getattr(figure, form)
    failures, pool = [], ThreadPoolExecutor(_DOWNLOADS_AT_ONCE)
    try:
        for name, download in [(name, pool.submit(client.fetch, links[name])) for name in links]:
            try:
                folder.write(name, download.result())
            except ServiceError as error:
                failures.append(f"{name}: {error}")
    finally:
        client.patience = 0
        pool.shutdown(wait=False, cancel_futures=True)
    return failures
