"""What is printed about the data and about the result."""

from collections.abc import Sequence

from api_schemas.datasets import DatasetRead
from api_schemas.methods import Result
from service.cli.analyze.terminal import Terminal
from tiltwise.base import Notice
from tiltwise.data.mapping import Mapping, TableRead
from tiltwise.reports.exports import Column, Row, Section, Table
from tiltwise.reports.numbers import counted, percent
from tiltwise.reports.study import about_the_data

_MOST_VERDICTS = 4  # estimands; the table of tipping points has them all


def print_dataset(terminal: Terminal, dataset: DatasetRead) -> None:
    visits = dataset.visits
    rows = []
    for arm in dataset.arms:
        seen = arm.missingness
        counts = arm.n, seen.complete, seen.monotone, seen.non_monotone, seen.never_seen
        missing = percent(seen.missing_cells / (arm.n * len(visits)))
        rows.append(Row(cells=[arm.name, *(f"{count:,}" for count in counts), missing]))
    headings = "N", "Complete", "Dropped out", "With gaps", "Never seen", "Missing"
    sources = {"outcomes": dataset.source, "subjects": dataset.subjects_source}
    notes = [_rows_read(what, read) for what, read in sources.items() if read]
    if dataset.mapping and (columns := _columns_read(dataset.mapping)):
        notes.append(f"Columns: {columns}. To choose others, use --mapping.")
    if dataset.survival:
        notes.append("A visit after death counts as missing here.")
    table = Table(
        name="dataset",
        title=f"{dataset.name or 'The data'}: {_visits(visits)}",
        part="data",
        columns=[Column(heading="Arm", align="left"), *(Column(heading=h) for h in headings)],
        sections=[Section(rows=rows)],
        notes=notes,
    )
    terminal.table(table)
    terminal.warnings(about_the_data(dataset))


def _visits(visits: Sequence[str]) -> str:
    span = ", ".join(visits) if len(visits) <= 6 else f"{visits[0]} to {visits[-1]}"
    return f"{counted(len(visits), 'visit')} ({span})"


def _columns_read(mapping: Mapping) -> str:
    """By their names in a mapping. Some may have been inferred, so the user must see them."""
    roles = mapping.model_dump(include={"subject", "arm", "visit", "value", "survival"})
    parts = [f"{role} '{column}'" for role, column in roles.items() if column]
    if mapping.covariates:
        parts.append("covariates " + ", ".join(f"'{each}'" for each in mapping.covariates))
    return "; ".join(parts)


def _rows_read(what: str, read: TableRead) -> str:
    removed = [f"{f.removed:,} by {f.column or f.filter}" for f in read.filters if f.removed]
    text = f"Read {read.rows_kept:,} of {counted(read.rows, 'row')} of {what}."
    return f"{text} Left out: {', '.join(removed)}." if removed else text


def print_tables(terminal: Terminal, tables: Sequence[Table], *, every: bool) -> None:
    """The summary and the first table over alpha, unless every table is wanted."""
    over_alpha = [table for table in tables if table.part == "sensitivity"]
    summary = [table for table in tables if table.part == "summary" and table.name != "assumptions"]
    for table in tables if every else [*over_alpha[:1], *summary]:
        terminal.table(table)


def print_verdict(terminal: Terminal, result: Result, already_shown: Sequence[Notice]) -> None:
    featured = [each for each in result.estimands if each.comparisons and each.type != "sace"]
    for estimand in featured[:_MOST_VERDICTS]:
        terminal.say()
        terminal.say(f"Verdict: {estimand.label}", "bold")
        for comparison in estimand.comparisons:
            terminal.say(comparison.tipping.summary)
    terminal.say()
    terminal.warnings(notice for notice in result.warnings if notice not in already_shown)
    settings = result.settings
    terminal.say(
        f"Analysed {_visits(settings.visits or [])}, with seed {settings.seed} and "
        f"{counted(settings.bootstrap.replicates, 'replicate')}."
    )
