"""What `analyze` does with the library alone: a whole run, or a check before a service starts."""

import multiprocessing
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import typer

from service.cli.analyze.order import Order
from service.cli.analyze.summary import print_description, print_tables, print_verdict
from service.cli.analyze.terminal import Terminal
from tiltwise.api.arguments import analysis_of
from tiltwise.api.call import Call, JobFields, read_for
from tiltwise.api.dataset import Dataset
from tiltwise.api.errors import InputError, naming_fields
from tiltwise.api.progress import ProgressLine
from tiltwise.bodies import validated
from tiltwise.problems import ProblemError
from tiltwise.reports.first_page import first_page_of

_MOST_CHECKED_BYTES, _MOST_CHECK_SECONDS = 8 * 2**20, 10
_REFUSED = 3  # the checking process's status, which no crash gives


def run_here(order: Order, workers: int | None, terminal: Terminal) -> Path:
    """Print and write all that a run through a service does, and give the folder."""
    from tiltwise.api import local

    try:
        with naming_fields():
            with terminal.busy("Reading the data."):
                dataset = _read(order)
            print_description(terminal, dataset.description, dataset.name)
            with ProgressLine(is_shown=True) as line:
                result = local.run(_call(order, dataset), workers, line)
        print_tables(terminal, result.tables(), every=order.all_tables)
        shown = dataset.description.warnings
        print_verdict(terminal, result.model, shown, first_page_of(result.study))
        with terminal.busy("Writing the report and the figures."), warnings.catch_warnings():
            warnings.showwarning = lambda text, *_: terminal.say(f"Warning: {text}", "yellow")
            return result.save(
                order.out, order.formats, data_files=order.data_files, **order.numbering
            )
    except InputError as error:
        raise ProblemError.of(error.problem) from None  # which is told by flag, and not by field


def refuse_early(order: Order, terminal: Terminal) -> None:
    """Exit with the refusal that a service would give, without the wait for one to start.

    A damaged file can crash or stall its reader, so this reads in a process of its own. It leaves
    such files to the service's guards, and large files too, which would be slow to read twice.
    """
    files = [*order.files, *filter(None, [order.subjects])]
    if not all(map(Path.is_file, files)):  # a pipe can be read only once
        return
    if sum(path.stat().st_size for path in files) > _MOST_CHECKED_BYTES:
        return
    checker = multiprocessing.get_context("fork").Process(target=_check, args=(order, terminal))
    checker.start()
    try:
        checker.join(_MOST_CHECK_SECONDS)
    finally:
        checker.kill()
        checker.join()
    if checker.exitcode == _REFUSED:
        raise typer.Exit(1)


def _check(order: Order, terminal: Terminal) -> None:
    dataset = None
    with suppress(Exception, KeyboardInterrupt):  # the service reports what is not a refusal
        try:
            dataset = _read(order)
            _call(order, dataset).resolved()
        except ProblemError as refusal:
            if dataset:
                print_description(terminal, dataset.description, dataset.name)
            terminal.problem(refusal.problem)
            sys.exit(_REFUSED)


def _read(order: Order) -> Dataset:
    return read_for(order.analysis, order.files, order.mapping, order.subjects, order.title)


def _call(order: Order, dataset: Dataset) -> Call:
    analysis = analysis_of(order.analysis | order.flags.selection(dataset.arms, dataset.visits))
    return Call(dataset, analysis, validated(JobFields, order.job))
