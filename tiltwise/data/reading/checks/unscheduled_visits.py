"""Visits that are in the file but not on the schedule: unscheduled ones, and derived ones."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from tiltwise.data.reading.checks.carried_forward import count_repeats
from tiltwise.data.reading.errors import ask, setting
from tiltwise.data.reading.labels import fold, printable
from tiltwise.data.reading.names import bare, is_baseline, numbered, visit_columns
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import BLANK, Factor, Numbers
from tiltwise.problems import counted

_UNSCHEDULED = re.compile(
    r"un[ -]?(sch|plan)|non[ -]?sched|not sched|ad[ -]?hoc|early[ _-]?(term|withdr|disc|exit)|"
    r"premature|\b(uns|unsv|usv|locf|wocf|bocf|retest|extra|additional)(\b|[0-9_])|^e[td]$|"
    r"last (obs|val|post|avail|on[ -])|\b(worst|minimum|maximum|overall|average|mean|total)\b"
)
# Such a visit may be scheduled, or be wherever each subject happened to stop.
_AN_END = re.compile(r"\bend|\beo[ts]\b|final|last|exit|terminat|discontinu|withdraw")
_CODE_NUMBER = re.compile(r"77+|88+|9[0-9]|[1-9]0[0-9]|9[0-9]{2,}")


def is_unscheduled(name: str) -> bool:
    return _UNSCHEDULED.search(fold(name)) is not None


def is_end(name: str) -> bool:
    return _AN_END.search(fold(name)) is not None


def other_names(rows: Rows, schedule: Factor) -> list[list[str]]:
    """Each visit's name, and what else all its rows call it, as AVISIT does for AVISITN."""
    names = [[name] for name in schedule.labels]
    for name in visit_columns(rows.table.names):
        if "visit" not in bare(name) or sum(fold(n) == fold(name) for n in rows.table.names) > 1:
            continue
        other = rows.table.column(name, "visit").factor
        used = rows.kept & (other.codes != BLANK) & (schedule.codes != BLANK)
        width = len(other.labels)
        found: dict[int, list[str]] = {}
        for pair in np.unique(schedule.codes[used].astype(np.int64) * width + other.codes[used]):
            found.setdefault(pair // width, []).append(other.labels[pair % width])
        for visit, labels in found.items():
            is_name = len(labels) == 1 or all(map(is_unscheduled, labels))
            if is_name and labels[0] not in names[visit]:
                names[visit].append(labels[0])
    return names


def check_schedule(rows: Rows, outcomes: Numbers, names: Sequence[Sequence[str]]) -> None:
    """Where the mapping lists no visits, ask about those that cannot be on the schedule.

    outcomes : (n_subjects, n_visits). names : as `other_names` gives them.
    """
    repeats = count_repeats(outcomes)
    seen = (~np.isnan(outcomes)).sum(axis=0)
    causes, rare = {}, []
    for at, own in enumerate(names):
        later = seen[at + 1 :].max(initial=0)
        coded, ends = _has_code_number(names, at), any(map(is_end, own))
        between = _has_fraction(names, at)
        few = at > 0 and seen[at] <= 0.6 * (later or seen[:at].max())
        unchanged = repeats.last[at] == repeats.seen[at] > 3 and repeats.alike[at] < 1
        if any(map(is_baseline, own)):
            continue
        if any(map(is_unscheduled, own)):
            causes[at] = "is named as unscheduled or derived"
        elif repeats.copies(at) or (coded and unchanged):
            causes[at] = "repeats values that the subjects had earlier"
        elif (coded or (ends and unchanged)) and repeats.brings_back(at):
            causes[at] = "has values for those who had left"
        elif few and (coded or between or (later and (ends or _has_odd_name(names, at)))):
            causes[at] = f"is out of the series and has only {counted(int(seen[at]), 'value')}"
        elif few and later >= 10 and 0 < seen[at] <= later / 4:
            rare.append(own[0])
    scheduled = [own[0] for at, own in enumerate(names) if at not in causes]
    if causes:
        facts = [f"Visit {_shown(names[at])} {cause}." for at, cause in causes.items()]
        raise ask(
            "visits",
            "unscheduled_visit",
            f"{' '.join(facts[:5])} A visit that is not on the schedule would hide missing values "
            f"or invent them. To keep only the others, set {setting('visits', scheduled)}.",
            visits=scheduled or None,
        )
    if rare:
        rows.warn(
            "rare_visit",
            f"Far fewer subjects have visit '{rare[0]}' than a later one, and all others count as "
            "missing there. If it was not on everyone's schedule, set "
            f"{setting('visits', [name for name in scheduled if name not in rare])}.",
        )


def _shown(own: Sequence[str]) -> str:
    return f"'{own[0]}'" + "".join(f" ('{printable(name)}')" for name in own[1:2])


def _numbers(names: Sequence[Sequence[str]]) -> list[list[float]]:
    return [[parts[1] for name in own if (parts := numbered(name))] for own in names]


def _has_code_number(names: Sequence[Sequence[str]], at: int) -> bool:
    """Such as 99 or 901, after visits numbered up to 24. 'Day 90' is a time and no code."""
    own = [parts for name in names[at] if (parts := numbered(name))]
    if not own or not _CODE_NUMBER.fullmatch(f"{max(n for _, n in own) // 1:.0f}"):
        return False
    number = max(n for _, n in own)
    is_time = any(n == number and re.match(r"#?(day|d#|week|wk|month|hour|min)", s) for s, n in own)
    usual = [n for numbers in _numbers(names[:at]) for n in numbers if n < 0.9 * number]
    is_nines = set(f"{number:.0f}") == {"9"}
    return bool(usual) and number > 1.8 * max(usual) and (is_nines or not (is_time or number == 90))


def _has_fraction(names: Sequence[Sequence[str]], at: int) -> bool:
    """SDTM numbers an unscheduled visit 2.1, after the scheduled visit 2."""
    fractions = [any(not n.is_integer() for n in numbers) for numbers in _numbers(names)]
    return fractions[at] and fractions.count(False) >= 2


def _has_odd_name(names: Sequence[Sequence[str]], at: int) -> bool:
    """Whether the other visits are named as one series, such as weeks, and this one is not."""
    words = [{"".join(filter(str.isalpha, fold(name))) for name in own} - {""} for own in names]
    usual = {word for word, count in Counter(w for own in words for w in own).items() if count > 1}
    return bool(usual and words[at] and not words[at] & usual)
