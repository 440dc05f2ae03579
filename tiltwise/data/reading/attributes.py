"""What belongs to a subject and not to a visit: arm, survival time and covariates."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.mapping import Mapping
from tiltwise.data.reading import redcap
from tiltwise.data.reading.cells import label
from tiltwise.data.reading.checks.missing_codes import outlying_codes
from tiltwise.data.reading.checks.size_limits import check_size
from tiltwise.data.reading.errors import InvalidData, MappingNeeded
from tiltwise.data.reading.labels import fold, is_fit_label
from tiltwise.data.reading.roster import Records, Roster
from tiltwise.data.reading.table import BLANK, Cells, Column, Factor, Mask, Numbers
from tiltwise.data.reading.values import NumberReader
from tiltwise.limits import Limits
from tiltwise.problems import counted


def subject_cells(roster: Roster, name: str) -> tuple[Records, Cells]:
    """A column's cells for the trial's subjects, from the subjects file if that has it."""
    records = roster.listing if roster.listing and roster.is_listed(name) else roster.data
    table = records.rows.table
    return records, Cells(table, table.column(name, ""), records.subject != BLANK)


def first_values(records: Records, size: int, values: Numbers, rows: Mask) -> tuple[Numbers, Mask]:
    """Each subject's first value in these rows, and the rows that disagree with it."""
    rows = rows & (records.subject != BLANK) & ~np.isnan(values)
    first = np.full(size, np.nan)
    subjects, at = np.unique(records.subject[rows], return_index=True)
    first[subjects] = values[rows][at]
    return first, rows & (values != first[records.subject])


def varies_within_subject(
    roster: Roster, records: Records, name: str, given: Mask, conflicts: Mask
) -> InvalidData:
    """given : the rows with a value. conflicts : those that disagree with an earlier one."""
    table, subject = records.rows.table, records.subject[conflicts.argmax()]
    earlier = given & (records.subject == subject)
    return InvalidData(
        table.pointer,
        "varies_within_subject",
        f"Column '{name}' must have one value for each subject, but {roster.name(subject)} "
        f"has one in {table.first(earlier)} and another in {table.first(conflicts)}.",
    )


def by_subject(
    roster: Roster, records: Records, name: str, values: Numbers, *, borrow: bool = False
) -> Numbers:
    """(n_subjects,) the one value that each subject has, on whichever rows it is written.

    Rows that were filtered out count if the column never varies within a subject. With `borrow`
    they count for each subject who has no other value and whose own rows agree.
    """
    anywhere, varies = first_values(records, roster.size, values, records.subject != BLANK)
    if not varies.any():
        return anywhere
    kept, conflicts = first_values(records, roster.size, values, records.rows.kept)
    if conflicts.any():
        given = records.rows.kept & ~np.isnan(values)
        raise varies_within_subject(roster, records, name, given, conflicts)
    anywhere[records.subject[varies]] = np.nan
    return np.where(np.isnan(kept), anywhere, kept) if borrow else kept


def _labels_by_subject(
    roster: Roster, records: Records, name: str, factor: Factor, *, borrow: bool = False
) -> Factor:
    table = records.rows.table
    for position in factor.present(records.subject != BLANK):
        if not is_fit_label(factor.labels[position]):
            place = table.first(factor.codes == position)
            detail = f"The label of '{name}' in {place} is too long or has control characters."
            raise InvalidData(table.pointer, "invalid_label", detail)
    values = np.where(factor.codes == BLANK, np.nan, factor.codes)
    codes = by_subject(roster, records, name, values, borrow=borrow)
    return Factor(np.nan_to_num(codes, nan=BLANK).astype(np.int32), factor.labels)


def read_arms(roster: Roster, mapping: Mapping, limits: Limits) -> Factor:
    """Each subject's arm."""
    data, listing = roster.data, roster.listing
    table = data.rows.table
    arms = None
    if mapping.arm_names is not None:
        arms = _arms_by_file(roster, mapping.arm_names)
    elif mapping.arm is not None and (column := table.find(mapping.arm)) is not None:
        factor = redcap.arms(column) if column is redcap.event_column(table) else column.factor
        arms = _labels_by_subject(roster, data, column.name, factor, borrow=True)
    source = data
    if listing is not None and mapping.subjects is not None and (name := mapping.subjects.arm):
        source, factor = listing, listing.rows.table.column(name, "subjects/arm").factor
        randomized = _labels_by_subject(roster, listing, name, factor)
        if arms is not None and mapping.arm != mapping.visit:
            _check_agreement(roster, arms, randomized)
        arms = randomized
    assert arms is not None, "the mapping has not been completed"
    if (armless := arms.codes == BLANK).any():
        rows = source.subject == armless.argmax()
        where = f", first in {source.rows.table.first(rows)}" if rows.any() else ""
        raise InvalidData(
            source.rows.table.pointer,
            "missing_arm",
            f"There is no arm for {counted(int(armless.sum()), 'subject')}{where}. "
            "Fill it in, or use 'where' to leave out those who were not randomized.",
        )
    check_size(limits, table.pointer, arms=len(np.unique(arms.codes)))
    return arms


