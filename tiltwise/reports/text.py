"""Setting users' text safely within our own sentences."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from tiltwise.analysis.numbers import MINUS

# Embeddings, overrides and isolates. One left open would reorder all that follows it.
DIRECTION_CONTROLS = re.compile("[\u202a-\u202e\u2066-\u2069]")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Without direction controls, and with a mark for each character that XML cannot hold."""
    return _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", DIRECTION_CONTROLS.sub("", text))


def is_right_to_left(text: str) -> bool:
    return any(unicodedata.bidirectional(each) in ("R", "AL") for each in text)


def right_to_left(names: Iterable[str]) -> list[str]:
    """Longest first. Unless set apart, they draw the numbers beside them into their order."""
    return sorted(filter(is_right_to_left, map(printable, names)), key=lambda one: (-len(one), one))


def left_to_right(text: str, right_to_left_names: Iterable[str]) -> str:
    """Fit to print: none of those names in it can reorder the words around it."""
    text = printable(text)
    for name in right_to_left_names:
        text = text.replace(name, name + "\N{LEFT-TO-RIGHT MARK}")
    return text


def with_minus_signs(text: str) -> str:
    """A word processor may leave a hyphen on the line before its number, but never a minus sign."""
    return MINUS.sub("\N{MINUS SIGN}", text)


def sentences_of(text: str) -> list[str]:
    return re.split(r"(?<=[.?]) (?=[A-Z])", text)


def series(items: Sequence[str], joiner: str = "and") -> str:
    return f"{', '.join(items[:-1])} {joiner} {items[-1]}" if len(items) > 1 else "".join(items)


def capitalised(text: str) -> str:
    """The rest keeps its case, which may be that of an abbreviation."""
    return text[:1].upper() + text[1:]


def uncapitalised(text: str) -> str:
    return text[:1].lower() + text[1:]
