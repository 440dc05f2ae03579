"""`tiltwise run`. What it needs is imported late, so that `--help` is quick."""

import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.analyze.flags import parse_formats

if TYPE_CHECKING:
    from service.cli.analyze.terminal import Terminal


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
    before_data: Annotated[
        bool,
        typer.Option(
            "--before-data", help="Check the plan without its data, and write its methods section."
        ),
    ] = False,
) -> None:
    """Run a plan of many analyses, or resume it, and write one report of them all."""
    formats = parse_formats(figures)
    if url and workers:
        raise typer.BadParameter("A service has its own workers.", param_hint="--workers")
    if before_data and (url or workers):
        raise typer.BadParameter(
            "It runs nothing, here or on a service.", param_hint="--before-data"
        )

    from service.cli.analyze.terminal import Terminal
    from service.cli.ending import reporting_failures
    from tiltwise.api.client import Client
    from tiltwise.api.errors import DataWarning, naming_fields
    from tiltwise.api.folder import Folder
    from tiltwise.plans.plan import read_plan
    from tiltwise.plans.running import Runner

    terminal, folder = Terminal(), out or plan.with_name(f"{plan.stem}-results")
    if before_data:
        _before_data(plan, None if check else folder, terminal)
        return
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


def _before_data(path: Path, folder: Path | None, terminal: "Terminal") -> None:
    """The methods section is written only if every analysis passes, and there is a folder."""
    from service.cli.ending import reporting_failures
    from tiltwise.api.errors import InputError, naming_fields
    from tiltwise.plans.plan import read_plan
    from tiltwise.plans.prospective import Intended, methods_document
    from tiltwise.reports.writers import written

    with reporting_failures(terminal), naming_fields():
        plan, analyses = read_plan(path), []
        for entry in plan.entries:
            try:
                with naming_fields():
                    analyses.append(Intended.of(plan.name_of(entry), entry))
            except InputError as error:
                for line in f"{entry.title} failed. {error}".splitlines():
                    terminal.say(line)
        if failed := len(plan.entries) - len(analyses):
            terminal.complain(f"{failed} of {len(plan.entries)} analyses failed.")
            raise typer.Exit(1)
        terminal.say(f"All {len(analyses)} analyses pass the checks that need no data.")
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
            document = methods_document(plan, analyses)
            for name in ("methods.docx", "methods.html", "methods.rtf"):
                (folder / name).write_bytes(written(document, name))
            terminal.say(f"The methods section is {folder / 'methods.docx'}, also as HTML and RTF.")
