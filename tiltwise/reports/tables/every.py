"""Every table of a result, shared ones and the method's own."""

from tiltwise.reports.exports import Table
from tiltwise.reports.outcomes import outcome_report
from tiltwise.reports.study import Study
from tiltwise.reports.tables import sensitivity, subgroups, summary, tipping

_PARTS = ("summary", "sensitivity", "data", "model")


def tables_of(study: Study) -> list[Table]:
    """In the order of the report. A table that would have no rows is left out."""
    tables = [
        *summary.tables(study),
        *tipping.tables(study),
        *summary.assumption_tables(study),
        *subgroups.tables(study),
        *sensitivity.tables(study),
        *outcome_report(study.description).tables(study),
        *study.own.tables(study),
    ]
    for table in tables:
        table.sections = [section for section in table.sections if section.rows]
    filled = (table for table in tables if table.sections)
    return sorted(filled, key=lambda table: _PARTS.index(table.part))
