"""Who is in the trial. A subject leaves it only through a filter that is about subjects."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from tiltwise.data.mapping import Mapping
from tiltwise.data.reading import redcap
from tiltwise.data.reading.checks import summary_rows
from tiltwise.data.reading.checks.size_limits import check_size
from tiltwise.data.reading.errors import InvalidData
from tiltwise.data.reading.labels import fold, is_fit_label, natural_key
from tiltwise.data.reading.names import is_about_rows
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import BLANK, Codes, Column, Factor, Mask
from tiltwise.limits import Limits
from tiltwise.problems import counted

_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")


@dataclass(frozen=True, eq=False)
class Records:
    """A table's rows, each tied to a subject. subject : (n_rows,) roster positions, or BLANK."""

    rows: Rows
    subject: Codes


@dataclass(frozen=True, eq=False)
class Roster:
    """The subjects in order, with their rows in the data and in the subjects file."""

    size: int
    ids: list[str] | None
    data: Records
    listing: Records | None = None

    def name(self, subject: int | np.integer) -> str:
        return f"subject '{self.ids[subject]}'" if self.ids else "the subject"

    def columns_but(self, taken: Collection[str | None]) -> list[str]:
        """The other columns of both files, less those that share a name within one."""
        tables = [records.rows.table for records in (self.data, self.listing) if records]
        counts = [Counter(map(fold, table.names)) for table in tables]
        names = (name for table in tables for name in table.names if name not in taken)
        return [name for name in names if all(count[fold(name)] < 2 for count in counts)]

    def is_listed(self, column: str) -> bool:
        """Whether the subjects file has this column, which is then read from there."""
        return self.listing is not None and self.listing.rows.table.find(column) is not None


def make_roster(rows: Rows, listing: Rows | None, mapping: Mapping, limits: Limits) -> Roster:
    if mapping.subject is None:
        size = int(rows.kept.sum())
        check_size(limits, "/file", subjects=size)
        positions = np.where(rows.kept, np.cumsum(rows.kept) - 1, BLANK).astype(np.int32)
        return Roster(size, None, Records(rows, positions))
    ids = _ids(rows, rows.table.ids(mapping.subject), limits)
    if listing is not None:
        assert mapping.subjects is not None
        assert mapping.subjects.subject is not None
        listed = _ids(listing, listing.table.ids(mapping.subjects.subject), limits)
        roster = _from_listing(rows, ids, listing, listed)
        _warn_of_filters_on_subjects(roster, ids, mapping)
        return roster
    if rows.table.file_sizes and mapping.arm is None:
        ids = _told_apart_by_file(rows, ids)
    members = _population(rows, ids, mapping)
    if (members & ~rows.kept).any():
        summary_rows.check_names(rows.table, ids, members)
    if left_out := len(ids.labels) - len(ids.present(members)):
        message = f"The filter left out {counted(left_out, 'subject')} of {len(ids.labels):,}."
        rows.warn("subjects_filtered", message)
    _check_leading_zeros(rows, ids, mapping)
    names, positions = _ordered(ids, members)
    if mapping.layout == "long":
        rows.warn(
            "no_subject_table",
            "Subjects with no row in this file are not counted. If anyone was randomized and "
            "never assessed, send the table of all subjects as 'subjects'.",
        )
    return Roster(len(names), names, Records(rows, positions[ids.codes]))


def _ids(rows: Rows, column: Column, limits: Limits) -> Factor:
    table, ids = rows.table, column.factor
    check_size(limits, table.pointer, subjects=len(ids.present(rows.kept)))
    if (nameless := rows.kept & (ids.codes == BLANK)).any():
        raise InvalidData(
            table.pointer,
            "missing_subject",
            f"Column '{column.name}' has no id in {counted(int(nameless.sum()), 'row')}, "
            f"first in {table.first(nameless)}. Give every row its id, and remove any summary.",
        )
    for position, text in enumerate(ids.labels):
        if not is_fit_label(text):
            fault = "is too long or has control characters"
        elif _SPREADSHEET_ERROR.fullmatch(text):
            fault = "is a spreadsheet's error"
        else:
            continue
        detail = f"The id in {table.first(ids.codes == position)} {fault}."
        raise InvalidData(table.pointer, "invalid_subject", detail)
    summary_rows.check_names(table, ids, rows.kept)
    return ids


