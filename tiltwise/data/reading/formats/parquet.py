"""Parquet files."""

import io
import json
from dataclasses import replace

import numpy as np

from tiltwise.data.reading.cells import as_cell
from tiltwise.data.reading.formats.source import Source
from tiltwise.data.reading.table import Column, Table, record_table


def read(source: Source) -> Table:
    import polars as pl  # its threads would not survive a fork, and no other format needs it

    scan = pl.scan_parquet(io.BytesIO(_without_arrow_types(source.content)))
    schema = scan.collect_schema()
    source.check_shape(scan.select(pl.len()).collect().item(), len(schema))
    categories = _categories(source.content)
    columns = []
    for position, (name, dtype) in enumerate(schema.items()):
        if dtype.is_nested() or dtype == pl.Binary:
            continue
        values = scan.select(pl.nth(position)).collect().to_series()
        if dtype == pl.Float32:  # so that 0.1 stays 0.1
            values = values.cast(pl.String).cast(pl.Float64)
        elif not (dtype.is_float() or dtype.is_integer()):
            values = values.cast(pl.Int64 if dtype == pl.Duration else pl.String)
        distinct = values.drop_nulls().unique().sort()
        codes = values.rank("dense").fill_null(0).to_numpy().astype(np.int32)
        column = Column(name, codes, ["", *map(as_cell, distinct.to_list())])
        if name in categories:
            column = replace(column, declared="category", levels=categories[name])
        elif dtype == pl.String:
            column = replace(column, declared="text")
        columns.append(column)
    return record_table(source.pointer, "parquet", columns)


def _categories(content: bytes) -> dict[str, list[str]]:
    """The columns that were saved as categories, each with its levels if they have an order."""
    import polars as pl

    try:
        notes = json.loads(pl.read_parquet_metadata(io.BytesIO(content)).get("pandas", "{}"))
        schema = pl.read_parquet_schema(io.BytesIO(content))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return {}  # for the types that `_without_arrow_types` hides
    by_pandas = {c["name"] for c in notes.get("columns", ()) if c["pandas_type"] == "categorical"}
    return {
        name: dtype.categories.to_list() if isinstance(dtype, pl.Enum) else []
        for name, dtype in schema.items()
        if name in by_pandas or isinstance(dtype, pl.Enum | pl.Categorical)
    }


def _without_arrow_types(content: bytes) -> bytes:
    """Hide the Arrow schema in the footer, by renaming it, so that Parquet's own types are read.

    It adds only what Polars may fail on: extension types, and time zones such as +05:30.
    """
    before, found, after = content.rpartition(b"\x0cARROW:schema")
    return b"".join([before, b"\x0cARROW:hidden", after]) if found else content
