"""The `tiltwise` command."""

import io
import sys
from importlib import metadata
from typing import Annotated

import typer

from service.cli.analyze import analyze
from service.cli.plan import run
from service.cli.serve import api, health, serve, worker
from service.cli.simulate import simulate
from service.cli.validate import validate
from service.cli.verify import verify
from tiltwise.api.legible import SPELL_OUT

# Typer's own tracebacks show local variables, which can hold records.
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

for command in (analyze, run, verify, simulate, serve, api, worker, health, validate):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"tiltwise {metadata.version('tiltwise')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """How far a trial's conclusion depends on the outcomes that it failed to collect."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    app(prog_name="tiltwise")
