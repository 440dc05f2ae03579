"""Damaged and over-expanding files get a 4xx, and the process that asked lives on."""

import gzip
import io
import random
import sys
import zipfile

import openpyxl
import polars as pl
import pytest

from service.ingest.readers import Readers
from tests.support.uploads import LIMITS, WRITERS, as_xlsx, attempt, refused, upload_of
from tiltwise.limits import Limits
from tiltwise.problems import ProblemError

ROWS = [["id", "arm", "w1", "w2"], *([n, "ab"[n % 2], n % 2, 0.5 * n] for n in range(1, 40))]
WIDE = WRITERS["csv"](ROWS)


@pytest.fixture(scope="module")
def readers():
    readers = Readers()
    yield readers
    readers.close()


@pytest.mark.parametrize("form", sorted(set(WRITERS) - {"csv", "tsv"}))
def test_a_truncated_file_is_refused_and_not_read_as_a_smaller_trial(form):
    content = WRITERS[form](ROWS)
    cuts = {len(content) // 3, len(content) // 2, (len(content) - 160) // 80 * 80}
    for cut in cuts - {0}:
        reading = attempt(content[:cut])
        if reading.trial is not None:  # only padding was lost
            assert reading.trial.sha256 == attempt(content).trial.sha256, cut
        else:
            assert reading.preview.problem.status == 422


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (WIDE[:-6], "ragged_row"),
        (WIDE + b"40,a,1,2,5\n", "ragged_row"),
        (WIDE.replace(b"3,b", b'3,"b', 1), "corrupt_file"),
        (WIDE.replace(b"3,b", b'3,"b', 2), "corrupt_file"),
        (WIDE.decode().encode("utf-16")[:-1], "corrupt_file"),
        (WIDE + bytes(100), "unsupported_format"),
        (b"%PDF-1.7 id,arm", "unsupported_format"),
        (b'{"a": 1}', "unsupported_format"),
        (b"[" * 100_000, "corrupt_file"),
        (b"id,arm,w1\n", "no_rows"),
        (b" \n\n", "no_rows"),
        (b"," * 30_000, "max_columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_broken_text_is_refused(content, code):
    refused(code, content)


def test_files_that_expand_too_far_are_refused_before_they_do():
    with zipfile.ZipFile(
        workbook := io.BytesIO(as_xlsx(ROWS)), "a", zipfile.ZIP_DEFLATED
    ) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(2**20))
    pl.DataFrame({"id": [1] * 10**6}).write_parquet(parquet := io.BytesIO())
    for content in (workbook.getvalue(), parquet.getvalue(), gzip.compress(b"1,1\n" * 10**6)):
        problem = attempt(content, limits=Limits(max_expanded_bytes=10**6)).preview.problem
        assert (problem.status, problem.errors[0].code) == (413, "max_expanded_bytes")


def outcome(readers, content, limits=LIMITS):
    """The problem, whether it was raised or returned, or None."""
    try:
        return readers.read(upload_of(content), limits).preview.problem
    except ProblemError as error:
        return error.problem


@pytest.mark.parametrize("form", ["csv", "xlsx", "xls", "xpt5", "dta", "sav", "dataset-json"])
def test_scrambled_bytes_are_never_a_fault_of_ours(readers, form):
    content, rng = WRITERS[form](ROWS), random.Random(form)
    for _ in range(5):
        scrambled = bytearray(content)
        for _ in range(4):
            scrambled[rng.randrange(len(content))] = rng.randrange(256)
        problem = outcome(readers, bytes(scrambled))
        assert problem is None or 400 <= problem.status < 500


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the memory limit")
def test_a_file_that_exhausts_its_reader_harms_no_other(readers):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(sparse := io.BytesIO())
    assert 400 <= outcome(readers, sparse.getvalue()).status < 500
    records = b"[" + b"{}," * 5_000_000 + b"{}]"
    problem = outcome(readers, records, Limits(max_read_memory_bytes=2**28))
    assert problem.errors[0].code == "max_read_memory_bytes"
    assert outcome(readers, WIDE) is None


def test_a_file_that_takes_too_long_is_stopped(readers):
    problem = outcome(readers, b"id,arm,w1\n" + b"1,a,1\n" * 10_000_000, Limits(max_read_seconds=1))
    assert (problem.status, problem.errors[0].code) == (413, "max_read_seconds")


def test_the_forking_process_is_replaced_if_it_dies(readers):
    assert outcome(readers, WIDE) is None
    process, _ = readers._running
    process.kill()
    process.wait()
    assert outcome(readers, WIDE) is None
