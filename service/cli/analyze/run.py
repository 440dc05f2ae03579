"""Choosing where an analysis runs: on a given service, on a temporary one, or here."""

from contextlib import ExitStack

import typer

from service import launch
from service.cli.analyze.order import Order
from service.cli.analyze.terminal import Terminal
from service.cli.ending import reporting_failures
from service.cli.starting import reading_settings, why_no_service
from tiltwise.analysis.registry import all_methods
from tiltwise.api.arguments import numbering_of
from tiltwise.api.folder import Folder
from tiltwise.limits import Limits


def run(
    order: Order, *, url: str | None, api_key: str | None, workers: int | None, local: bool = False
) -> int:
    """The command's exit status."""
    terminal = Terminal()
    try:
        with reporting_failures(terminal), ExitStack() as stack:
            Folder(order.out)  # these two are refused before any work is done
            numbering_of(order.numbering)
            if url is None:
                with reading_settings():
                    Limits()
            if url is None and not local and (reason := why_no_service()):
                terminal.note(f"{reason}, so this runs without a service, as with --local.")
                local = True
            if url is None and not local:
                stack.enter_context(launch.standing_by(launch.WORKER, *_slow_imports(order)))
            from service.cli.analyze.here import refuse_early, run_here  # while that copy imports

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


def _slow_imports(order: Order) -> list[str]:
    """A worker's. It can make them while the rest of the service starts."""
    method = all_methods()[order.analysis["method"]]
    return ["tiltwise.analysis.warmup", f"{method.package}.steps", "storage.store"]
