"""A dataset's description: cut down to what an analysis uses, or laid out for a first look."""

from collections.abc import Sequence

from tiltwise.data.datasets import DatasetDescription
from tiltwise.data.describe import describe
from tiltwise.data.mapping import Mapping, TableRead
from tiltwise.data.trial import Trial
from tiltwise.problems import listed
from tiltwise.reports.exports import Column, Row, Section, Table
from tiltwise.reports.numbers import counted, percent


def narrowed(whole: DatasetDescription, analysed: Trial) -> DatasetDescription:
    """Tables of the arms and visits analysed, with the dataset's digest, source and warnings."""
    if (list(analysed.visits), len(analysed.arms)) == (whole.visits, len(whole.arms)):
        return whole
    survival = whole.survival
    duration = survival.duration if survival and not survival.duration_inferred else None
    part = describe(analysed, duration=duration)
    kept = {"sha256", "warnings", "mapping", "source", "subjects_source", "files"}
    tables = DatasetDescription.model_fields.keys() - kept
    return whole.model_copy(update={name: getattr(part, name) for name in tables})


def overview(dataset: DatasetDescription, name: str | None, mapping_is: str) -> Table:
    """Attendance by arm, and how the file was read. `mapping_is` names the argument or flag."""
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
        notes.append(f"Columns: {columns}. To choose others, use {mapping_is}.")
    if dataset.survival:
        notes.append("A visit after death counts as missing here.")
    return Table(
        name="dataset",
        title=f"{name or 'The data'}: {span_of(visits)}",
        part="data",
        columns=[Column(heading="Arm", align="left"), *(Column(heading=h) for h in headings)],
        sections=[Section(rows=rows)],
        notes=notes,
    )


def span_of(visits: Sequence[str]) -> str:
    span = ", ".join(visits) if len(visits) <= 6 else f"{visits[0]} to {visits[-1]}"
    return f"{counted(len(visits), 'visit')} ({span})"


def _columns_read(mapping: Mapping) -> str:
    """By their names in a mapping. Some may have been inferred, so the user must see them."""
    roles = "subject arm visit value baseline survival died censored covariates events"

    def quoted(given: str | list[str] | dict[str, str | None]) -> str:
        names = [given] if isinstance(given, str) else given
        return listed([*filter(None, names.values() if isinstance(names, dict) else names)])

    used = mapping.model_dump()
    return "; ".join(f"{role} {quoted(used[role])}" for role in roles.split() if used[role])


def _rows_read(what: str, read: TableRead) -> str:
    removed = [f"{f.removed:,} by {f.column or f.filter}" for f in read.filters if f.removed]
    text = f"Read {read.rows_kept:,} of {counted(read.rows, 'row')} of {what}."
    return f"{text} Left out: {', '.join(removed)}." if removed else text
