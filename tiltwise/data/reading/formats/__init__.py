"""From bytes to a table. A file's format is told by its content, never by its name."""

import re
from collections.abc import Callable
from dataclasses import replace

from tiltwise.data.reading.formats import dataset_json, delimited, parquet, statistical, workbook
from tiltwise.data.reading.formats.source import Source, inflate, is_compressed
from tiltwise.data.reading.table import Table
from tiltwise.problems import ProblemError

_Reader = Callable[[Source], Table | dataset_json.OwnJson]

_SIGNATURES: list[tuple[bytes, str, _Reader]] = [
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "a workbook", workbook.read),
    (rb"HEADER RECORD\*{7}LIB", "a SAS transport file", statistical.read_transport),
    (rb"\x00{12}\xc2\xea\x81\x60", "a SAS dataset", statistical.read_sas),
    (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "a Stata file", statistical.read_stata),
    (rb"\$FL[23]", "an SPSS file", statistical.read_spss),
    (rb"PAR1[\x00-\x1f]", "a Parquet file", parquet.read),
]
_FOREIGN = [
    (rb"%PDF-", "a PDF document"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "an image"),
    (rb"\*\*COMPRESSED\*\*", "a SAS CPORT file, which only SAS can open"),
    (rb"RD[XA][23]\n|X\n\x00\x00", "an R data file"),
    (rb"BZh[1-9]1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "an archive other than gzip"),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", "an XML or HTML document"),
]
_PORTABLE = rb"(?s)\A.{0,200}SPSS PORT FILE|0{8}SPSSPORT"
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')


def read_file(source: Source) -> Table | dataset_json.OwnJson:
    """The table that a file holds, unless it is a dataset in our own JSON."""
    if is_compressed(source.content):
        source = replace(source, content=inflate(source))
    what, reader = _reader_for(source)
    try:
        found = reader(source)
    except (ProblemError, MemoryError):
        raise
    except BaseException as error:  # a panic in a Rust library is not an Exception
        # The library's own message may quote the file, so it goes no further.
        raise source.corrupt(f"It begins like {what} but cannot be read as one.") from error
    if isinstance(found, Table) and not (found.n_rows and found.columns):
        raise source.unreadable("no_rows", "The file has no rows of data.")
    return found


def _reader_for(source: Source) -> tuple[str, _Reader]:
    head = source.content[:1024]
    for signature, what, reader in _SIGNATURES:
        if re.match(signature, head):
            return what, reader
    if re.search(_PORTABLE, head[:600]):
        detail = "The file is an SPSS portable file (por). Open it in SPSS and save it as sav."
        raise source.unreadable("unsupported_format", detail)
    for signature, what in _FOREIGN:
        if re.match(signature, head):
            raise source.unsupported(what)
    if _JSON.match(head.decode("ascii", "ignore").replace("\0", "")):
        return "JSON", dataset_json.read
    return "delimited text", delimited.read
