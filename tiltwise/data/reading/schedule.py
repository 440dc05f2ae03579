"""The visits of a long file: which there are, and in what order."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tiltwise.data.mapping import Mapping
from tiltwise.data.reading import adam, redcap
from tiltwise.data.reading.cells import any_number, code_key, label
from tiltwise.data.reading.checks.misspelt_labels import check_spellings, usual_spellings
from tiltwise.data.reading.checks.size_limits import check_size
from tiltwise.data.reading.checks.unscheduled_visits import check_schedule, is_end, other_names
from tiltwise.data.reading.errors import InvalidData, MappingNeeded, ask, setting
from tiltwise.data.reading.labels import is_fit_label, natural_key
from tiltwise.data.reading.names import (
    bare,
    in_time_order,
    is_baseline,
    numbered,
    planned_day,
    series,
)
from tiltwise.data.reading.roster import Roster
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import BLANK, Codes, Column, Factor, Mask, Numbers
from tiltwise.limits import Limits
from tiltwise.problems import counted, listed

# Columns that number the labels of another.
_NUMBERINGS = {
    "avisit": ("avisitn",),
    "visit": ("visitnumber", "visitnum", "visitn", "visitno"),
    "visitname": ("visitnumber", "visitnum", "visitn", "visitno"),
}


def read_visits(
    rows: Rows,
    column: Column,
    value: Column,
    mapping: Mapping,
    limits: Limits,
    roster: Roster | None = None,
) -> Factor:
    """Each row's place in the schedule, whose labels are in time order. Other rows are left out.

    roster : who each row is about, which the search for unscheduled visits needs.
    """
    is_event = column is redcap.event_column(rows.table)
    factor = _visit_labels(column, mapping, is_event=is_event)
    if mapping.visits is None:
        names = _found_visits(rows, column, factor, value, mapping, limits, roster)
    elif is_event:  # an event may be named with its arm, and once for each arm
        names = list(dict.fromkeys(map(redcap.visit_of, mapping.visits)))
    else:
        names = mapping.visits
    if mapping.baseline and mapping.visits and len(names) > 1 and names[0] == "baseline":
        names = names[1:]  # the visit that the column becomes
    check_size(limits, "/mapping/visits", visits=len(names))
    places = _places(column, factor, names)
    if (strays := rows.kept & ~value.blank & (places == BLANK)).any():
        check_spellings(rows, factor, strays, names, mapping)
    if (places[rows.kept] == BLANK).all():
        found = factor.shown(factor.present(rows.kept))
        detail = f"No row has any of these visits. '{column.name}' has {listed(found)}."
        raise MappingNeeded("visits", "no_rows_left", detail)
    rows.keep(places != BLANK, "visits", column.name)
    measured = np.bincount(places[rows.kept & ~value.blank], minlength=len(names))
    for place in np.flatnonzero(measured == 0).tolist() if rows.matches else ():
        adam.check_emptied_visit(rows, mapping, names[place], (places == place) & ~value.blank)
    seen = np.bincount(places[rows.kept], minlength=len(names))
    if empty := [name for name, count in zip(names, seen, strict=True) if not count]:
        message = f"No row has the visit {listed(empty)}. Everyone counts as missing there."
        rows.warn("visit_without_rows", message)
    return Factor(places, redcap.as_listed(names, mapping.visits or ()) if is_event else names)


def _found_visits(
    rows: Rows,
    column: Column,
    factor: Factor,
    value: Column,
    mapping: Mapping,
    limits: Limits,
    roster: Roster | None,
) -> list[str]:
    """The file's visits in time order, where the mapping lists none."""
    check_size(limits, "/mapping/visit", visits=len(factor.present(rows.kept)))
    measured = rows.kept & ~value.blank
    _check_all_placed(rows, column, factor, measured)
    names = [factor.labels[position] for position in factor.present(rows.kept)]
    if roster is not None:
        check_size(limits, "/file", subjects=roster.size, visits=len(names))
    if len(usual := usual_spellings(factor, rows.kept)) < len(names):
        strays = measured & (_places(column, factor, usual) == BLANK)
        check_spellings(rows, factor, strays, usual, mapping)
    order = _in_order(rows, column, factor, names)
    names = order or _likely_order(names)
    if roster is not None and not rows.visits_chosen and column not in rows.matches:
        schedule = Factor(_places(column, factor, names), names)
        cells = _cells_by_visit(roster, schedule, value, mapping)
        check_schedule(rows, cells, other_names(rows, schedule))
    if order is None:
        raise ask(
            "visits",
            "unknown_order",
            f"The labels in '{column.name}' do not show the order of the visits. "
            f"List them in 'visits', in time order: {listed(names, 40)}.",
            visits=names,
        )
    _warn_of_filtered_visits(rows, column, factor, value, mapping)
    warn_of_gaps(rows, names)
    return names


