"""SAS, Stata and SPSS files. Their special and user-defined missing values arrive as missing."""

import io
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyreadstat

from tiltwise.data.mapping import FileFormat
from tiltwise.data.reading.cells import as_cell
from tiltwise.data.reading.formats.source import Source
from tiltwise.data.reading.labels import printable
from tiltwise.data.reading.table import Table, record_table, typed_column

_RECORD = 80  # a transport file is a series of records of this many bytes


def read_transport(source: Source) -> Table:
    content = source.content
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise source.unsupported("a transport file with several datasets, where one is needed")
    table, metadata = _read(source, "sas_transport", pyreadstat.read_xport)
    # The format has no count of rows, and the library stops quietly at a partial one.
    start = content.index(b"HEADER RECORD*******OBS") + _RECORD
    rest = content[start + table.n_rows * sum(metadata.variable_storage_width.values()) :]
    if len(content) % _RECORD or rest.strip(b" \0") or len(rest) >= _RECORD:
        raise source.corrupt("It ends in the middle of a row.")
    return table


def read_sas(source: Source) -> Table:
    return _read(source, "sas", pyreadstat.read_sas7bdat)[0]


def read_stata(source: Source) -> Table:
    if source.content.startswith(b"<") and b"</stata_dta>" not in source.content[-64:]:
        raise source.corrupt("Its closing tag is not there.")
    return _read(source, "stata", pyreadstat.read_dta)[0]


def read_spss(source: Source) -> Table:
    return _read(source, "spss", pyreadstat.read_sav)[0]


def _read(source: Source, file_format: FileFormat, reader: Callable[..., Any]) -> tuple[Table, Any]:
    try:
        data, metadata = _load(source, reader, source.options.encoding)
    except (UnicodeError, pyreadstat.ReadstatError):
        if source.options.encoding is not None:
            raise
        data, metadata = _load(source, reader, "WINDOWS-1252")
    columns = []
    for name in list(data):
        labels = metadata.variable_value_labels.get(name, {})
        description = metadata.column_names_to_labels.get(name)
        column = typed_column(name or "", data.pop(name))
        if metadata.readstat_variable_types.get(name) == "float":  # single precision: keep 0.1
            cells = [c if isinstance(c, str) else float(str(np.float32(c))) for c in column.cells]
            column = replace(column, cells=cells)
        if metadata.variable_measure.get(name) == "nominal":  # SPSS's level of measurement
            column = replace(column, declared=column.declared or "category")
        columns.append(
            replace(
                column,
                description=printable(description) if description else None,
                value_labels={as_cell(code): text for code, text in labels.items() if text.strip()},
            )
        )
    return record_table(source.pointer, file_format, columns), metadata


def _load(
    source: Source, reader: Callable[..., Any], encoding: str | None
) -> tuple[dict[str, list[object]], Any]:
    options = {"encoding": encoding, "output_format": "dict", "disable_datetime_conversion": True}
    _, declared = reader(io.BytesIO(source.content), metadataonly=True, **options)
    source.check_shape(declared.number_rows or 0, declared.number_columns)
    data, metadata = reader(io.BytesIO(source.content), **options)
    if any(len(values) < (declared.number_rows or 0) for values in data.values()):
        raise source.corrupt("It has fewer rows than its header declares.")
    return data, metadata
