"""The command's options. What it needs to run is imported late, so that `--help` is quick."""

from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from service.cli.analyze.flags import OWN_FLAGS, Flags, json_object, parse_formats, with_flags
from service.cli.analyze.shared_flags import (
    ESTIMAND_FLAGS,
    JOB_FLAGS,
    MAPPING_FLAGS,
    NUMBERING_FLAGS,
    SHARED_FLAGS,
)
from tiltwise.analysis.flags import Flag
from tiltwise.analysis.registry import all_methods

_DATA, _ANALYSIS, _METHOD = "Data", "Analysis", "For one method"
_MAPPING, _OUTPUT, _SERVICE = "Parts of the mapping", "Output", "Service"

MethodName: Any = Literal[tuple(all_methods())]


def _option(
    kind: Any, panel: str, text: str, metavar: str | None = None, *names: str, **more: Any
) -> Any:
    text = text.replace("[", r"\[")  # or Rich would take "[lower, upper]" for markup, and drop it
    option = typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, **more)
    return Annotated[kind | None, option]


def _option_of(flag: Flag, panel: str, text: str) -> Any:
    """A switch that turns something off is named outright, or Typer would add --no-no-NAME."""
    names = ["--" + flag.parameter.replace("_", "-")] if flag.parameter.startswith("no_") else []
    return _option(flag.kind, panel, text, flag.metavar, *names)


def _options(panel: str, *flags: Flag) -> dict[str, Any]:
    return {flag.parameter: _option_of(flag, panel, flag.help) for flag in flags}


def _own_option(owners: dict[str, Flag]) -> Any:
    """One option for the methods that share its name."""
    first = next(iter(owners.values()))
    text = " ".join(f"{method}: {flag.help}" for method, flag in owners.items())
    if any(flag.kind != first.kind for flag in owners.values()):
        return _option(str, _METHOD, text, first.metavar or "NAME")
    return _option_of(first, _METHOD, text)


_FILES = typer.Argument(
    metavar="FILE", help="The outcomes: one file, or one for each arm.", exists=True, dir_okay=False
)
_ALL_TABLES = typer.Option("--all-tables", help="Print every table.", rich_help_panel=_OUTPUT)
_LOCAL = typer.Option("--local", help="Run here, with no service.", rich_help_panel=_SERVICE)
_OPTIONS: dict[str, Any] = {
    "files": Annotated[list[Path] | None, _FILES],
    "example": _option(
        MethodName, _DATA, "A bundled simulated trial and its analysis, in place of FILE."
    ),
    "mapping": _option(str, _DATA, "How to read the file: JSON, or a file of it.", "JSON"),
    "subjects": _option(
        Path, _DATA, "Who was randomized, such as ADSL.", "FILE", exists=True, dir_okay=False
    ),
    "name": _option(str, _DATA, "The report's title.", "TEXT"),
    **_options(_MAPPING, *MAPPING_FLAGS),
    "method": _option(MethodName, _ANALYSIS, "Required."),
    "arms": _option(str, _ANALYSIS, "Default: all.", "A,B"),
    "visits": _option(str, _ANALYSIS, "Names, or FIRST..LAST. Default: all.", "A,B"),
    **_options(_ANALYSIS, *SHARED_FLAGS, *ESTIMAND_FLAGS),
    "analysis": _option(
        str, _ANALYSIS, "Any settings, as JSON or a file of it. Flags override it.", "JSON"
    ),
    **{name: _own_option(owners) for name, owners in OWN_FLAGS.items()},
    "out": _option(
        Path, _OUTPUT, "Default: a new tiltwise-report folder.", "FOLDER", file_okay=False
    ),
    "figures": _option(str, _OUTPUT, "Formats, or 'none'.", "A,B"),
    "all_tables": Annotated[bool, _ALL_TABLES],
    "data_files": _option(
        bool, _OUTPUT, "Files of the subjects' records, such as the completed datasets."
    ),
    **_options(_OUTPUT, *NUMBERING_FLAGS, *JOB_FLAGS),
    "local": Annotated[bool, _LOCAL],
    "url": _option(str, _SERVICE, "Default: a temporary service on this machine.", "ADDRESS"),
    "api_key": _option(str, _SERVICE, "For --url.", "KEY", envvar="TILTWISE_API_KEY"),
    "workers": _option(int, _SERVICE, "Without --url. Default: one for each core.", "N", min=1),
}
_DEFAULTS = {"figures": "svg,png,pdf", "all_tables": False, "data_files": True, "local": False}
# Programs may pass these by position, so they keep the order in which they were released.
_RELEASED = (
    "files example mapping subjects name method control better arms visits alphas replicates "
    "level seed margin analysis markov_order rho duration endpoint baseline bounds out figures "
    "all_tables url api_key workers id_columns baseline_column baseline_flag events died censored "
    "pool_files formula_zeros covariates subgroups primary labels plausible_control plausible_arm "
    "plausible_gap plausible_scale contrast estimand_label estimator memory benchmark "
    "compare_benchmarks reason_weights imputation_model deltas inference strategy strategies "
    "compare_strategies references imputations anchored covariance covariance_by_arm "
    "covariates_by_visit delta estimand mmrm_df data_files table_prefix first_table figure_prefix "
    "first_figure label metadata"
)
_SIGNATURE = Signature(
    [
        Parameter(
            n, Parameter.POSITIONAL_OR_KEYWORD, default=_DEFAULTS.get(n), annotation=_OPTIONS[n]
        )
        for n in dict.fromkeys([*_RELEASED.split(), *_OPTIONS])
    ]
)


def analyze(*by_position: Any, **by_name: Any) -> None:
    """Upload a file, run an analysis, print the tables and write the report."""
    bound = _SIGNATURE.bind(*by_position, **by_name)
    bound.apply_defaults()
    given = bound.arguments
    if bool(given["files"]) == bool(given["example"]):
        raise typer.BadParameter(f"Give either a FILE or --example {'|'.join(all_methods())}.")
    if given["local"] and given["url"]:
        raise typer.BadParameter("Give either --local or --url.")
    bundled = all_methods()[given["example"]].example if given["example"] else None
    flags = Flags(**{name: given.get(name) for name in Flags.__dataclass_fields__})
    settings = flags.over(
        flags.sparing(bundled.analysis) if bundled else {},
        json_object(given["analysis"], "--analysis"),
    )
    mapping = (bundled.mapping if bundled else {}) | json_object(given["mapping"], "--mapping")

    from service.cli.analyze.order import Order
    from service.cli.analyze.run import run

    order = Order(
        files=[bundled.path] if bundled else given["files"],
        mapping=with_flags(mapping, MAPPING_FLAGS, given),
        subjects=given["subjects"],
        name=given["name"] or (bundled.title if bundled else None),
        analysis=settings,
        flags=flags,
        out=given["out"],
        formats=parse_formats(given["figures"]),
        all_tables=given["all_tables"],
        job=with_flags({}, JOB_FLAGS, given),
        numbering=with_flags({}, NUMBERING_FLAGS, given),
        data_files=given["data_files"],
    )
    where = {name: given[name] for name in ("url", "api_key", "workers", "local")}
    raise typer.Exit(run(order, **where))


# Typer reads the options from the signature, which depends on the methods that are installed.
vars(analyze)["__signature__"] = _SIGNATURE
analyze.__annotations__ = _OPTIONS
