"""A flag of death or censoring. Survival times alone cannot tell a loss from a death."""

import re
from typing import NamedTuple

import numpy as np

from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.attributes import first_values, subject_cells, varies_within_subject
from tiltwise.data.reading.cells import TRUTH_LETTERS, TRUTH_WORDS, code_key
from tiltwise.data.reading.errors import MappingNeeded, ask, setting
from tiltwise.data.reading.names import bare
from tiltwise.data.reading.roster import Roster
from tiltwise.data.reading.table import Mask, Numbers
from tiltwise.problems import counted

_FLAG = r"(?:fl|flag|ind|indicator|yn|status|event|obs|observed)?"
_NAMES = {
    "died": re.compile(rf"(?:is|has|os)?(?:died|dead|death|deceased|dth|mortality){_FLAG}[0-9]*"),
    "censored": re.compile(
        rf"(?:is|os|right)?(?:cnsr|cens|censor|censored|censoring|alive){_FLAG}"
    ),
}
# These may also be about something else, so their values must fit the times.
_VAGUE_NAME = re.compile(r"(?:os|surv|survival|vital)?(?:status|event|stat)|fustat|delta|vital")
_DEAD = re.compile(r"dead|died|death|deceased")
_ALIVE = re.compile(r"alive|living|survived|survivor|censored|lost.*")


class Survival(NamedTuple):
    """times : (n_subjects,), NaN where it is unknown who was alive at `duration`.
    alive_until : the earliest time at which one who counts as a survivor was last known alive.
    """

    times: Numbers
    duration: float | None
    alive_until: float | None


def with_flag(roster: Roster, mapping: Mapping, times: Numbers) -> Survival:
    """The times as the mapping's flag qualifies them. Asks about a flag that it leaves out."""
    field, name = ("censored", mapping.censored) if mapping.censored else ("died", mapping.died)
    if name is False:
        return Survival(times, mapping.duration, None)
    if name is None:
        return Survival(times, mapping.duration, _check_unused_flags(roster, mapping, times))
    if (dead := _deaths(roster, name, field)) is None:
        raise MappingNeeded(
            field,
            "unknown_code",
            f"Column '{name}' is not a flag. It may hold 1 and 0, yes and no, Y and blank, or "
            "words such as dead and alive.",
        )
    duration = mapping.duration or _last_death(times, dead == 1)
    lost = ((dead == 0) & (times < duration)) | (np.isnan(dead) & (times <= duration))
    if lost.any():
        roster.data.rows.warn(
            "vital_status_unknown",
            f"By '{name}', {counted(int(lost.sum()), 'subject')} did not die but left before time "
            f"{duration:g}, first {roster.name(lost.argmax())}. Their survival counts as unknown.",
        )
    alive = (dead != 1) & ~lost & ~np.isnan(times)
    # A time equal to the duration would be a death, so those alive on that day get a later one.
    known = np.where(alive & (times == duration), duration + 1, np.where(lost, np.nan, times))
    return Survival(known, duration, _earliest(times, alive))


def _check_unused_flags(roster: Roster, mapping: Mapping, times: Numbers) -> float | None:
    """Ask if a flag says that someone lived whom the times count as dead."""
    taken = {mapping.survival, mapping.arm, mapping.value, *(mapping.visits or ())}
    for name in roster.columns_but(taken):
        field = next((key for key, names in _NAMES.items() if names.fullmatch(bare(name))), None)
        if field is None and not _VAGUE_NAME.fullmatch(bare(name)):
            continue
        dead = _deaths(roster, name, field or "died", strict=False)
        if dead is None or (field is None and not _fits(times, dead == 1)):
            continue
        duration = mapping.duration or _last_death(times, dead == 1)
        if not (wrong := (dead == 0) & (times <= duration)).any():
            return _earliest(times, (dead == 0) & ~np.isnan(times))
        raise ask(
            field or "died",
            "flag_contradicts_survival",
            f"By column '{name}', {counted(int(wrong.sum()), 'subject')} did not die, first "
            f"{roster.name(wrong.argmax())}, but a time in '{mapping.survival}' of up to "
            f"{duration:g} counts as a death. To use that column, set "
            f"{setting(field or 'died', name)}. To go by the times alone, set "
            f"{setting('died', False)}.",
            **{field or "died": name},
        )
    return None


def _deaths(roster: Roster, name: str, field: str, *, strict: bool = True) -> Numbers | None:
    """(n_subjects,) 1 for dead, 0 for alive and NaN for unknown. None if the column is no flag."""
    records, cells = subject_cells(roster, name)
    column = cells.column
    keys = {at: code_key(column.value_labels.get(c, c)) for at, c in cells.present.items()}
    one_and_two = field == "died" and set(keys.values()) - {None} == {1.0, 2.0}  # as in R
    by_cell = np.full(len(column.cells), np.nan)
    for at, key in keys.items():
        if key is None:
            continue
        meanings = (_meaning(k, field, one_and_two) for k in (key, code_key(column.cells[at])))
        if (meaning := next((m for m in meanings if m is not None), None)) is None:
            return None
        by_cell[at] = meaning
    values = by_cell[column.codes]
    dead, conflicts = first_values(records, roster.size, values, cells.rows)
    if conflicts.any() and strict:
        raise varies_within_subject(roster, records, name, ~np.isnan(values), conflicts)
    if conflicts.any() or (np.isnan(dead).all() and not strict):
        return None
    unflagged = float(field == "censored")
    # Where no cell says no, as in ADaM's DTHFL, a blank does.
    return dead if (dead == unflagged).any() else np.nan_to_num(dead, nan=unflagged)


def _meaning(key: str | float | None, field: str, one_and_two: bool) -> float | None:
    if isinstance(key, str):
        if _DEAD.fullmatch(key) or _ALIVE.fullmatch(key):
            return float(_DEAD.fullmatch(key) is not None)
        key = (TRUTH_WORDS | TRUTH_LETTERS).get(key)
    if key is None or key < 0:
        return None
    if field == "censored":  # ADaM numbers the reasons for censoring from 1
        return float(key == 0) if key in range(10) else None
    return key - one_and_two if key - one_and_two in (0, 1) else None


def _fits(times: Numbers, dead: Mask) -> bool:
    """Whether the flagged could be the deaths: hardly any has the longest time, as survivors do."""
    longest = times == np.nanmax(times, initial=0)
    return bool(dead.any() and (dead & longest).sum() <= 0.1 * longest.sum())


def _last_death(times: Numbers, dead: Mask) -> float:
    """Stands in for a duration that was not given. Without deaths, any early time will do."""
    latest = np.nanmax(times[dead], initial=0)
    return float(latest or times[times > 0].min(initial=1) / 2)


def _earliest(times: Numbers, among: Mask) -> float | None:
    return float(times[among].min()) if among.any() else None
