"""`tiltwise simulate`. What it needs is imported late, so that `--help` is quick."""

import secrets
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from service.cli.analyze.command import MethodName
from service.cli.analyze.flags import json_object
from tiltwise.analysis.flags import names, numbers
from tiltwise.analysis.registry import all_methods

_FITTED, _STATED = "From a fitted trial", "From stated rates"

ByArm = list[str] | None


def _option(panel: str | None, metavar: str | None, text: str, **more: Any) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel, **more)


def simulate(
    out: Annotated[Path, _option(None, "FILE", "The CSV file to write.", dir_okay=False)],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE", help="A trial to fit.", exists=True, dir_okay=False),
    ] = None,
    n: Annotated[ByArm, _option(None, "[ARM=]N", "Subjects in each arm.")] = None,
    seed: Annotated[int | None, _option(None, "N", "Default: chosen and printed.")] = None,
    trials: Annotated[
        int, _option(None, "N", "How many, in numbered files, with seeds counting up.", min=1)
    ] = 1,
    example: Annotated[MethodName, _option(_FITTED, None, "In place of FILE.")] = None,
    mapping: Annotated[str | None, _option(_FITTED, "JSON", "How to read FILE.")] = None,
    subjects: Annotated[
        Path | None, _option(_FITTED, "FILE", "Who was randomized.", exists=True, dir_okay=False)
    ] = None,
    method: Annotated[MethodName, _option(_FITTED, None, "Whose model to fit.")] = None,
    analysis: Annotated[
        str | None, _option(_FITTED, "JSON", "Its settings, such as a report's analysis.json.")
    ] = None,
    rates: Annotated[
        ByArm, _option(_STATED, "ARM=P[,P]", "The chance of outcome 1, or one for each visit.")
    ] = None,
    means: Annotated[ByArm, _option(_STATED, "ARM=X[,X]", "The same for a score's mean.")] = None,
    sd: Annotated[float | None, _option(_STATED, "X", "The score's standard deviation.")] = None,
    visits: Annotated[str | None, _option(_STATED, "N|A,B", "Their number, or names.")] = None,
    correlation: Annotated[
        float | None, _option(_STATED, "X", "Between a subject's visits. Default: 0.5.")
    ] = None,
    dropout: Annotated[ByArm, _option(_STATED, "[ARM=]P", "The share who leave for good.")] = None,
    missed: Annotated[ByArm, _option(_STATED, "[ARM=]P", "The chance of missing a visit.")] = None,
    informative: Annotated[
        ByArm, _option(_STATED, "[ARM=]X", "The log odds ratio by which the outcome drives both.")
    ] = None,
    deaths: Annotated[ByArm, _option(_STATED, "[ARM=]P", "The share who die.")] = None,
    duration: Annotated[float | None, _option(_STATED, "X", "The trial's length.")] = None,
) -> None:
    """Draw a new trial, from a fitted one or from stated rates, at any size."""
    by_arm = {"rates": rates, "means": means, "dropout": dropout, "missed": missed}
    by_arm |= {"informative": informative, "deaths": deaths}
    stated: dict[str, Any] = {name: _by_arm(name, typed) for name, typed in by_arm.items()}
    stated |= {"sd": sd, "correlation": correlation, "duration": duration}
    stated["visits"] = visits and (int(visits) if visits.isdecimal() else names(visits))
    fitted = {"mapping": mapping, "subjects": subjects, "method": method, "analysis": analysis}
    if files and example:
        raise typer.BadParameter("Give either a FILE or --example.")
    source = [all_methods()[example].example.path] if example else files or None
    for name, value in (stated if source else fitted).items():
        if value is not None:
            detail = f"It is only for a trial drawn {(_STATED if source else _FITTED).lower()}."
            raise typer.BadParameter(detail, param_hint=f"--{name}")
    settings = {name: value for name, value in stated.items() if value is not None}
    if source:
        bundled = all_methods()[example].example if example else None
        settings = (bundled.analysis if bundled else {}) | json_object(analysis, "--analysis")
        settings |= {"method": method} if method else {}
        settings["mapping"] = (bundled.mapping if bundled else {}) | json_object(
            mapping, "--mapping"
        )
        settings["subjects"] = subjects
        settings.pop("seed", None)  # that of an analysis, which --seed replaces
    paths = [out.with_stem(f"{out.stem}-{number + 1}") for number in range(trials)]
    paths = paths if trials > 1 else [out]
    inputs = {path.resolve() for path in [*(source or []), *([subjects] if subjects else [])]}
    if inputs & {path.resolve() for path in paths}:
        raise typer.BadParameter("That would overwrite the trial itself.", param_hint="--out")
    _write(paths, seed, {"source": source, "n": _by_arm("n", n), **settings})


def _write(paths: list[Path], seed: int | None, arguments: dict[str, Any]) -> None:
    import tiltwise
    from service.cli.analyze.terminal import Terminal
    from service.cli.ending import reporting_failures

    terminal, first_seed = Terminal(), secrets.randbelow(2**32) if seed is None else seed
    with reporting_failures(terminal), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: terminal.say(f"Warning: {message}", "yellow")
        for number, path in enumerate(paths):
            trial = tiltwise.simulate(seed=first_seed + number, **arguments)
            sizes = ", ".join(f"{arm.n:,} in {arm.name}" for arm in trial.trial.arms)
            terminal.say(f"{trial.save(path)}: {trial.name}, with {sizes}.")


def _by_arm(name: str, typed: ByArm) -> Any:
    """One value for every arm, or ARM=VALUE for each. A value may be a list, by visit."""
    found: dict[str, Any] = {}
    for text in typed or []:
        arm, _, value = text.rpartition("=")
        try:
            if arm in found or (not arm and len(typed or []) > 1):
                raise ValueError("Give it once for all the arms, or once for each as ARM=X.")
            values = numbers(value, "X or ARM=X, and repeat the option for each arm")
        except ValueError as error:
            raise typer.BadParameter(str(error), param_hint=f"--{name}") from None
        found[arm] = values if len(values) > 1 else values[0]
    return found.get("", found or None)
