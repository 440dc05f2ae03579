"""Fields that are written on one of a subject's rows, such as the first, but are about them all."""

from dataclasses import replace

import numpy as np

from tiltwise.data.mapping import Mapping
from tiltwise.data.reading import redcap
from tiltwise.data.reading.cells import code_key
from tiltwise.data.reading.names import candidates, is_about_rows
from tiltwise.data.reading.table import BLANK, Column, Factor, Table


def spread_fields(table: Table, mapping: Mapping) -> Table:
    """Copy each field that `where` names to all of a subject's rows, if it is on one row alone.

    Otherwise the filter would remove the follow-up rows, and keep the subjects that it excludes.
    """
    if not mapping.where or (ids := _ids(table, mapping)) is None:
        return table
    filters = {table.find(name): wanted for name, wanted in mapping.where.items()}
    filters.pop(table.find(mapping.value or ""), None)
    columns = []
    for column in table.columns:
        if column in filters and not redcap.is_bookkeeping(column):
            given = ~column.blank & (ids.codes != BLANK)
            if given.sum() == len(ids.present(given)) and (
                redcap.is_export(table) or _keeps_one_visit(table, mapping, column, filters[column])
            ):
                by_subject = np.full(len(ids.labels) + 1, len(column.cells), dtype=np.int32)
                by_subject[ids.codes[given]] = column.codes[given]
                column = replace(column, codes=by_subject[ids.codes], cells=[*column.cells, ""])
        columns.append(column)
    return replace(table, columns=columns)


def _ids(table: Table, mapping: Mapping) -> Factor | None:
    named = [] if redcap.event_column(table) else candidates("subject", table.names)
    names = named or table.names[: redcap.is_export(table)]
    return table.ids(mapping.subject or names[0]).factor if mapping.subject or names else None


def _keeps_one_visit(table: Table, mapping: Mapping, column: Column, wanted: object) -> bool:
    """Whether the filter would leave a single visit, though it does not seem meant to."""
    names = [mapping.visit] if mapping.visit else candidates("visit", table.names)
    codes = wanted if isinstance(wanted, list) else [wanted]
    if not names or is_about_rows(column.name) or None in map(code_key, codes):
        return False
    visits = table.column(names[0], "visit").factor
    is_meant = len(mapping.visits or ()) == 1
    return len(visits.present(~column.blank)) == 1 < len(visits.labels) and not is_meant
