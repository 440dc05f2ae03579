"""How names and ids are compared and ordered."""

import re
import unicodedata

from tiltwise.base import MAX_LABEL_LENGTH

_DIGITS = re.compile(r"([0-9]+)")
_PLAIN: dict[int, int | None] = dict.fromkeys(map(ord, "\ufeff\u200b\u2060\u00ad"))  # invisible
_PLAIN |= {ord(character) + 0xFEE0: ord(character) for character in "0123456789+-."}  # full width


def tidy(text: str) -> str:
    """A label without stray spaces or invisible marks, with accents and digits in one form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN)
    return " ".join(text.split())


def fold(text: str) -> str:
    """What two spellings of one label have in common."""
    return tidy(text).casefold()


def natural_key(text: str) -> tuple[list[str | int], str]:
    """A sort key that puts 2 before 10 and 'Week 8' before 'week 16'."""
    folded = text.casefold()
    parts = _DIGITS.split(folded)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], folded


def is_fit_label(text: str) -> bool:
    return len(text) <= MAX_LABEL_LENGTH and (
        text.isprintable() or not any(unicodedata.category(c) in ("Cc", "Cs") for c in text)
    )


def printable(text: str) -> str:
    """Any text, cut and cleaned so that it can be shown."""
    return "".join(c if is_fit_label(c) else "\ufffd" for c in text[:MAX_LABEL_LENGTH])
