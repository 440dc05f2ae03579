"""`analyze` through a service: from the upload to the written report."""

from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

from api_schemas.datasets import DatasetRead
from api_schemas.jobs import JobRead
from service import launch
from service.cli.analyze.download import Download
from service.cli.analyze.flags import Json
from service.cli.analyze.order import Order
from service.cli.analyze.summary import print_dataset, print_tables, print_verdict
from service.cli.analyze.terminal import Terminal
from service.cli.starting import reading_settings
from service.client import Client, ClientError, ServiceError, parse_result
from tiltwise.api.arguments import numbering_of
from tiltwise.api.covariates import mapping_with_covariates
from tiltwise.api.folder import Folder
from tiltwise.api.progress import compiling_words


def run_on_service(
    order: Order, url: str | None, api_key: str | None, workers: int | None, terminal: Terminal
) -> Path:
    """Gives the folder. Without a URL, it starts a temporary service."""
    folder = Folder(order.out)
    with ExitStack() as stack:
        if url is None:
            url, api_key = _start_service(stack, order, workers, terminal), None
        client = stack.enter_context(Client(url, api_key))
        dataset, job = _analyze(client, order, terminal)
        with Download(client, job, order.formats, numbering_of(order.numbering)) as download:
            _report(client, dataset, job, order, folder, terminal)
            with terminal.busy("Writing the report and the figures."):
                failures = download.write(folder, terminal, data_files=order.data_files)
    if failures:
        raise ClientError("\n".join([f"Not all could be written to {folder.path}.", *failures]))
    return folder.path


def _start_service(stack: ExitStack, order: Order, workers: int | None, terminal: Terminal) -> str:
    from service.cli.stack import temporary_stack

    with launch.standing_by(launch.API), terminal.busy("Starting a temporary service."):
        method = order.analysis["method"]
        service = temporary_stack(
            workers=workers,
            methods=[method],
            env={"TILTWISE_WARM_EXPORTS": "true"},
            on_compiling=partial(terminal.note, compiling_words(method)),
        )
        with reading_settings():
            return stack.enter_context(service)


def _analyze(client: Client, order: Order, terminal: Terminal) -> tuple[DatasetRead, JobRead]:
    with terminal.busy("Reading the data."):
        dataset = _upload(client, order)
    try:
        print_dataset(terminal, dataset)
        return dataset, _run_job(client, dataset, order, terminal)
    except BaseException:
        with suppress(ClientError):  # records that led to no result are not left behind
            client.delete_dataset(dataset)
        raise


def _report(
    client: Client,
    dataset: DatasetRead,
    job: JobRead,
    order: Order,
    folder: Folder,
    terminal: Terminal,
) -> None:
    raw = client.fetch(f"{job.links.self}/result")
    folder.write_result(raw, job.analysis, dataset.mapping)
    pages = client.pages(job)
    print_tables(terminal, pages.tables, every=order.all_tables)
    print_verdict(terminal, parse_result(raw), dataset.warnings, pages.first_page)


def _upload(client: Client, order: Order) -> DatasetRead:
    upload = partial(client.upload, order.files, subjects=order.subjects, name=order.title)
    try:
        dataset = upload(mapping=order.mapping)
        if not (wider := mapping_with_covariates(order.mapping, order.analysis, dataset)):
            return dataset
        client.delete_dataset(dataset)
    except ServiceError as error:
        if not (wider := mapping_with_covariates(order.mapping, order.analysis, error.problem)):
            raise
    return upload(mapping=wider)


def _run_job(client: Client, dataset: DatasetRead, order: Order, terminal: Terminal) -> JobRead:
    selection = order.flags.selection([arm.name for arm in dataset.arms], dataset.visits)
    body: Json = {"dataset_id": dataset.id, "analysis": order.analysis | selection, **order.job}
    with terminal.progress() as show:
        return client.submit_and_wait(body, show)
