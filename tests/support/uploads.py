"""Reading files as an upload would, in this process, and writing trials as files."""

import csv
import gzip
import io
import json
import tempfile
import zlib
from pathlib import Path

import openpyxl
import polars as pl
import pyreadstat
import xlwt

from service.ingest.upload import read_upload
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.files import File, Upload
from tiltwise.limits import Limits

LIMITS = Limits()


def upload_of(content, listing=None, **mapping):
    """content : bytes, text, or a dict of file names to either. listing : the subjects file."""

    def file(name, data):
        return File(name, data.encode() if isinstance(data, str) else data)

    files = content if isinstance(content, dict) else {"trial": content}
    return Upload(
        [file(*item) for item in files.items()],
        Mapping.model_validate(mapping),
        None if listing is None else file("subjects", listing),
    )


def attempt(content, listing=None, limits=LIMITS, **mapping):
    return read_upload(upload_of(content, listing, **mapping), limits)


def read(content, listing=None, **mapping):
    reading = attempt(content, listing, **mapping)
    assert reading.preview.problem is None, reading.preview.problem
    return reading.preview.description


def refused(code, content, listing=None, **mapping):
    problem = attempt(content, listing, **mapping).preview.problem
    assert problem is not None, "the file was accepted"
    assert code in [error.code for error in problem.errors], problem
    assert 400 <= problem.status < 500
    return problem


def warned(description):
    return {warning.code: warning.message for warning in description.warnings}


def counts(description):
    return {arm.name: (arm.n, arm.observed) for arm in description.arms}


def as_csv(rows, **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return buffer.getvalue()


def as_xlsx(rows=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, content in (sheets or {"data": rows}).items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def as_xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for r, row in enumerate(rows):
        for c, value in enumerate(row):
            if value is not None:
                sheet.write(r, c, value)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _frame(rows):
    header, *body = rows
    columns = {name: [row[i] for row in body] for i, name in enumerate(header)}
    is_text = {name: any(isinstance(v, str) for v in values) for name, values in columns.items()}
    schema = {name: pl.String if is_text[name] else pl.Float64 for name in header}
    return pl.DataFrame(columns, schema=schema, strict=False)


def as_parquet(rows):
    _frame(rows).write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


def _through_readstat(writer):
    def write(rows, **options):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "data"
            writer(_frame(rows), path, **options)
            return path.read_bytes()

    return write


as_xport = _through_readstat(pyreadstat.write_xport)
as_stata = _through_readstat(pyreadstat.write_dta)
as_spss = _through_readstat(pyreadstat.write_sav)


def as_dataset_json(rows):
    columns = [{"name": name, "dataType": "integer"} for name in rows[0]]
    return json.dumps({"records": len(rows) - 1, "columns": columns, "rows": rows[1:]}).encode()


def as_dataset_ndjson(rows):
    metadata = {"records": len(rows) - 1, "columns": [{"name": name} for name in rows[0]]}
    return "\n".join(map(json.dumps, [metadata, *rows[1:]])).encode()


def as_dataset_json_1_0(rows):
    items = [{"name": name} for name in ["ITEMGROUPDATASEQ", *rows[0]]]
    data = [[number, *row] for number, row in enumerate(rows[1:], start=1)]
    group = {"records": len(data), "items": items, "itemData": data}
    return json.dumps({"clinicalData": {"itemGroupData": {"IG.X": group}}}).encode()


WRITERS = {
    "csv": lambda rows: as_csv(rows).encode(),
    "tsv": lambda rows: as_csv(rows, delimiter="\t").encode(),
    "gzip": lambda rows: gzip.compress(as_csv(rows).encode()),
    "xlsx": as_xlsx,
    "xls": as_xls,
    "xpt5": lambda rows: as_xport(rows, file_format_version=5),
    "xpt8": as_xport,
    "dta": as_stata,
    "sav": as_spss,
    "zsav": lambda rows: as_spss(rows, compress=True),
    "parquet": as_parquet,
    "dataset-json": as_dataset_json,
    "dataset-json-1.0": as_dataset_json_1_0,
    "ndjson": as_dataset_ndjson,
    "dsjc": lambda rows: zlib.compress(as_dataset_ndjson(rows)),
    "records": lambda rows: json.dumps(
        [dict(zip(rows[0], r, strict=True)) for r in rows[1:]]
    ).encode(),
}