def _told_apart_by_file(rows: Rows, ids: Factor) -> Factor:
    """Files that each number their subjects from 1 do not share subjects."""
    table = rows.table
    files = Factor(table.file_of_row, [""] * len(table.file_sizes))
    if files.is_fixed_by(ids):
        return ids
    rows.warn(
        "ids_repeated_across_files",
        "Some ids occur in more than one file. They were read as different subjects, "
        "and every id now begins with its file's number.",
    )
    known = ids.codes != BLANK
    pairs = files.codes[known].astype(np.int64) * len(ids.labels) + ids.codes[known]
    distinct, inverse = np.unique(pairs, return_inverse=True)
    codes = np.full(table.n_rows, BLANK, dtype=np.int32)
    codes[known] = inverse
    split = (divmod(pair, len(ids.labels)) for pair in distinct.tolist())
    return Factor(codes, [f"{file + 1}-{ids.labels[position]}" for file, position in split])


def _population(rows: Rows, ids: Factor, mapping: Mapping) -> Mask:
    """The rows of the subjects who count, even those whose own rows are all filtered out."""
    members: Mask = ids.codes != BLANK
    for column, match in rows.matches.items():
        about_rows = column.name in (mapping.visit, mapping.value) or redcap.is_bookkeeping(column)
        if about_rows or is_about_rows(column.name):
            continue
        if column.factor.is_fixed_by(ids):
            members &= match
    return members


def _warn_of_filters_on_subjects(roster: Roster, ids: Factor, mapping: Mapping) -> None:
    rows = roster.data.rows
    if hidden := ids.present((roster.data.subject != BLANK) & ~_population(rows, ids, mapping)):
        rows.warn(
            "subjects_filtered",
            f"The filter removes every row of {counted(len(hidden), 'subject')} whom the subjects "
            "file keeps, so they count as missing. To leave them out, filter in 'subjects.where'.",
        )


def _check_leading_zeros(rows: Rows, ids: Factor, mapping: Mapping) -> None:
    """007 and 7 are one subject written in two ways, unless both have a row for one visit."""
    visits = rows.table.column(mapping.visit, "visit").factor if mapping.visit else None
    first_spelling: dict[str, int] = {}
    for position in ids.present(rows.kept):
        text = ids.labels[position]
        other = (
            first_spelling.setdefault(text.lstrip("0"), position) if text.isdigit() else position
        )
        if other == position:
            continue
        one, two = (rows.kept & (ids.codes == which) for which in (other, position))
        places = f"{rows.table.first(one)} and {rows.table.first(two)}"
        fact = f"The ids in {places} differ only in leading zeros"
        if visits is not None and set(visits.present(one)).isdisjoint(visits.present(two)):
            detail = f"{fact}. Write each subject's id in one way."
            raise InvalidData("/file", "ambiguous_subject", detail)
        rows.warn("similar_ids", f"{fact}. Such ids were read as different subjects.")
        return


def _ordered(ids: Factor, members: Mask) -> tuple[list[str], Codes]:
    """The members' ids in natural order, and each label's position there. The last is BLANK's."""
    order = sorted(ids.present(members), key=lambda position: natural_key(ids.labels[position]))
    positions = np.full(len(ids.labels) + 1, BLANK, dtype=np.int32)
    positions[order] = np.arange(len(order))
    return [ids.labels[position] for position in order], positions


def _from_listing(rows: Rows, ids: Factor, listing: Rows, listed: Factor) -> Roster:
    names, positions = _ordered(listed, listing.kept)
    known = {text.casefold(): position for position, text in enumerate(listed.labels)}
    in_listing = np.array([*(known.get(t.casefold(), BLANK) for t in ids.labels), BLANK])[ids.codes]
    if (strangers := rows.kept & (in_listing == BLANK)).any():
        raise InvalidData(
            "/subjects",
            "unknown_subject",
            f"The subjects file lacks {counted(len(ids.present(strangers)), 'subject')} of the "
            f"data, first the one in {rows.table.first(strangers)}. It must list everyone; "
            "leave subjects out with 'subjects.where'.",
        )
    data = Records(rows, positions[in_listing])
    rows.keep(data.subject != BLANK, "subjects")
    return Roster(len(names), names, data, Records(listing, positions[listed.codes]))
