"""Text for a stream that lacks some characters, as a redirected one does on Windows.

Importing this registers the codec error handler whose name is `SPELL_OUT`.
"""

import codecs
import sys
import unicodedata

SPELL_OUT = "tiltwise-spell-out"

_SIGNS = {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "≥": ">=", "≤": "<=", "±": "+/-", "²": "^2"}
_GREEK = "GREEK SMALL LETTER "


def _spelt(character: str) -> str:
    """Never a question mark, which would hide a number's sign and make two names look alike."""
    name = unicodedata.name(character, "")
    if name.startswith(_GREEK):
        return name.removeprefix(_GREEK).lower()
    return _SIGNS.get(character) or character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def legible(text: str) -> str:
    """The text, with what standard output cannot encode spelt out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)
