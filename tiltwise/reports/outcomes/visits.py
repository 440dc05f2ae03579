"""Who was seen when."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from tiltwise.data.datasets import ArmDescription, DatasetDescription
from tiltwise.data.outcomes.visits import pattern_kind
from tiltwise.problems import counted
from tiltwise.reports.exports import Row, Section, Table
from tiltwise.reports.method_report import Attendance
from tiltwise.reports.numbers import Rounding, count_of, percent, rounding_for
from tiltwise.reports.records.record import About, Statistic
from tiltwise.reports.study import Study, in_arms, titled
from tiltwise.reports.tables.parts import arm_columns, in_blocks, left, right, row, section
from tiltwise.reports.text import series

_MOST_PATTERNS = 10
_MOST_NAMED_VISITS = 6
_PATTERN_GROUP = 10
_KINDS = {
    "complete": "Complete",
    "monotone": "Left for good",
    "non_monotone": "Returned after a gap",
    "never_seen": "Never seen",
}


def overview(dataset: DatasetDescription, name: str) -> Table:
    rows = []
    for arm in dataset.arms:
        seen = arm.missingness
        counts = arm.n, seen.complete, seen.monotone, seen.non_monotone, seen.never_seen
        missing = percent(dataset.share_unseen([arm.name]))
        rows.append(row(arm.name, *(f"{count:,}" for count in counts), missing))
    headings = "N", "Complete", "Dropped out", "With gaps", "Never seen", "Missing"
    return Table(
        name="dataset",
        title=f"{name}: {span_of(dataset.visits)}",
        part="data",
        columns=[left("Arm"), *right(*headings)],
        sections=[section(None, rows)],
        notes=["A visit after death counts as missing here."] if dataset.survival else [],
    )


def span_of(visits: Sequence[str]) -> str:
    is_short = len(visits) <= _MOST_NAMED_VISITS
    span = ", ".join(visits) if is_short else f"{visits[0]} to {visits[-1]}"
    return f"{counted(len(visits), 'visit')} ({span})"


def extent(study: Study) -> str:
    visits, word = study.visits, study.words.visit
    named = series(visits) if len(visits) <= _MOST_NAMED_VISITS else f"{visits[0]} to {visits[-1]}"
    return f" and {counted(len(visits), 'visit')} ({f'by {word}: ' if word else ''}{named})"


def what_is_missing(study: Study) -> str:
    """At the visits that decide, where far more may be missing than over them all."""
    unseen, words = study.description.share_unseen, study.words

    def shares(visits: Sequence[str]) -> str:
        by_arm = {arm: fmean(unseen([arm], each) for each in visits) for arm in study.sizes}
        return in_arms({arm: percent(share) for arm, share in by_arm.items()})

    deciding = _deciding_visits(study)
    where = f"At {words.at(deciding[0])}"
    if len(deciding) > 1:
        where = f"Over the {len(deciding)} {words.visits_word} that count"
    sentence = f"{where}, the share of outcomes missing was {shares(deciding)}."
    if len(deciding) == len(study.visits):
        return sentence
    return (
        f"{sentence} Over all arms and {words.visits_word} it was {percent(unseen(study.sizes))}."
    )


def _deciding_visits(study: Study) -> list[str]:
    """Those that the primary estimand names, or else the last."""
    settings = study.result.settings
    asked = (each for each in settings.listed_estimands if each.resolved_name == study.primary.name)
    fields = dict(next(asked, ()))
    named = fields.get("visits") or [fields.get("visit")]
    return [visit for visit in study.visits if visit in named] or study.visits[-1:]


def records(study: Study) -> Iterator[Statistic]:
    for arm in study.described_arms:
        yield from _records_of(arm)


def tables(study: Study) -> Iterator[Table]:
    for arms in in_blocks(study.described_arms, 4):
        yield _missingness(study, arms)
    yield _per_visit(study)
    if study.own.lists_patterns:
        yield _patterns(study)


def pattern_marks(pattern: str) -> str:
    return pattern.replace("1", "X").replace("0", "o")


def pattern_text(pattern: str) -> str:
    """Spaced, so that a long one can be counted and can wrap."""
    marks = pattern_marks(pattern)
    return " ".join(marks[i : i + _PATTERN_GROUP] for i in range(0, len(marks), _PATTERN_GROUP))


def pattern_key(visits: Sequence[str]) -> str:
    span = visits[0] if len(visits) == 1 else f"{visits[0]} to {visits[-1]}"
    return f"A character for each visit ({span}): X observed, o missing."


def _missingness(study: Study, arms: Sequence[ArmDescription]) -> Table:
    n_visits = len(study.visits)
    subjects = [
        row(words, *(count_of(getattr(arm.missingness, kind), arm.n) for arm in arms))
        for kind, words in _KINDS.items()
    ]
    cells = (count_of(arm.missingness.missing_cells, arm.n * n_visits) for arm in arms)
    patterns = (f"{arm.missingness.distinct_patterns:,}" for arm in arms)
    return Table(
        name="missingness",
        title="Missing outcomes",
        part="data",
        columns=arm_columns(study),
        sections=[
            section("Subjects, n (%)", subjects),
            section("Visits", [row("Missing, n (%)", *cells), row("Distinct patterns", *patterns)]),
        ],
        notes=list(study.own.data_notes),
    )


def _per_visit(study: Study) -> Table:
    arms, is_binary = study.described_arms, study.description.outcome == "binary"
    rounded = Rounding(3) if is_binary else rounding_for(m for arm in arms for m in arm.mean)

    def rows(arm: ArmDescription) -> Iterator[Row]:
        for visit in arm.per_visit:
            yield row(
                visit.visit,
                f"{visit.on_study:,}",
                count_of(visit.observed, arm.n),
                f"{visit.missing_on_study:,}",
                f"{visit.last_seen:,}",
                rounded(visit.mean),
                *([] if is_binary else [rounded(visit.sd)]),
            )

    return Table(
        name="per_visit",
        title=f"Attendance and observed outcomes, by {study.words.visit_word}",
        part="data",
        columns=[
            left(study.visit_heading),
            *right("On study", "Observed, n (%)", "Missed, seen later", "Last seen"),
            *(
                right(f"Share with {study.vocabulary.event}")
                if is_binary
                else right(study.mean_heading, "SD")
            ),
        ],
        sections=[section(study.heading(arm.name), rows(arm)) for arm in arms],
        notes=[
            "On study: seen at this visit or a later one. Last seen: seen at this visit and at no "
            "later one." + ("" if is_binary else " SD: standard deviation."),
            *study.own.data_notes,
        ],
    )


def _patterns(study: Study) -> Table:
    """Of the survivors, if the method sets the dead apart."""
    visits, arms = study.own.attendance(study)
    has_deaths = any(arm.deaths for arm in arms)

    def of(name: str, arm: Attendance) -> Section:
        n, counts = arm.n - arm.deaths, list(arm.patterns.items())
        shown = counts[: _MOST_PATTERNS + (len(counts) == _MOST_PATTERNS + 1)]
        rows = [row(pattern_text(p), _KINDS[pattern_kind(p)], count_of(k, n)) for p, k in shown]
        if rest := n - sum(count for _, count in shown):
            rows.append(row("Others", "", count_of(rest, n)))
        survivors = f"{titled(name)} ({counted(n, 'survivor')})"
        return section(survivors if has_deaths else study.heading(name), rows)

    return Table(
        name="patterns",
        title="The commonest patterns of attendance" + " among survivors" * has_deaths,
        part="data",
        columns=[left("Pattern"), left("Kind"), *right("Subjects, n (%)")],
        sections=[of(name, arm) for name, arm in zip(study.sizes, arms, strict=True)],
        notes=[pattern_key(visits)],
    )


def _records_of(arm: ArmDescription) -> Iterator[Statistic]:
    about = About("missingness", arm=arm.name)
    yield about.row("n", arm.n)
    groups = "complete monotone non_monotone never_seen missing_cells distinct_patterns"
    yield from about.rows(arm.missingness, groups)
    for visit in arm.per_visit:
        place = About("observed", arm=arm.name, visit=visit.visit)
        yield from place.rows(visit, "on_study observed last_seen missing_on_study mean sd")
    for each in arm.patterns:
        yield pattern_row("pattern", arm.name, each.pattern, each.count)


def pattern_row(topic: str, arm: str, pattern: str, count: int) -> Statistic:
    """In letters, since a spreadsheet would read 0011 as eleven."""
    return About(topic, arm=arm, item=pattern_marks(pattern)).row("count", count)
