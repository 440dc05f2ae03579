"""Released functions of the reader that nothing in use needs."""

import polars as pl

from tiltwise.base import Notice
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading import adam, enrollment, redcap
from tiltwise.data.reading.formats import sheet_errors, xlsx
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import Table


def ordered_levels(frame: pl.DataFrame, column: str | None) -> list[str] | None:
    """The levels that occur in an ordered categorical column, in their order."""
    if column is None or not isinstance(frame.schema.get(column), pl.Enum):
        return None
    return frame[column].drop_nulls().unique().sort().to_list()


def spread_enrollment_fields(table: Table, mapping: Mapping) -> Table:
    return enrollment.spread_fields(table, mapping) if redcap.is_export(table) else table


def usual_filters(rows: Rows) -> dict[str, str | None]:
    return adam.usual_mapping(rows, Mapping())["where"] or {}


def lost_cells(content: bytes, sheet: str) -> list[Notice]:
    """Those of an xlsx sheet. There are none in a workbook of another kind."""
    if not content.startswith(b"PK"):
        return []
    parts = xlsx.Parts(content)
    return sheet_errors.warnings_of(parts.errors(sheet), parts.unsaved(sheet))
