"""`tiltwise validate`."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from service.known_answers import Outcome


def validate(
    url: Annotated[
        str | None, typer.Option(help="A running service. Default: a temporary one.")
    ] = None,
    api_key: Annotated[
        str | None, typer.Option(help="For --url.", envvar="TILTWISE_API_KEY")
    ] = None,
) -> None:
    """Check this installation against known answers, and print a dated record."""
    from service.cli.starting import StartError, why_no_service
    from service.client import ClientError
    from service.known_answers import bundled_cases, check_here

    typer.echo("Running the known answers. A first start also compiles the kernels.", err=True)
    try:
        if not url and (reason := why_no_service()):
            service = f"none. {reason}, so the library was checked alone"
            outcomes = [check_here(case) for case in bundled_cases()]
        else:
            service = "the one given by --url" if url else "started on this machine"
            outcomes = _check_service(url, api_key)
    except (ClientError, StartError) as error:
        typer.echo(f"Nothing was validated. {error}", err=True)
        raise typer.Exit(2) from None
    typer.echo("\n".join(_record(outcomes, service)))
    raise typer.Exit(0 if _passed(outcomes) else 1)


def _check_service(url: str | None, api_key: str | None) -> list["Outcome"]:
    from service.client import Client
    from service.known_answers import bundled_cases, check

    with ExitStack() as stack:
        if not url:
            from service.cli.stack import temporary_stack
            from service.cli.starting import reading_settings

            with reading_settings():
                url, api_key = stack.enter_context(temporary_stack()), None
        client = stack.enter_context(Client(url, api_key))
        return [check(client, case) for case in bundled_cases()]


def _passed(outcomes: Sequence["Outcome"]) -> bool:
    return bool(outcomes) and not any(outcome.failures for outcome in outcomes)


def _record(outcomes: Sequence["Outcome"], service: str) -> Iterator[str]:
    yield "Tiltwise validation record"
    yield f"Date:    {datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"
    yield f"Service: {service}"
    workers = {
        f"Tiltwise {made.version} on {made.platform}; "
        + ", ".join(f"{name} {version}" for name, version in made.libraries.items())
        for outcome in outcomes
        if (made := outcome.provenance)
    }
    yield from (f"Workers: {worker}" for worker in sorted(workers))
    for outcome in outcomes:
        yield f"\n{'FAIL' if outcome.failures else 'PASS'}  {outcome.name}"
        yield f"      Source: {outcome.source}"
        yield from (f"      {failure}" for failure in outcome.failures)
        if not outcome.failures:
            yield (
                f"      {outcome.n_numbers} numbers; the largest error is "
                f"{outcome.closest_call:.0%} of its tolerance."
            )
    n_passed = sum(not outcome.failures for outcome in outcomes)
    verdict = "PASS" if _passed(outcomes) else "FAIL"
    yield f"\nResult: {verdict}. {n_passed} of {len(outcomes)} cases met their known answers."
