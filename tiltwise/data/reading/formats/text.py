"""Which encoding a text file has."""

import codecs
import io

from tiltwise.base import Notice
from tiltwise.data.reading.errors import MappingNeeded
from tiltwise.data.reading.formats.source import Source

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


def decode(source: Source) -> tuple[str, str, list[Notice]]:
    """The file's text, its encoding, and a warning if that had to be assumed."""
    encoding = source.options.encoding or _evident_encoding(source.content)
    warnings = []
    if encoding is None:
        text, encoding = _without_evidence(source.content)
        if encoding != "utf-8":
            message = (
                f"The file is not UTF-8 and was read as {encoding}. "
                "If labels look wrong, set 'encoding' in the mapping."
            )
            warnings.append(Notice(code="encoding_assumed", message=message))
    else:
        text = _decode_as(source, encoding)
    if "\0" in text:
        raise source.unsupported("damaged, or binary data of an unknown kind")
    return text.lstrip("\ufeff").rstrip("\x1a"), encoding, warnings


def lines(text: str) -> io.TextIOWrapper:
    """The text line by line, whatever its line ends. StringIO would take four bytes a letter."""
    return io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline=None)


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for zeros, letters, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > len(head) / 4 and head[letters::2].count(0) == 0:
            return encoding
    return None


def _without_evidence(content: bytes) -> tuple[str, str]:
    for encoding in ("utf-8", "cp1252"):
        try:
            return content.decode(encoding), encoding
        except UnicodeDecodeError:
            continue
    return content.decode("latin-1"), "latin-1"


def _decode_as(source: Source, encoding: str) -> str:
    try:
        return source.content.decode(encoding)
    except (LookupError, UnicodeError) as error:
        if source.options.encoding is None:
            raise source.corrupt(f"It is not valid {encoding} throughout.") from error
        raise MappingNeeded(
            source.field("encoding"), "wrong_encoding", f"The file is not text in '{encoding}'."
        ) from error
