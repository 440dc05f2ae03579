"""A dataset's description: cut down to what an analysis uses, or laid out for a first look."""

from tiltwise.data.datasets import DatasetDescription
from tiltwise.data.describe import describe
from tiltwise.data.mapping import Mapping, TableRead
from tiltwise.data.trial import Trial
from tiltwise.problems import counted, listed
from tiltwise.reports.exports import Table
from tiltwise.reports.outcomes import outcome_report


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
    """A row for each arm, and how the file was read. `mapping_is` names the argument or flag."""
    sources = {"outcomes": dataset.source, "subjects": dataset.subjects_source}
    notes = [_rows_read(what, read) for what, read in sources.items() if read]
    if dataset.mapping and (columns := _columns_read(dataset.mapping)):
        notes.append(f"Columns: {columns}. To choose others, use {mapping_is}.")
    table = outcome_report(dataset).overview(dataset, name or "The data")
    return table.model_copy(update={"notes": [*notes, *table.notes]})


def _columns_read(mapping: Mapping) -> str:
    """By their names in a mapping. Some may have been inferred, so the user must see them."""
    roles = "subject arm visit value baseline survival died censored covariates events"

    def quoted(given: str | list[str] | dict[str, str | None]) -> str:
        names = [given] if isinstance(given, str) else given
        return listed([*filter(None, names.values() if isinstance(names, dict) else names)])

    used = mapping.model_dump()
    parts = [f"{role} {quoted(used[role])}" for role in roles.split() if used[role]]
    for role, given in mapping.follow_up or ():
        parts += [f"{role} {given!r}".removesuffix(".0")] if given else []
    return "; ".join(parts)


def _rows_read(what: str, read: TableRead) -> str:
    removed = [f"{f.removed:,} by {f.column or f.filter}" for f in read.filters if f.removed]
    text = f"Read {read.rows_kept:,} of {counted(read.rows, 'row')} of {what}."
    return f"{text} Left out: {', '.join(removed)}." if removed else text
