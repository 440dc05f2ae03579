"""Codes for a missing value that no cell has. The real ones may then pass for measurements."""

from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.attributes import subject_cells
from tiltwise.data.reading.cells import as_cell, code_key, label
from tiltwise.data.reading.roster import Roster
from tiltwise.problems import listed


def warn_of_idle_codes(roster: Roster, mapping: Mapping) -> None:
    if not mapping.missing:
        return
    table = roster.data.rows.table
    outcomes = [mapping.value] if mapping.value else mapping.visits or []
    columns = [table.column(name, "") for name in outcomes]
    names = set(mapping.subject_level()) & set(roster.columns_but(()))
    columns += [subject_cells(roster, name)[1].column for name in names]
    found: set[object] = {None}
    for column in columns:
        found.update(map(code_key, [*column.cells, *column.value_labels.values()]))
    if idle := [label(as_cell(code)) for code in mapping.missing if code_key(code) not in found]:
        roster.data.rows.warn(
            "missing_code_unused",
            f"No cell has {listed(idle)}, declared as a code for a missing value. Give each code "
            "on its own in 'missing', as the file writes it.",
        )
