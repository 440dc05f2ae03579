"""JSON: CDISC Dataset-JSON 1.0 and 1.1, a list of records, or our own form of a dataset."""

import json
import re
from dataclasses import replace
from typing import Any, NamedTuple

from tiltwise.data.reading.formats.source import Source
from tiltwise.data.reading.formats.text import decode
from tiltwise.data.reading.labels import printable
from tiltwise.data.reading.table import Column, Table, record_table, typed_column

_SPACE = re.compile(r"\s*")


class OwnJson(NamedTuple):
    """A dataset as the JSON route takes it, in UTF-8."""

    content: bytes


def read(source: Source) -> Table | OwnJson:
    first, *further = _documents(source)
    if isinstance(first, dict):
        if "arms" in first and not further:
            return OwnJson(decode(source)[0].encode())
        if "columns" in first:  # in the line-by-line form the rows follow the metadata
            return _table(source, first, first["columns"], first.get("rows", []) + further)
        if study := first.get("clinicalData") or first.get("referenceData"):
            group, *others = study["itemGroupData"].values()
            if others:
                raise source.unsupported("Dataset-JSON with several datasets, where one is needed")
            return _table(source, group, group["items"], group["itemData"])
    records = [first, *further] if further else first
    if not (isinstance(records, list) and all(isinstance(record, dict) for record in records)):
        raise source.unsupported("JSON, but not Dataset-JSON, a list of records or a dataset")
    names = list({name: None for record in records for name in record})
    source.check_shape(len(records), len(names))
    columns = [typed_column(name, (record.get(name) for record in records)) for name in names]
    return record_table(source.pointer, "json", columns)


def _documents(source: Source) -> list[Any]:
    text = decode(source)[0].strip()
    decoder = json.JSONDecoder()
    documents = []
    position = 0
    while position < len(text):
        try:
            document, end = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            cause = f"Its JSON breaks at line {error.lineno}, column {error.colno}."
            raise source.corrupt(cause) from error
        documents.append(document)
        space = _SPACE.match(text, end)
        position = space.end() if space else end
    return documents


def _table(
    source: Source, metadata: dict[str, Any], items: list[dict[str, Any]], rows: list[list[object]]
) -> Table:
    if (declared := metadata.get("records")) is not None and int(declared) != len(rows):
        raise source.corrupt(f"It has {len(rows):,} rows, and 'records' says otherwise.")
    source.check_shape(len(rows), len(items))
    for number, row in enumerate(rows, start=1):
        if not isinstance(row, list) or len(row) != len(items):
            raise source.corrupt(f"Row {number} does not have a value for each column.")
    columns = [
        _column(item, [row[position] for row in rows])
        for position, item in enumerate(items)
        if item["name"] != "ITEMGROUPDATASEQ"  # version 1.0's row number
    ]
    return record_table(source.pointer, "dataset_json", columns)


def _column(item: dict[str, Any], values: list[object]) -> Column:
    """No value is cast to its declared type: files call a column with fractions an integer."""
    column = typed_column(item["name"], values)
    if kind := item.get("dataType") or item.get("type"):  # a decimal is written in quotes
        column = replace(column, declared="text" if kind == "string" else None)
    return replace(column, description=printable(item.get("label") or "") or None)
