"""From bytes to text."""

import io
import math
from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE

from charset_normalizer import CharsetMatch, from_bytes

from tiltwise.base import Notice
from tiltwise.data.reading.errors import MappingNeeded
from tiltwise.data.reading.formats.source import Source

# Each with its rank among those that fit. The library's own ranking goes by how much a text looks
# like prose, and so takes a table with 'Größe' or '≥65' in UTF-8 for Windows-1252.
_ENCODINGS = {"utf_8": 0, "cp1252": 1, "latin_1": 2} | dict.fromkeys(
    ["utf_16", "utf_16_le", "utf_16_be", "utf_32"], 3
)


def decoded(content: bytes) -> CharsetMatch:
    """Its `str` is the text. Latin-1 fits any bytes, so there is always one."""
    fits = from_bytes(
        content, cp_isolation=list(_ENCODINGS), threshold=math.inf, preemptive_behaviour=False
    )
    return min((each for fit in fits for each in (fit, *fit.submatch)), key=_rank)


def _rank(fit: CharsetMatch) -> tuple[bool, int]:
    """UTF-16 that is taken for anything else is full of NULs."""
    return str(fit).count("\0") > len(str(fit)) / 10, _ENCODINGS[fit.encoding]


def decode(source: Source) -> tuple[str, str, list[Notice]]:
    """The file's text, its encoding, and a warning if that had to be assumed."""
    warnings = []
    if encoding := source.options.encoding:
        try:
            text = source.content.decode(encoding)
        except (LookupError, UnicodeError) as error:
            detail = f"The file is not text in '{encoding}'."
            raise MappingNeeded(source.field("encoding"), "wrong_encoding", detail) from error
    else:
        found = decoded(source.content)
        text, encoding = str(found), found.encoding.replace("_", "-")
        if not encoding.startswith("utf"):
            if source.content.startswith((BOM_UTF8, BOM_UTF16_LE, BOM_UTF16_BE)):
                raise source.corrupt("It is not throughout in the encoding that it declares.")
            message = (
                f"The file is not UTF-8 and was read as {encoding}. "
                "If labels look wrong, set 'encoding' in the mapping."
            )
            warnings.append(Notice(code="encoding_assumed", message=message))
    if "\0" in text:
        raise source.unsupported("damaged, or binary data of an unknown kind")
    return text.lstrip("\ufeff").rstrip("\x1a"), encoding, warnings


def lines(text: str) -> io.TextIOWrapper:
    """The text line by line, whatever its line ends. StringIO would take four bytes a letter."""
    return io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline=None)
