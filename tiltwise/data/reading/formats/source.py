"""One uploaded file, and the limits on what it may expand to."""

import re
import zlib
from dataclasses import dataclass

from tiltwise.data.mapping import FileOptions
from tiltwise.data.reading.errors import Unreadable
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit

MAX_COLUMNS = 20_000
# Real tables compress some tens of times. Small files may expand further, since that is cheap.
MAX_EXPANSION = 200
_ALWAYS_ALLOWED_BYTES = 32 * 2**20
_BYTES_PER_CELL = 4


@dataclass(frozen=True)
class Source:
    """A file and how to read it.

    expected : column names that the mapping mentions, which help to find the header row.
    codes : the `code_key` of each code that it declares, which show a row to be data.
    """

    content: bytes
    pointer: str
    options: FileOptions
    expected: frozenset[str]
    limits: Limits
    codes: frozenset[str | float | None] = frozenset()

    def field(self, name: str) -> str:
        """Where one of this file's options lies in the mapping."""
        return f"subjects/{name}" if self.pointer == "/subjects" else name

    def unreadable(self, code: str, detail: str) -> Unreadable:
        return Unreadable(self.pointer, code, detail)

    def corrupt(self, cause: str) -> Unreadable:
        detail = f"The file is damaged or cut short. {cause} Export it again."
        return self.unreadable("corrupt_file", detail)

    def unsupported(self, what: str) -> Unreadable:
        detail = (
            f"The file is {what}. Send CSV, TSV, Excel, SAS (xpt or sas7bdat), Dataset-JSON, "
            "Stata, SPSS or Parquet."
        )
        return self.unreadable("unsupported_format", detail)

    @property
    def most_bytes(self) -> int:
        allowed = max(_ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * len(self.content))
        return min(allowed, self.limits.max_expanded_bytes)

    def check_expansion(self, n_bytes: int) -> None:
        if n_bytes > self.most_bytes:
            raise OverLimit(
                self.pointer,
                "max_expanded_bytes",
                f"The file expands to more than {self.most_bytes:,} bytes, the most for one of "
                "its size. Send only the rows and columns needed, or send it uncompressed.",
                status=413,
            )

    def check_shape(self, n_rows: int, n_columns: int) -> None:
        if n_columns > MAX_COLUMNS:
            detail = f"The file has {n_columns:,} columns; at most {MAX_COLUMNS:,} would fit."
            raise OverLimit(self.pointer, "max_columns", detail)
        self.check_expansion(n_rows * n_columns * _BYTES_PER_CELL)


def is_compressed(content: bytes) -> bool:
    """Whether it is gzip or zlib. Text may begin as zlib does, with x^, so that is tried."""
    if content.startswith((b"\x1f\x8b", b"x\x01", b"x\x9c", b"x\xda")):
        return True
    try:
        inflated = zlib.decompressobj().decompress(content[:4096], 1024)
    except zlib.error:
        return False
    return len(inflated) >= 16 and re.search(rb"[\0-\x08\x0e-\x19]", content[:4096]) is not None


def inflate(source: Source) -> bytes:
    """The content of a gzip or zlib file, all of its members."""
    parts = []
    size = 0
    rest = source.content
    while rest:
        inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
        try:
            parts.append(inflater.decompress(rest, source.most_bytes - size + 1))
        except zlib.error as error:
            raise source.corrupt("It cannot be decompressed.") from error
        size += len(parts[-1])
        source.check_expansion(size)
        if not inflater.eof:
            raise source.corrupt("The compressed data stop before their end.")
        rest = inflater.unused_data.lstrip(b"\0")
    return b"".join(parts)
