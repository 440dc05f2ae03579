"""What one cell says: nothing, a number or a label."""

import math
import re
from typing import Literal

from tiltwise.data.reading.labels import fold, tidy

Cell = str | float
DecimalMark = Literal[".", ","]

# "None" and "-" are absent on purpose: they are as often a finding as a gap.
_BLANKS = frozenset(
    ["", ".", "._", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "#null!", "\\n"]
    + ["missing"]
    + [f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"]
)
TRUTH_WORDS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
TRUTH_LETTERS = {"t": 1.0, "f": 0.0, "y": 1.0, "n": 0.0}

_WHOLE_WITH_ZEROS = re.compile(r"(-?[0-9]+)[.,](?:0{1,2}|0{4,})")  # 1.000 may be a thousand
_SCIENTIFIC = re.compile(r"-?[0-9](?:\.[0-9]+)?[eE][-+][0-9]{2}")
# A line of a file that begins so is a remark, or the fence around text copied from a page.
COMMENT_MARKS = ("#", "```")


def _number_pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '\u2019][0-9]{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_PLAIN = {
    mark: str.maketrans(dict.fromkeys(f"{group} '\u2019") | {mark: "."})
    for mark, group in (".,", ",.")
}


def as_cell(value: object) -> Cell:
    """A library's value as text or a float, with every kind of nothing as empty text."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    if isinstance(value, int) and abs(value) < 2**53:
        return float(value)
    return "" if value is None else str(value)


def is_blank(cell: Cell) -> bool:
    """Whether the cell is empty or has one of the usual marks for a missing value."""
    return isinstance(cell, str) and fold(cell) in _BLANKS


def number(cell: Cell, mark: DecimalMark = ".") -> float | None:
    """The number that the cell spells with this decimal mark, if it spells one."""
    if not isinstance(cell, str):
        return cell
    if _NUMBER[mark].fullmatch(cell) is None:
        cell = tidy(cell).replace("\u2212", "-")
        if _NUMBER[mark].fullmatch(cell) is None:
            return None
    return float(cell.translate(_PLAIN[mark]))


def any_number(cell: Cell) -> float | None:
    """The number that the cell spells with a decimal point or, failing that, a comma."""
    value = number(cell)
    return number(cell, ",") if value is None else value


def is_value(cell: Cell) -> bool:
    """Whether the cell could be an outcome without any declaration."""
    return any_number(cell) is not None or fold(str(cell)) in TRUTH_WORDS


def label(cell: Cell) -> str:
    """The cell as a name. A whole number has its digits alone, however it was stored."""
    if not isinstance(cell, str):
        return repr(cell + 0.0).removesuffix(".0")
    text = tidy(cell)
    if text.startswith(("'=", "'+", "'-", "'@")):  # guarded against being run as a formula
        text = text[1:]
    if _SCIENTIFIC.fullmatch(text) and abs(float(text)) < 2**53:
        return label(float(text))
    whole = _WHOLE_WITH_ZEROS.fullmatch(text)
    return whole[1] if whole else text


def code_key(value: object) -> str | float | None:
    """What a cell and a code in a mapping share when they mean the same. None is a blank."""
    cell = as_cell(value)
    if is_blank(cell):
        return None
    numeric = any_number(cell)
    return fold(label(cell)) if numeric is None else numeric