def _cells_by_visit(roster: Roster, schedule: Factor, value: Column, mapping: Mapping) -> Numbers:
    """(n_subjects, n_visits) a number for each distinct cell: enough to see which repeat."""
    given = roster.data.rows.kept & ~value.blank & (schedule.codes != BLANK)
    if codes := set(map(code_key, mapping.missing or ())):
        given &= value.rows_where(code_key(cell) not in codes for cell in value.cells)
    cells = np.full((roster.size, len(schedule.labels)), np.nan)
    cells[roster.data.subject[given], schedule.codes[given]] = value.codes[given]
    return cells


def _visit_labels(column: Column, mapping: Mapping, *, is_event: bool) -> Factor:
    return column.factor.relabelled(visit_names(column.factor.labels, mapping, is_event=is_event))


def visit_names(labels: Sequence[str], mapping: Mapping, *, is_event: bool) -> list[str]:
    """The name that each of the file's labels has in the dataset."""
    renamed = {code_key(old): new for old, new in (mapping.rename_visits or {}).items()}
    names = []
    for text in labels:
        key = code_key(text)
        text = redcap.visit_of(text) if is_event else text
        plain = label(key) if isinstance(key, float) else text  # 04 and 4.0 are the visit 4
        names.append(renamed.get(key) or renamed.get(code_key(text)) or plain)
    return names


def _check_all_placed(rows: Rows, column: Column, factor: Factor, measured: Mask) -> None:
    if (unplaced := measured & (factor.codes == BLANK)).any():
        raise MappingNeeded(
            "visits",
            "missing_visit",
            f"Column '{column.name}' is empty in {counted(int(unplaced.sum()), 'row')} with a "
            f"value, first in {rows.table.first(unplaced)}. Fill it in, or list the scheduled "
            "visits in 'visits' to leave such rows out.",
        )
    for position in factor.present(rows.kept):
        if not is_fit_label(factor.labels[position]):
            place = rows.table.first(factor.codes == position)
            detail = f"The visit in {place} is too long or has control characters."
            raise InvalidData("/file", "invalid_label", detail)


def _in_order(rows: Rows, column: Column, factor: Factor, names: list[str]) -> list[str] | None:
    """As the file orders its visits, else by the numbers in their names."""
    numberings = [
        c for c in rows.table.columns if bare(c.name) in _NUMBERINGS.get(bare(column.name), ())
    ]
    declared = [_by_numbering(rows, factor, numbering) for numbering in [*numberings, column]]
    if column.levels:
        declared.insert(0, _by_numbering(rows, factor, _level_numbers(column)))
    if (order := next(filter(None, declared), None)) is None:
        return names if len(names) == 1 else in_time_order(names)
    # Software orders a category's labels as text, unless it is told otherwise.
    likely = next(filter(None, declared[1:]), None) if column.levels else None
    if likely is None and order in (sorted(order), sorted(order, key=str.casefold)):
        likely = _likely_order(order)
    if likely not in (None, order) or not all(_rises(group, order) for group in series(order)):
        likely = _likely_order(order) if likely in (None, order) else likely
        raise ask(
            "visits",
            "orders_disagree",
            f"The file puts the visits of '{column.name}' in the order {listed(order, 40)}, which "
            f"their names or numbers do not bear out. Set {setting('visits', likely)} or, if the "
            f"file's order is that of time, {setting('visits', order)}.",
            visits=likely,
        )
    return order


def _level_numbers(column: Column) -> Column:
    """An ordered category as the places of its levels."""
    places = {level: float(place) for place, level in enumerate(column.levels)}
    return replace(column, cells=[places.get(str(cell), "") for cell in column.cells])


