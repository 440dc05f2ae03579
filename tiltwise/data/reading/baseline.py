"""A baseline that is held in a column of its own, as rbmi, mmrm and ADaM hold it."""

import re
from collections.abc import Sequence

import numpy as np

from tiltwise.data.datasets import BaselineColumn
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.attributes import first_values, subject_cells, varies_within_subject
from tiltwise.data.reading.changes import signs_of_change
from tiltwise.data.reading.errors import ask, setting
from tiltwise.data.reading.names import bare, is_baseline, is_change, numbered
from tiltwise.data.reading.roster import Records, Roster
from tiltwise.data.reading.table import BLANK, Cells, Numbers
from tiltwise.data.reading.values import NumberReader

BASELINE = "baseline"  # the name of the visit that the column becomes

_WORD = r"(?:baseline|base|bas|bsl|bl)"
_GENERIC = r"(?:value|val|score|total|outcome|aval|y)?"
_ONE_OUTCOME = ("param", "parcat", "basetype")


def baseline_cells(roster: Roster, name: str) -> tuple[Records, Cells]:
    """The column's cells in this outcome's rows.

    Rows that were left out count too, so that a subject whose only rows were carried forward keeps
    a baseline, unless they disagree within a subject and so belong to other outcomes.
    """
    records, cells = subject_cells(roster, name)
    rows = cells.rows.copy()
    for column, match in records.rows.matches.items():
        if bare(column.name).startswith(_ONE_OUTCOME):
            rows &= match
    if (rows & ~records.rows.kept).any():
        codes = cells.column.factor.codes
        labels = np.where(codes == BLANK, np.nan, codes)
        if first_values(records, roster.size, labels, rows)[1].any():
            rows &= records.rows.kept
    return records, Cells(cells.table, cells.column, rows)


def read_baseline(roster: Roster, records: Records, cells: Cells, by_cell: Numbers) -> Numbers:
    """(n_subjects,) from the outcome that each of the column's cells stands for."""
    values = by_cell[cells.column.codes]
    first, conflicts = first_values(records, roster.size, values, cells.rows)
    if conflicts.any():
        given = cells.rows & ~np.isnan(values)
        raise varies_within_subject(roster, records, cells.column.name, given, conflicts)
    return first


def check_new_visit(
    mapping: Mapping, baseline: Numbers, outcomes: Numbers, visits: Sequence[str]
) -> None:
    """The column must not be among the visits already."""
    same = next((visit for visit in visits if is_baseline(visit)), None)
    if same is None and _matches(baseline, outcomes[:, 0], for_certain=True):
        same = visits[0]
    if same is not None:
        later = [visit for visit in visits if visit != same]
        raise ask(
            "visits",
            "baseline_repeated",
            f"Visit '{same}' is already the baseline, so column '{mapping.baseline}' would repeat "
            f"it. Leave out 'baseline', or leave out that visit: {setting('visits', later)}.",
            visits=later or None,
        )


def find_unused(
    roster: Roster, mapping: Mapping, reader: NumberReader, outcomes: Numbers, visits: Sequence[str]
) -> BaselineColumn | None:
    """A column that is named as the outcome's baseline. Warns if no visit holds its values."""
    named = _name_pattern(mapping, visits)
    taken = {mapping.value, mapping.visit, mapping.arm, *(() if mapping.visit else visits)}
    for name in roster.columns_but(taken):
        if not named.fullmatch(bare(name)):
            continue
        records, cells = baseline_cells(roster, name)
        values = reader.known_outcomes(cells)[cells.column.codes]
        first, varies = first_values(records, roster.size, values, cells.rows)
        if varies.any() or np.isnan(first).all() or _is_binary(first) != _is_binary(outcomes):
            continue
        same = (v for v, at in zip(visits, outcomes.T, strict=True) if _matches(first, at))
        declared = name in (mapping.covariates or ())
        found = BaselineColumn(name=name, visit=next(same, None), declared=declared)
        if found.visit is None and not declared:
            is_a_change = mapping.value_is == "change" or (
                mapping.value_is is None
                and (is_change(mapping.value or visits[-1]) or signs_of_change(first, outcomes))
            )
            roster.data.rows.warn(
                "baseline_column_unused",
                f"Column '{name}' looks like a baseline, but it was not read and no visit has its "
                f"values. To make it the first visit, set {setting('baseline', name)}"
                + (f" and {setting('value_is', 'change')}" if is_a_change else "")
                + f". If it is not the baseline, set {setting('baseline', False)}.",
            )
        return found
    return None


def _name_pattern(mapping: Mapping, visits: Sequence[str]) -> re.Pattern[str]:
    """Such as BASE, basval, baseline_score and, for the outcome FEV1, FEV1_BL or fev1.pre."""
    parts = numbered(visits[0])
    outcome = bare(mapping.value or (parts[0] if parts else ""))
    stems = "|".join(re.escape(stem) for stem in {outcome, outcome.rstrip("0123456789")} if stem)
    plain = f"{_GENERIC}{_WORD}{_GENERIC}"
    own = f"(?:{stems}){_GENERIC}(?:at)?(?:{_WORD}|pre|0)|(?:{_WORD}|pre)(?:{stems}){_GENERIC}"
    return re.compile(f"{plain}|{own}" if stems else plain)


def _matches(baseline: Numbers, visit: Numbers, *, for_certain: bool = False) -> bool:
    """Whether a visit holds the baseline. ADaM takes a few baselines from an earlier visit.

    for_certain : the values must be so many and so varied that chance cannot be the cause.
    """
    both = ~np.isnan(baseline) & ~np.isnan(visit)
    if not both.any():
        return False
    counts = np.unique(visit[both], return_counts=True)[1]
    if for_certain and both.sum() - counts.max() < 3:
        return False
    same = np.isclose(baseline[both], visit[both], rtol=1e-6, atol=0)
    return bool(same.mean() >= (0.9 if len(counts) > 5 else 1))


def _is_binary(values: Numbers) -> bool:
    return bool((np.isnan(values) | (values == 0) | (values == 1)).all())
