"""From cells to outcomes, survival times and covariates. No unknown code is ever guessed at."""

import operator
from collections import Counter
from collections.abc import Sequence

import numpy as np

from tiltwise.base import Notice
from tiltwise.data.mapping import Dichotomize, Mapping
from tiltwise.data.reading.cells import (
    TRUTH_LETTERS,
    TRUTH_WORDS,
    Cell,
    DecimalMark,
    code_key,
    is_blank,
    label,
    number,
)
from tiltwise.data.reading.checks.coded_outcomes import check_codes, possible_codes
from tiltwise.data.reading.checks.missing_codes import means_missing
from tiltwise.data.reading.checks.size_limits import LARGEST_VALUE
from tiltwise.data.reading.errors import InvalidData, MappingNeeded, setting
from tiltwise.data.reading.labels import fold, printable
from tiltwise.data.reading.table import Cells, Column, Numbers
from tiltwise.problems import listed


def decimal_mark(parts: Sequence[Cells], declared: DecimalMark | None) -> DecimalMark:
    """The mark that these cells use. 1,234 says nothing by itself, so other cells must."""
    if declared is not None:
        return declared
    votes: Counter[DecimalMark] = Counter()
    unclear: dict[str, tuple[Cells, int]] = {}
    hundreds = False
    for part in parts:
        for position, cell in part.present.items():
            if not isinstance(cell, str):
                continue
            if "." not in cell and "," not in cell:
                hundreds = hundreds or abs(number(cell) or 0) >= 100
                continue
            point, comma = number(cell, "."), number(cell, ",")
            if (point is None) != (comma is None):
                votes["," if point is None else "."] += 1
            elif point != comma:
                unclear.setdefault("," if "," in cell else ".", (part, position))
    if votes or not unclear:
        return "," if votes[","] > votes["."] else "."
    part, position = unclear.get(",") or unclear["."]
    continental = part.table.delimiter == ";"
    if list(unclear) == ["."] and not (continental and hundreds):
        return "."
    if list(unclear) == [","] and continental and not hundreds:
        return ","
    raise MappingNeeded(
        "decimal",
        "ambiguous_number",
        f"A mark before three digits could set off decimals or thousands, as in "
        f'{part.locate([position])}. Set \'decimal\' to "." or ",".',
    )


