"""A summary of each column, from which a person or a form can build a mapping."""

import numpy as np

from tiltwise.data.mapping import ColumnSummary, LabelCount
from tiltwise.data.reading.cells import any_number, is_blank
from tiltwise.data.reading.labels import natural_key, printable
from tiltwise.data.reading.table import Column, Table

MAX_LABELS = 100


def summarize(table: Table) -> list[ColumnSummary]:
    return [_summary(column) for column in table.columns]


def _summary(column: Column) -> ColumnSummary:
    factor = column.factor
    missing, *counts = np.bincount(factor.codes + 1, minlength=len(factor.labels) + 1).tolist()
    labels = None
    if len(counts) <= MAX_LABELS:
        labels = [
            LabelCount(label=printable(text), count=count)
            for text, count in zip(factor.labels, counts, strict=True)
        ]
        labels.sort(key=lambda entry: natural_key(entry.label))
    numeric = all(any_number(cell) is not None or is_blank(cell) for cell in column.cells)
    return ColumnSummary(
        name=column.name,
        description=column.description,
        type="empty" if not counts else "numeric" if numeric else "text",
        declared=column.declared,
        missing=missing,
        distinct=len(counts),
        labels=labels,
    )
