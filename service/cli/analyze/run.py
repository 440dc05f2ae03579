"""From the upload to the written report."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import typer
from pydantic import ValidationError

from api_schemas.datasets import DatasetRead
from api_schemas.jobs import JobRead
from service.cli.analyze.flags import Flags, Json
from service.cli.analyze.summary import print_dataset, print_tables, print_verdict
from service.cli.analyze.terminal import Terminal
from service.cli.ending import reporting_failures
from service.cli.listening import StartError
from service.client import Client, ClientError, ServiceError, parse_result
from tiltwise.api.covariates import mapping_with_covariates
from tiltwise.api.folder import Folder, figures_to_write, files_to_write
from tiltwise.base import MAX_LABEL_LENGTH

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
        with reporting_failures(terminal), ExitStack() as stack:
            folder = Folder(order.out)
            if url is None:
                url, api_key = _start_service(stack, order, workers, terminal), None
            _analyze(stack.enter_context(Client(url, api_key)), order, folder, terminal)
    except typer.Exit as ending:
        return ending.exit_code
    return 0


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
        dataset = _upload(client, order)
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


def _upload(client: Client, order: Order) -> DatasetRead:
    upload = partial(client.upload, order.files, subjects=order.subjects, name=_name(order))
    try:
        dataset = upload(mapping=order.mapping)
        if not (wider := mapping_with_covariates(order.mapping, order.analysis, dataset)):
            return dataset
        client.delete_dataset(dataset)
    except ServiceError as error:
        if not (wider := mapping_with_covariates(order.mapping, order.analysis, error.problem)):
            raise
    return upload(mapping=wider)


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
