"""Cells of a workbook that hold a number which nobody may have measured."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tiltwise.data.mapping import Mapping, SubjectsMapping, as_list
from tiltwise.data.reading.errors import ask, setting
from tiltwise.data.reading.formats.formulas import FROM_EMPTY, UNCALCULATED, letters
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import MERGED, Cells, Column, Mask
from tiltwise.problems import counted

_CAUSES = {
    UNCALCULATED: "was never calculated, and is saved as 0. Open the workbook in a spreadsheet, "
    "recalculate it and save it again",
    FROM_EMPTY: "takes its 0, or other number, from empty cells, so it is no measurement",
}


def check_formulas(rows: Rows, mapping: Mapping, own: Mapping | SubjectsMapping) -> None:
    """Ask about doubtful formulas in the columns that are used. own : this file's settings."""
    names = [*as_list(own.subject), own.arm, *mapping.subject_level()]
    if own is mapping:
        names += [mapping.visit, mapping.value] if mapping.visit else mapping.visits or []
    columns = [column for column in rows.table.columns if column.name in names]
    for cause, explanation in _CAUSES.items():
        found = [(c, rows.kept & c.marks[cause]) for c in columns if cause in c.marks]
        if not (count := sum(int(mask.sum()) for _, mask in found)):
            continue
        fact = f"In {counted(count, 'cell')}, first {_first(rows, found)}, a formula {explanation}."
        if own.formula_zeros == "missing":
            if cause == UNCALCULATED:
                rows.warn("uncalculated_cells", f"{fact} Such cells were read as missing.")
            continue
        field = "formula_zeros" if own is mapping else "subjects.formula_zeros"
        answer = {"formula_zeros": "missing"}
        proposal = answer if own is mapping else {"subjects": own.model_copy(update=answer)}
        raise ask(
            field.replace(".", "/"),
            "formula_zeros",
            f"{fact} To read such cells as missing, set {setting(field, 'missing')}. To read them "
            f"as they stand, set {setting(field, 'observed')}.",
            **proposal,
        )


def _first(rows: Rows, found: Iterable[tuple[Column, Mask]]) -> str:
    column, mask = min((pair for pair in found if pair[1].any()), key=lambda p: p[1].argmax())
    address = f"{letters(column.position)}{rows.table.row_numbers[mask.argmax()]}"
    return f"{address} (column '{column.name}', {rows.table.first(mask)})"


def without_merged(rows: Rows, part: Cells) -> Cells:
    """One measurement merged down several rows was made once, in the first of them."""
    merged = part.rows & part.column.marks.get(MERGED, np.False_) & ~part.column.blank
    if not merged.any():
        return part
    rows.warn(
        "merged_outcomes",
        f"Read as missing: {counted(int(merged.sum()), 'cell')} of the outcome merged with the one "
        f"above, first {_first(rows, [(part.column, merged)])}.",
    )
    return replace(part, rows=part.rows & ~merged)