def _rises(group: list[str], order: list[str]) -> bool:
    """Whether the names of one series keep the order of their numbers, if they show one."""
    return in_time_order(group) in (None, [name for name in order if name in group])


def _likely_order(names: list[str]) -> list[str]:
    """Screening and a baseline, the numbered visits, and then such as 'End of treatment'."""

    def rank(name: str) -> int:
        if bare(name).startswith(("screen", "enrol", "pre", "run")):
            return 0
        if bare(name).startswith(("base", "random")) or is_baseline(name):
            return 1
        return 4 if is_end(name) else 2 if numbered(name) else 3

    return sorted(names, key=lambda n: (rank(n), planned_day(n) or 0, natural_key(n)))


def _by_numbering(rows: Rows, factor: Factor, numbering: Column) -> list[str] | None:
    placed = rows.kept & (factor.codes != BLANK)
    width = len(numbering.cells)
    pairs = np.unique(factor.codes[placed].astype(np.int64) * width + numbering.codes[placed])
    numbers: dict[str, float] = {}
    for position, cell in (divmod(pair, width) for pair in pairs.tolist()):
        number = any_number(numbering.cells[cell])
        if number is None or numbers.setdefault(factor.labels[position], number) != number:
            return None
    distinct = len(set(numbers.values())) == len(numbers)
    return sorted(numbers, key=numbers.__getitem__) if distinct else None


def visit_key(name: str) -> str | float | None:
    """A row at 'Week1' is not to be lost from the visit 'Week 1'."""
    key = code_key(name)
    return key.replace(" ", "") if isinstance(key, str) else key


def _places(column: Column, factor: Factor, names: Sequence[str]) -> Codes:
    wanted = {visit_key(name): place for place, name in enumerate(names)}
    if len(wanted) < len(names):
        raise MappingNeeded("visits", "repeated_name", "'visits' lists one visit twice.")
    places = np.array([*(wanted.get(visit_key(text), BLANK) for text in factor.labels), BLANK])
    by_row = places[factor.codes]
    if column.value_labels:  # such a visit may be named by its number too
        by_number = np.array([wanted.get(code_key(cell), BLANK) for cell in column.cells])
        by_row = np.where(by_row == BLANK, by_number[column.codes], by_row)
    return by_row.astype(np.int32)


def _warn_of_filtered_visits(
    rows: Rows, column: Column, factor: Factor, value: Column, mapping: Mapping
) -> None:
    """A visit whose only rows were carried forward, say, is scheduled all the same."""
    outcome = np.ones_like(rows.kept)
    for filtered, match in rows.matches.items():
        if filtered is column or bare(filtered.name).startswith("param"):
            outcome &= match
    if lost := set(factor.present(outcome)) - set(factor.present(rows.kept)):
        names = factor.shown(lost)
        measured = np.isin(factor.codes, list(lost)) & ~value.blank
        advice = "If it was scheduled, list it in 'visits' and it counts as missed."
        if flag := adam.flag_advice(rows, mapping, measured):
            advice = flag[0]
        rows.warn(
            "visit_filtered_out",
            f"The filters removed every row of the visit {listed(names)}, so it is not in the "
            f"dataset. {advice}",
        )


def warn_of_gaps(rows: Rows, names: Sequence[str]) -> None:
    """Schedules widen with time, so a lone wide step or a narrowing one suggests a lost visit."""
    names = [name for name in names if not is_baseline(name)]
    numbers = [parts[1] for name in names if (parts := numbered(name))]
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    if len(numbers) < max(len(names), 3) or min(steps) <= 0:
        return
    lone = sum(step > min(steps) for step in steps) == 1
    gaps = [
        f"between '{names[index]}' and '{names[index + 1]}'"
        for index, step in enumerate(steps)
        if step >= 2 * min(steps) and (lone or step >= 2 * min(steps[index:]))
    ]
    if gaps:
        rows.warn(
            "possible_absent_visit",
            f"The visits leave a gap {' and '.join(gaps[:5])}. A scheduled visit that nobody "
            "attended counts only if 'visits' lists it or, in a wide file, it has a column.",
        )
