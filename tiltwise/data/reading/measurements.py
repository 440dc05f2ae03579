"""The table of subjects by visits, with its baseline first."""

import numpy as np

from tiltwise.data.datasets import BaselineColumn
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading import baseline, changes, redcap
from tiltwise.data.reading.checks import blank_flags, summary_rows
from tiltwise.data.reading.checks.carried_forward import repeat_warnings
from tiltwise.data.reading.checks.unmeasured_rows import warn_of_placeholders
from tiltwise.data.reading.checks.unscheduled_visits import check_schedule
from tiltwise.data.reading.errors import InvalidData
from tiltwise.data.reading.roster import Roster
from tiltwise.data.reading.table import Cells, Factor, Numbers
from tiltwise.data.reading.values import NumberReader
from tiltwise.problems import listed


def read_outcomes(
    roster: Roster,
    measured: list[Cells],
    reader: NumberReader,
    schedule: Factor | None,
    mapping: Mapping,
    visits: list[str],
) -> tuple[Numbers, list[str]]:
    """(n_subjects, n_visits) before any is dichotomized, and the visits with any baseline's.

    A value is missing unless a kept row gives it.
    """
    rows = roster.data.rows
    filtered = {column.name for column in rows.matches}
    subjects = roster.data.subject[rows.kept]
    outcomes = np.full((roster.size, len(visits)), np.nan)
    first = baseline.baseline_cells(roster, mapping.baseline) if mapping.baseline else None
    by_cell = reader.measurements([*measured, first[1]] if first else measured, rows.warnings)
    for index, (part, values) in enumerate(zip(measured, by_cell, strict=False)):
        rows.warnings += redcap.check_checkbox(rows.table, part.column, rows.kept, filtered)
        places = schedule.codes[rows.kept] if schedule else index
        by_row = np.where(part.rows, values[part.column.codes], np.nan)
        if schedule:
            by_row = blank_flags.fill_blanks(rows, part, by_row, mapping)
            warn_of_placeholders(rows, roster.data.subject, part.column, by_row)
        outcomes[subjects, places] = by_row[rows.kept]
    if np.isnan(outcomes).all():
        names = listed([part.column.name for part in measured])
        raise InvalidData("/file", "no_values", f"Every outcome in {names} is missing.")
    if first is None:
        return _without_baseline_column(roster, reader, mapping, outcomes, visits), visits
    values = baseline.read_baseline(roster, *first, by_cell[-1])
    if mapping.value_is == "change":
        if changes.starts_with_no_change(outcomes, visits):
            outcomes, visits = outcomes[:, 1:], visits[1:]
        outcomes = changes.added_back(rows, mapping, values, outcomes, visits)
    changes.check_scores(rows, mapping, values, outcomes, [baseline.BASELINE, *visits])
    baseline.check_new_visit(mapping, values, outcomes, visits)
    name = first[1].column.name
    rows.baseline_column = BaselineColumn(name=name, visit=baseline.BASELINE, declared=True)
    return np.column_stack([values, outcomes]), [baseline.BASELINE, *visits]


def _without_baseline_column(
    roster: Roster, reader: NumberReader, mapping: Mapping, outcomes: Numbers, visits: list[str]
) -> Numbers:
    """The first visit may be the baseline, or the file may have one that the mapping leaves out."""
    rows, first, later = roster.data.rows, outcomes[:, 0], outcomes[:, 1:]
    if mapping.value_is == "change" and changes.starts_with_baseline(outcomes, visits):
        name = mapping.value or visits[0]
        rows.baseline_column = BaselineColumn(name=name, visit=visits[0], declared=True)
        return np.column_stack([first, changes.added_back(rows, mapping, first, later, visits[1:])])
    changes.check_scores(rows, mapping, first, later, visits)
    if mapping.baseline is None:
        rows.baseline_column = baseline.find_unused(roster, mapping, reader, outcomes, visits)
    changes.check_zero_baseline(rows, mapping, outcomes, visits)
    return outcomes


def check_outcomes(
    roster: Roster, arms: Factor, outcomes: Numbers, visits: list[str], mapping: Mapping
) -> None:
    """Signs in the values themselves that some were not measured."""
    rows = roster.data.rows
    if roster.ids is None and mapping.arm:
        summary_rows.check_arms(rows.table, roster.data.subject, arms)
    summary_rows.check_values(rows.table, roster.data.subject, roster.ids, arms, outcomes)
    if mapping.layout == "wide" and not rows.visits_chosen:
        check_schedule(rows, outcomes, [[visit] for visit in visits])
    rows.warnings += repeat_warnings(outcomes, visits)
    blank_flags.warn_of_only_ones(rows, outcomes, mapping)
