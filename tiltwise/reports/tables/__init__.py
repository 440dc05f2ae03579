"""A result's tables, in the one form that the report, the RTF file and the terminal render."""

from tiltwise.reports.exports import Table
from tiltwise.reports.study import Study
from tiltwise.reports.tables import data, sensitivity, summary

_PARTS = ("summary", "sensitivity", "data", "model")


def tables_of(study: Study) -> list[Table]:
    """In the order of the report. A table that would have no rows is left out."""
    own = study.own.tables(study)
    tables = [*summary.tables(study), *sensitivity.tables(study), *data.tables(study), *own]
    for table in tables:
        table.sections = [section for section in table.sections if section.rows]
    filled = (table for table in tables if table.sections)
    return sorted(filled, key=lambda table: _PARTS.index(table.part))
