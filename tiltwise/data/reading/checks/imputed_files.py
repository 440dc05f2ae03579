"""Files in which other software has already filled in the missing values."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.mapping import Mapping, as_list
from tiltwise.data.reading.cells import TRUTH_LETTERS, TRUTH_WORDS, any_number, code_key
from tiltwise.data.reading.errors import ask, setting
from tiltwise.data.reading.labels import fold
from tiltwise.data.reading.names import KNOWN_NAMES, bare
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import Column, Numbers
from tiltwise.problems import counted

# As SPSS, SAS, mice and Stata name the number of each copy, and as people do.
_COPY_NUMBER = re.compile(r"(imputation|imput|imp)(number|num|nr|no|id|index|set)?|mim|mj|mult")
_FILLED_FLAG = re.compile(r"(is|was)?(imputed|imput|imp|locf|carriedforward)(value)?(fl|flag|yn)?")
_MOST_COPIES = 1000
_MOST_COLUMNS = 300  # that are searched for copies by their values alone


def check_imputed(rows: Rows, mapping: Mapping) -> None:
    """Ask if the rows kept are several completed copies of the data, or are flagged as imputed."""
    used = {fold(name) for name in (mapping.arm, mapping.visit, mapping.value) if name}
    used |= set(map(fold, [*as_list(mapping.subject), *(mapping.visits or ())]))
    for column in rows.table.columns:
        if fold(column.name) in used or len(column.cells) > _MOST_COPIES:
            continue
        name = bare(column.name)
        # A bare 'imp' is also the investigational product, so the data must bear it out.
        named = _COPY_NUMBER.fullmatch(name) and fold(column.name) not in ("imp", "mult")
        is_possible = column.position < _MOST_COLUMNS and bare(column.name) not in KNOWN_NAMES
        numbers = _whole_numbers(rows, column) if named or is_possible else None
        if numbers is not None and (named or _are_copies(rows, column, numbers)):
            _check_copies(rows, mapping, column, numbers)
        elif _FILLED_FLAG.fullmatch(name) and name != "imp":
            _check_flag(rows, mapping, column)


def _whole_numbers(rows: Rows, column: Column) -> Numbers | None:
    """(n_rows,) if every row that is kept has one."""
    by_cell = np.array([any_number(cell) for cell in column.cells], dtype=np.float64)
    present = by_cell[column.counts(rows.kept) > 0]
    return by_cell[column.codes] if ((present >= 0) & (present == present.round())).all() else None


def _are_copies(rows: Rows, column: Column, numbers: Numbers) -> bool:
    """Whether the column numbers equal blocks of rows that differ only in the first one's gaps."""
    counts = column.counts(rows.kept)
    counts = counts[counts > 0]
    if len(counts) < 2 or counts[0] < 4 or (counts != counts[0]).any():
        return False
    kept = np.flatnonzero(rows.kept)
    blocks = kept[np.argsort(numbers[kept], kind="stable")].reshape(len(counts), -1)[:3]
    others = [c for c in rows.table.columns if c is not column and len(c.cells) < rows.table.n_rows]
    return _fill_gaps(others, blocks[0], blocks[1:])


def _fill_gaps(columns: Sequence[Column], first: NDArray[np.intp], later: NDArray[np.intp]) -> bool:
    filled = agreed = 0
    for column in columns:
        given = ~column.blank[first]
        same = column.codes[later] == column.codes[first]
        if not same[:, given].all():  # 1 and 1.0 are different cells but one label
            same = column.factor.codes[later] == column.factor.codes[first]
        if not same[:, given].all() or column.blank[later][:, given].any():
            return False
        if gaps := int((~column.blank[later][:, ~given]).sum()):
            filled += gaps
            agreed += int(given.sum()) * len(later)
    return filled > 0 and agreed >= 8


def _check_copies(rows: Rows, mapping: Mapping, column: Column, numbers: Numbers) -> None:
    copies = np.unique(numbers[rows.kept])
    if len(copies) == 1:
        if copies[0]:
            rows.warn(
                "imputed_rows",
                f"By '{column.name}', these rows are imputation {copies[0]:g}. Its imputed values "
                "count as observed, which hides missing values.",
            )
        return
    fact = (
        f"Column '{column.name}' numbers {len(copies)} copies of the data, as multiple imputation "
        "stacks them. Each subject would count several times, and imputed values as observed."
    )
    original = {column.name: int(copies[0])}
    if copies[0] == 0 or not _COPY_NUMBER.fullmatch(bare(column.name)):
        advice = f"To read the original alone, set {setting('where', original)}."
        where = (mapping.where or {}) | original
        raise ask("where", "stacked_imputations", f"{fact} {advice}", where=where)
    advice = "The original, numbered 0, is not among them, so 'where' cannot choose it: send that."
    raise ask("where", "stacked_imputations", f"{fact} {advice}")


def _check_flag(rows: Rows, mapping: Mapping, column: Column) -> None:
    truths = TRUTH_WORDS | TRUTH_LETTERS
    keys = [code_key(cell) for cell in column.cells]
    meanings = [truths.get(key, key) if isinstance(key, str) else key for key in keys]
    count = int((rows.kept & column.rows_where(meaning == 1 for meaning in meanings)).sum())
    if not count or not set(meanings) <= {None, 0, 1}:
        return
    fact = f"'{column.name}' marks {counted(count, 'row')} as imputed"
    if column in rows.matches:
        rows.warn("imputed_rows", f"{fact}. They count as observed, which hides missing values.")
        return
    unflagged = {k: c for c, k, m in zip(column.cells, keys, meanings, strict=True) if m != 1}
    measured = {column.name: [None if key is None else cell for key, cell in unflagged.items()]}
    raise ask(
        "where",
        "imputed_rows",
        f"{fact}, which would hide missing values. To leave them out, set "
        f"{setting('where', measured)}.",
        where=(mapping.where or {}) | measured,
    )