class NumberReader:
    """Reads cells under a mapping's `missing` and `values`."""

    def __init__(self, mapping: Mapping, mark: DecimalMark) -> None:
        self._mapping = mapping
        self._mark = mark
        self._missing = {code_key(code) for code in mapping.missing or ()}
        self._values: dict[str | float, float] = {}
        for text, value in (mapping.values or {}).items():
            key = self._key(text)
            if key in self._missing and value is not None:
                detail = f"'{text}' is both in 'values' and in 'missing'. Keep one."
                raise MappingNeeded("values", "contradiction", detail)
            if key == "" and value is not None and mapping.layout == "wide":
                detail = "In a wide file an empty cell is missing, and cannot be given a number."
                raise MappingNeeded("values", "contradiction", detail)
            if abs(value or 0) > LARGEST_VALUE:
                detail = f"A value must lie within {LARGEST_VALUE:g} of zero."
                raise MappingNeeded("values", "value_too_large", detail)
            if key in self._values and self._values[key] != value:
                detail = f"'{text}' is given two meanings, letter case and spaces aside."
                raise MappingNeeded("values", "contradiction", detail)
            if key != "":  # a blank's meaning depends on its row: see `blanks`
                self._values[key] = np.nan if value is None else value

    def is_missing_text(self, cell: Cell) -> bool:
        """Codes that are numbers are for outcomes alone: 2 may mean missing, and also two days."""
        key = self._key(cell)
        return isinstance(key, str) and (key in self._missing or is_blank(cell))

    def is_number(self, cell: Cell) -> bool:
        return number(cell, self._mark) is not None

    def plain(self, part: Cells) -> Numbers:
        """(n_rows,) the numbers of a column that is not the outcome."""
        by_cell = np.full(len(part.column.cells), np.nan)
        unknown = []
        for position, cell in part.present.items():
            if (value := number(cell, self._mark)) is not None:
                by_cell[position] = value
            elif not self.is_missing_text(cell):
                unknown.append(position)
        if unknown:
            raise _unknown_code(part, unknown)
        _check_finite(part, by_cell)
        return by_cell[part.column.codes]

    def outcomes(self, parts: Sequence[Cells], warnings: list[Notice]) -> list[Numbers]:
        """For each column, the outcome that each of its `cells` stands for."""
        return [self.dichotomized(values) for values in self.measurements(parts, warnings)]

    def dichotomized(self, values: Numbers) -> Numbers:
        rule = self._mapping.dichotomize
        return values if rule is None else _dichotomized(values, rule)

    def known_outcomes(self, part: Cells) -> Numbers:
        """As `measurements`, for a column that may hold no outcomes: unknown text is missing."""
        values, texts = self._outcome_cells(part)
        truths = TRUTH_WORDS | TRUTH_LETTERS
        values[list(texts)] = [truths.get(text, np.nan) for text in texts.values()]
        return values

    def measurements(self, parts: Sequence[Cells], warnings: list[Notice]) -> list[Numbers]:
        """The outcomes before they are dichotomized."""
        first_pass = [self._outcome_cells(part) for part in parts]
        by_cell = [values for values, _ in first_pass]
        recoded = not np.isnan(list(self._values.values())).all()
        truths = {} if recoded else _truths(np.concatenate(by_cell))
        for part, (values, texts) in zip(parts, first_pass, strict=True):
            if unknown := [position for position, text in texts.items() if text not in truths]:
                labels = [
                    (label(other.column.cells[at]), int(other.counts[at]))
                    for other, (_, own) in zip(parts, first_pass, strict=True)
                    for at, text in own.items()
                    if text not in truths
                ]
                has_numbers = not np.isnan(np.concatenate(by_cell)).all()
                raise _unknown_code(part, unknown, self._mapping, [] if has_numbers else labels)
            values[list(texts)] = [truths[text] for text in texts.values()]
            _check_finite(part, values)
        if self._mapping.missing != []:
            warnings += check_codes(parts, by_cell, self._mapping)
            self._ask_about_undeclared(parts)
        self._warn_of_filled_blanks(parts, warnings)
        return by_cell

    def _key(self, cell: Cell) -> str | float:
        value = number(cell, self._mark)
        return fold(label(cell)) if value is None else value

    def _outcome_key(self, column: Column, cell: Cell) -> str | float:
        """A labelled number goes by its label, if the mapping declares that."""
        name = column.value_labels.get(cell)
        return fold(name) if name and self._is_declared(fold(name)) else self._key(cell)

    def _outcome_cells(self, part: Cells) -> tuple[Numbers, dict[int, str]]:
        """The value of each cell that is a number or declared, and the text of the others."""
        by_cell = np.full(len(part.column.cells), np.nan)
        texts = {}
        for position, cell in part.present.items():
            key = self._outcome_key(part.column, cell)
            if key in self._missing:
                continue
            if key in self._values:
                by_cell[position] = self._values[key]
            elif not isinstance(key, str):
                by_cell[position] = key
            elif not is_blank(cell):
                texts[position] = key
        return by_cell, texts

    def _is_declared(self, key: str | float) -> bool:
        return key in self._missing or key in self._values

    def _ask_about_undeclared(self, parts: Sequence[Cells]) -> None:
        """Where `values` spells out the 0 and the 1, any other number is probably neither."""
        recoded = {key: value for key, value in self._values.items() if key != value}
        if {value for value in recoded.values() if not np.isnan(value)} != {0, 1}:
            return
        renumbered = any(not isinstance(k, str) and not np.isnan(v) for k, v in recoded.items())
        for part in parts:
            for position, cell in part.present.items():
                key = self._outcome_key(part.column, cell)
                if isinstance(key, str) or self._is_declared(key):
                    continue
                if renumbered or key not in (0, 1):
                    total = sum(
                        int(other.counts[at])
                        for other in parts
                        for at, same in other.present.items()
                        if self._key(same) == key
                    )
                    raise possible_codes([key], total, part.locate([position]), self._mapping, {})

    def _warn_of_filled_blanks(self, parts: Sequence[Cells], warnings: list[Notice]) -> None:
        filled = {k for k, value in self._values.items() if is_blank(k) and not np.isnan(value)}
        for part in parts if filled else ():
            if found := [at for at, cell in part.present.items() if self._key(cell) in filled]:
                message = (
                    f"A number was given to a mark for a missing value in "
                    f"{part.locate(found)}. They count as observed, which hides missing values."
                )
                warnings.append(Notice(code="missing_given_value", message=message))
                return


