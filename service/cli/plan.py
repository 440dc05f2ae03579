"""`tiltwise run`. What it needs is imported late, so that `--help` is quick."""

import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from service.cli.analyze.flags import parse_formats


def run(
    plan: Annotated[
        Path, typer.Argument(metavar="PLAN", help="A YAML file.", exists=True, dir_okay=False)
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Default: PLAN-results, beside it.", file_okay=False),
    ] = None,
    figures: Annotated[
        str, typer.Option(metavar="A,B", help="Formats, or 'none'.")
    ] = "svg,png,pdf",
    check: Annotated[
        bool, typer.Option("--check", help="Check the plan against its data, and run nothing.")
    ] = False,
    url: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A service. Default: run here.")
    ] = None,
    api_key: Annotated[
        str | None, typer.Option(metavar="KEY", help="For --url.", envvar="TILTWISE_API_KEY")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Without --url. Default: every core.")
    ] = None,
) -> None:
    """Run a plan of many analyses, or resume it, and write one report of them all."""
    formats = parse_formats(figures)
    if url and workers:
        raise typer.BadParameter("A service has its own workers.", param_hint="--workers")

    from service.cli.analyze.terminal import Terminal
    from service.cli.ending import reporting_failures
    from tiltwise.api.client import Client
    from tiltwise.api.errors import DataWarning, naming_fields
    from tiltwise.api.folder import Folder
    from tiltwise.plans.plan import read_plan
    from tiltwise.plans.running import Runner

    terminal, folder = Terminal(), out or plan.with_name(f"{plan.stem}-results")
    with reporting_failures(terminal), warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the page and each report have them
        Folder(folder)  # fails now if it cannot be written
        with naming_fields():
            runner = Runner(read_plan(plan), folder, terminal.say, is_local=url is None)
        if not check:
            with Client(url, api_key) if url else nullcontext() as client:
                page = runner.run(formats, client, workers)
            terminal.say(
                f"The study's report is {folder / 'report.docx'}, with report.html, tables.rtf "
                "and manifest.json beside it."
            )
            terminal.say(f"The comparison is {page}, with summary.csv and results.csv beside it.")
    total, failed = len(runner.outcomes), sum(bool(each.failure) for each in runner.outcomes)
    if failed:
        terminal.complain(f"{failed} of {total} analyses failed.")
        raise typer.Exit(1)
    if check:
        terminal.say(f"All {total} analyses can be run.")