def _arms_by_file(roster: Roster, names: Sequence[str]) -> Factor:
    table = roster.data.rows.table
    n_files = table.n_files
    if not len(names) == len(set(map(fold, names))) == n_files:
        detail = f"Set 'arm_names' to {counted(n_files, 'name')}, a different one for each file."
        raise MappingNeeded("arm_names", "wrong_length", detail)
    if n_files == 1:
        return Factor(np.zeros(roster.size, dtype=np.int32), list(names))
    return _labels_by_subject(roster, roster.data, "arm", Factor(table.file_of_row, list(names)))


def _check_agreement(roster: Roster, arms: Factor, randomized: Factor) -> None:
    """The two files may spell the arms differently, but must group the subjects alike."""
    both = (arms.codes != BLANK) & (randomized.codes != BLANK)
    same_name = {fold(text): position for position, text in enumerate(randomized.labels)}
    for position in arms.present(both):
        members = both & (arms.codes == position)
        commonest = np.bincount(randomized.codes[members]).argmax()
        expected = same_name.get(fold(arms.labels[position]), commonest)
        if (strays := members & (randomized.codes != expected)).any():
            place = roster.data.rows.table.first(roster.data.subject == strays.argmax())
            raise InvalidData(
                "/subjects",
                "arms_disagree",
                f"The two files put {roster.name(strays.argmax())} ({place}) in different arms. "
                "Name the columns of the arm as randomized in 'arm' and 'subjects.arm', or set "
                "'subjects.overrides_arm' to go by the subjects file alone.",
            )


def read_survival(roster: Roster, name: str, reader: NumberReader) -> Numbers:
    records, cells = subject_cells(roster, name)
    times = reader.plain(cells)
    if (negative := cells.rows & (times < 0)).any():
        raise InvalidData(
            cells.table.pointer,
            "negative_survival",
            f"A survival time is negative in {cells.locate(cells.column.codes[negative])}. "
            "Leave an unknown time empty.",
        )
    return by_subject(roster, records, name, times)


def read_covariate(
    roster: Roster, name: str, reader: NumberReader, *, categorical: bool, continuous: bool = False
) -> Numbers | NDArray[np.str_]:
    """Unless the mapping says which, labels if the file declares text or a category.

    Otherwise numbers if most of the cells are numbers, so that a stray code is refused.
    """
    records, cells = subject_cells(roster, name)
    column = cells.column
    given = {at: cell for at, cell in cells.present.items() if not reader.is_missing_text(cell)}
    numeric = [
        at
        for at, cell in given.items()
        if reader.is_number(cell) and cell not in column.value_labels
    ]
    are_most = 2 * cells.counts[numeric].sum() >= cells.counts[list(given)].sum()
    if continuous or (are_most and not (categorical or column.declared)):
        values = by_subject(roster, records, name, reader.plain(cells))
        for code in outlying_codes(*np.unique(values[~np.isnan(values)], return_counts=True)):
            message = f"The {label(code)} in '{name}' was read as a number, not as missing."
            roster.data.rows.warn("possible_missing_code", message)
        return values
    return read_labels(roster, name, reader)


def declared_levels(column: Column, values: NDArray[np.generic]) -> list[str]:
    """A category's labels in the order of its declared levels or labelled codes, if it has any."""
    if values.dtype.kind != "U" or not (column.levels or column.value_labels):
        return []
    codes = sorted(code for code in column.value_labels if not isinstance(code, str))
    declared = column.levels or [column.value_labels[code] for code in codes]
    found = {fold(text): text for text in np.unique(values).tolist() if text}
    ordered = [found.pop(key) for text in declared if (key := fold(label(text))) in found]
    return [*ordered, *found.values()] if ordered else []


def read_labels(
    roster: Roster, name: str, reader: NumberReader, among: Mask | None = None
) -> NDArray[np.str_]:
    """(n_subjects,) each subject's label in a column, or "" where it has none.

    among : (n_rows,) the only rows whose labels count.
    """
    records, cells = subject_cells(roster, name)
    column = cells.column
    known = column.rows_where(not reader.is_missing_text(cell) for cell in column.cells)
    known = known if among is None else known & among
    codes = np.where(known, column.factor.codes, np.int32(BLANK))
    found = _labels_by_subject(roster, records, name, Factor(codes, column.factor.labels))
    return np.array([found.labels[code] if code != BLANK else "" for code in found.codes.tolist()])