def _truths(numbers: Numbers) -> dict[str, float]:
    """Yes and no count only beside 0 and 1. A letter beside any number is more likely a code."""
    numbers = numbers[~np.isnan(numbers)]
    if not len(numbers):
        return TRUTH_WORDS | TRUTH_LETTERS
    return TRUTH_WORDS if np.isin(numbers, (0, 1)).all() else {}


def _check_finite(part: Cells, by_cell: Numbers) -> None:
    if len(huge := np.flatnonzero(np.abs(by_cell) > LARGEST_VALUE)):
        detail = f"A number is infinite or beyond {LARGEST_VALUE:g} in {part.locate(huge)}."
        raise InvalidData(part.table.pointer, "value_too_large", detail)


def _unknown_code(
    part: Cells,
    positions: list[int],
    mapping: Mapping | None = None,
    labels: Sequence[tuple[str, int]] = (),
) -> MappingNeeded:
    """mapping : given for an outcome. labels : its texts and their counts, if it has no number."""
    groups: dict[str, list[int]] = {}
    for position in positions:
        groups.setdefault(fold(label(part.column.cells[position])), []).append(position)
    shown = [
        text
        for group in (groups.values() if len(groups) <= 12 else ())
        if _is_code(text := label(part.column.cells[group[0]]), int(part.counts[group].sum()))
    ]
    example = printable(shown[0]) if shown else "the code"
    what = f"code{'s' * (len(shown) > 1)} {listed([printable(text) for text in shown])}"
    advice = f'If it means a missing value, declare it: "missing": ["{example}"].'
    if any(character.isdigit() for text in groups for character in text):
        advice = f"If it is a number, write it plainly, with no unit or other mark. {advice}"
    if mapping is not None:
        offers = (setting("values", coding) for coding in _codings(example, mapping, labels))
        advice += f" If it is a result, give its number: {' or '.join(offers)}."
    return MappingNeeded(
        "missing",
        "unknown_code",
        f"Unknown {what if shown else 'text'} in {part.locate(positions)}. {advice}",
    )


def _codings(
    example: str, mapping: Mapping, labels: Sequence[tuple[str, int]]
) -> list[dict[str, int]]:
    """Both ways to code two labels, or else a number for one that no other label has."""
    texts = {fold(text): printable(text) for text, _ in labels if not means_missing(text)}

    def counts(key: str) -> int:
        return sum(n for text, n in labels if fold(text) == key)

    if len(texts) == 2 and all(_is_code(texts[key], counts(key)) for key in texts):
        one, other = sorted(texts.values())
        return [{one: 1, other: 0}, {one: 0, other: 1}]
    taken = set((mapping.values or {}).values())
    return [{example: next(n for n in (1, 0, *range(2, len(taken) + 2)) if n not in taken)}]


def _is_code(text: str, count: int) -> bool:
    """Whether text may be quoted. Free text, dates and long numbers could identify a patient."""
    if count <= 2 and " " in text and text.istitle() and not means_missing(text):
        return False  # perhaps a name
    return len(text) <= (24 if count > 2 else 10) and sum(map(str.isdigit, text)) <= 1


def _dichotomized(values: Numbers, rule: Dichotomize) -> Numbers:
    tests = {
        operator.le: rule.at_most,
        operator.lt: rule.below,
        operator.ge: rule.at_least,
        operator.gt: rule.above,
    }
    met = [test(values, bound) for test, bound in tests.items() if bound is not None]
    if not met:
        detail = "Give a bound: 'at_most', 'below', 'at_least' or 'above'."
        raise MappingNeeded("dichotomize", "required", detail)
    return np.where(np.isnan(values), np.nan, np.all(met, axis=0))
