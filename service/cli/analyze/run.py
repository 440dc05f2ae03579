"""Choosing where an analysis runs: on a given service, on a temporary one, or here."""

import typer

from service.cli.analyze.here import refuse_early, run_here
from service.cli.analyze.order import Order
from service.cli.analyze.terminal import Terminal
from service.cli.ending import reporting_failures
from service.cli.starting import why_no_service
from tiltwise.api.arguments import numbering_of
from tiltwise.api.folder import Folder


def run(
    order: Order, *, url: str | None, api_key: str | None, workers: int | None, local: bool = False
) -> int:
    """The command's exit status."""
    terminal = Terminal()
    try:
        with reporting_failures(terminal):
            Folder(order.out)  # these two are refused before any work is done
            numbering_of(order.numbering)
            if url is None and not local and (reason := why_no_service()):
                terminal.note(f"{reason}, so this runs without a service, as with --local.")
                local = True
            if local:
                folder = run_here(order, workers, terminal)
            else:
                if url is None:
                    refuse_early(order, terminal)
                from service.cli.analyze.served import run_on_service  # a refusal needs none of it

                folder = run_on_service(order, url, api_key, workers, terminal)
            terminal.say(f"The report is {folder / 'report.html'}, with the other files beside it.")
    except typer.Exit as ending:
        return ending.exit_code
    return 0
