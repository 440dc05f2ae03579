"""What columns and visits are usually called."""

import re
from collections.abc import Sequence
from itertools import pairwise

from tiltwise.data.reading.labels import fold

# For each part in a mapping, tiers of names. A later tier counts only if no earlier one is there.
_TIERS = {
    "subject": (
        "usubjid",
        "subject subjectid subjid subj subjectno subjectnumber id patient patientid patid pid ptid "
        "patientno patientnumber participant participantid recordid",
    ),
    "arm": (
        "trtp",
        "trt01p",
        "arm group treatment trt treat tx rx treatmentarm treatmentgroup trtgroup studyarm "
        "allocation therapy randomizedarm randomisedarm",
    ),
    "visit": (
        "avisitn",
        "avisit",
        "redcapeventname eventname",
        "visit visitnum visitn visitno visitnumber visitname week month day time timepoint wave "
        "occasion",
    ),
    "value": (
        "aval",
        "avalc",
        "qsstresn lbstresn vsstresn egstresn ftstresn rsstresn restresn",
        "value outcome",
    ),
    "survival": ("survival surv survtime survivaltime survivaldays survdays daystodeath",),
}
ROLE_NAMES = {role: [tier.split() for tier in tiers] for role, tiers in _TIERS.items()}
KNOWN_NAMES = frozenset(name for tiers in ROLE_NAMES.values() for tier in tiers for name in tier)

_ABOUT_ROWS = re.compile(
    r"param.*|parcat.*|[a-z]{2}testcd|dtype|basetype|anl[0-9]+fl|ablfl|a?visit.*|atpt.*"
)
_BASELINES = frozenset(["baseline", "base", "bl"])
_CHANGES = frozenset(["chg", "pchg", "change", "changes", "cfb", "chng"])
_NUMBERED = re.compile(r"(.*?)([0-9]+(?:[.,][0-9]+)?)([^0-9]*)")
# In 'Day -7' the hyphen may be a sign or a separator, and a date may begin with day or month.
_UNORDERED = re.compile(r"(?:^|[ _(])[-\u2212] ?[0-9]|\b[0-9]{1,2}[-./][0-9]{1,2}[-./][0-9]{2}")
_UNIT, _COUNT = "days?|d|weeks?|wks?|w|months?|mo|m|years?|yr", r"[0-9]+(?:\.[0-9]+)?"
_TIME = re.compile(
    rf"(?:[a-z0-9]+[_.])?"  # the outcome's own name, in a wide file
    rf"(?:(?P<unit>{_UNIT})[ _.]?(?P<count>{_COUNT})|(?P<before>{_COUNT})[ _]?(?P<after>{_UNIT}))"
)
_DAYS_IN = {"w": 7, "m": 365.25 / 12, "y": 365.25}


def bare(name: str) -> str:
    """A name's letters and digits, so that 'Subject ID' is subject_id."""
    return "".join(filter(str.isalnum, fold(name)))


def words(name: str) -> list[str]:
    """The runs of letters in a name, so that 'painScore_2' has pain and score."""
    return re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def candidates(role: str, names: Sequence[str]) -> list[str]:
    """The columns whose names suggest this part, from the best tier that has any."""
    bare_names = [bare(name) for name in names]
    for tier in ROLE_NAMES[role]:
        if found := [name for name, key in zip(names, bare_names, strict=True) if key in tier]:
            return found
    return []


def visit_columns(names: Sequence[str]) -> list[str]:
    """Every column that is named as a visit, in any tier."""
    return [name for name in names if any(bare(name) in tier for tier in ROLE_NAMES["visit"])]


def is_change(name: str) -> bool:
    """Whether a column is named as a change from baseline."""
    return not _CHANGES.isdisjoint(words(name))


def is_about_rows(name: str) -> bool:
    """Whether a column describes a measurement, even if no subject has two values of it."""
    return _ABOUT_ROWS.fullmatch(bare(name)) is not None


def is_analysis_flag(name: str) -> bool:
    """Such as ANL01FL, with which ADaM chooses the rows to analyse."""
    return re.fullmatch(r"anl[0-9]+f[ln]", bare(name)) is not None


def is_baseline(name: str) -> bool:
    return bare(name) in _BASELINES


def numbered(name: str) -> tuple[str, float] | None:
    """The stem and the number of a name such as 'Week 8'."""
    if (match := _NUMBERED.fullmatch(fold(name))) is None:
        return None
    stem = re.sub(r"[ _]", "", f"{match[1]}#{match[3]}")
    return stem, float(match[2].replace(",", "."))


def planned_day(name: str) -> float | None:
    """The study day that a name such as 'Week 8' or 'month3' stands for. The first day is 1."""
    if (match := _TIME.fullmatch(fold(name))) is None:
        return None
    count = float(match["count"] or match["before"])
    unit = (match["unit"] or match["after"])[0]
    return count if unit == "d" else 1 + round(count * _DAYS_IN[unit])


def series(names: Sequence[str]) -> list[list[str]]:
    """The numbered names, grouped by stem and in natural order. The longest group is first."""
    groups: dict[str, list[str]] = {}
    for name in names:
        if parts := numbered(name):
            groups.setdefault(parts[0], []).append(name)
    ordered = [sorted(group, key=_digit_runs) for group in groups.values()]
    return sorted(ordered, key=len, reverse=True)


def _digit_runs(name: str) -> list[int]:
    return [int(run) for run in re.findall("[0-9]+", name)]


def in_time_order(names: Sequence[str]) -> list[str] | None:
    """The names by number, a baseline first, if they are one series with only one order."""
    baseline = [name for name in names if is_baseline(name)]
    order = (series(names) or [[]])[0]
    if len(baseline) > 1 or len(baseline + order) < len(names):
        return None
    if len(order) > 1 and any(map(_UNORDERED.search, order)):
        return None
    # The 17.12 of 'hamd17.12' is before 17.2 as a decimal, and after it as week 12.
    numbers = [parts[1] for name in order if (parts := numbered(name))]
    return baseline + order if all(a < b for a, b in pairwise(numbers)) else None
