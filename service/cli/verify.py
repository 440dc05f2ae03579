"""`tiltwise verify`. What it needs is imported late, so that `--help` is quick."""

import warnings
from pathlib import Path
from typing import Annotated

import typer


def verify(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="FOLDER", help="It holds manifest.json.", exists=True, file_okay=False
        ),
    ],
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="Where the input files are. Default: where the manifest says.",
            exists=True,
            file_okay=False,
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Default: every core.")
    ] = None,
) -> None:
    """Run a study again from its manifest, and say what agrees and what differs."""
    from service.cli.analyze.terminal import Terminal
    from service.cli.ending import reporting_failures
    from tiltwise.api.errors import DataWarning, naming_fields
    from tiltwise.plans.verifying import Verifier

    terminal, differences = Terminal(), 0
    with reporting_failures(terminal), warnings.catch_warnings(), naming_fields():
        warnings.simplefilter("ignore", DataWarning)  # the report has them
        for check in Verifier(folder, data, workers).checks():
            differences += not check.agrees
            mark = "ok" if check.agrees else "DIFFERS"
            terminal.say(f"{mark:8}{check.subject}: {check.message}")
    if differences:
        terminal.complain("The study is not verified.")
        raise typer.Exit(1)
    terminal.say("Verified: the inputs and the numbers agree.")
