"""Who had events, and whose follow-up ended early and why."""

from collections.abc import Callable, Iterator, Sequence

from tiltwise.data.datasets import DatasetDescription
from tiltwise.data.mapping import FollowUpColumns
from tiltwise.data.outcomes.follow_up import ArmFollowUp, EarlyEnds
from tiltwise.problems import counted
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.numbers import count_of, percent, rounding_for
from tiltwise.reports.records.record import About, Statistic
from tiltwise.reports.study import Study, in_arms
from tiltwise.reports.tables.parts import arm_columns, in_blocks, left, right, row, section
from tiltwise.reports.text import series

_UNSEEN = (
    "Ended early: before the planned end{}, for any reason. Time unseen runs from there to the "
    "planned end, and its share is of the time followed and unseen together."
)
_WITHOUT_EVENT = " and without the event"


def arms_of(study: Study) -> list[ArmFollowUp]:
    """The arms analysed, the control first."""
    assert study.description.follow_up is not None
    return study.in_order(study.description.follow_up.arms)


def reason_words(ends: EarlyEnds) -> str:
    return ends.reason or "No reason given"


def overview(dataset: DatasetDescription, name: str) -> Table:
    assert dataset.follow_up is not None
    arms, (first, last) = dataset.follow_up.arms, dataset.follow_up.planned
    rows = [
        row(arm.name, *(f"{n:,}" for n in (arm.n, arm.events, arm.ended_early)), _share(arm))
        for arm in arms
    ]
    notes = [_unseen_note(dataset)]
    if reasons := [
        f"'{same[0].reason}' {sum(ends.count for ends in same):,}"
        for same in zip(*(arm.reasons for arm in arms), strict=True)
        if same[0].reason
    ]:
        notes.append(f"Reasons for an early end: {', '.join(reasons)}.")
    what = "counts of events" if dataset.outcome == "count" else "time to an event"
    planned = f"{first:g}" if first == last else f"{first:g} to {last:g}"
    return Table(
        name="dataset",
        title=f"{name}: {what} (planned end {planned})",
        part="data",
        columns=[left("Arm"), *right("N", "Events", "Ended early", "Time unseen")],
        sections=[section(None, rows)],
        notes=notes,
    )


def extent(study: Study) -> str:
    events = sum(arm.events for arm in arms_of(study))
    if study.description.outcome == "count":
        return f", who had {counted(events, 'event')}"
    return f", of whom {events:,} had the event"


def what_is_missing(study: Study) -> str:
    arms, is_count = arms_of(study), study.description.outcome == "count"
    if not any(arm.ended_early for arm in arms):
        return (
            f"Every subject was followed to {'' if is_count else 'the event or '}the planned end."
        )
    early = in_arms({arm.name: count_of(arm.ended_early, arm.n) for arm in arms})
    return (
        f"Subjects whose follow-up ended early{'' if is_count else _WITHOUT_EVENT}, for any "
        f"reason, numbered {early}. That left {series([_share(arm) for arm in arms])} of the "
        f"follow-up time unseen{', respectively' if len(arms) > 1 else ''}."
    )


def read_from(columns: FollowUpColumns) -> Iterator[str]:
    """Sentences for the methods section, on what a file's mapping says."""
    outcome = (
        (columns.event, "1 in '{}' was an event"),
        (columns.censored, "0 in '{}' was an event"),
        (columns.count, "the number of events from '{}'"),
        (columns.event_time, "each row with a time in '{}' was an event"),
    )
    words = next(text.format(name) for name, text in outcome if name)
    yield f"The time followed was read from the column '{columns.time}', and {words}."
    ends = [f"the time in '{name}'" for name in columns.planned_columns]
    if columns.duration is not None:
        ends.append(f"time {columns.duration:g}")
    if columns.cutoff is not None:
        ends.append(f"the cut-off ({columns.cutoff}), with the date in '{columns.start}' as day 1")
    yield f"Follow-up was planned to end at {'the earliest of ' * (len(ends) > 1)}{series(ends)}."
    if columns.reason is not None:
        yield f"The reason for its end was read from '{columns.reason}'."


def tables(study: Study) -> Iterator[Table]:
    for arms in in_blocks(arms_of(study), 4):
        yield _follow_up(study, arms)
    for arms in in_blocks(arms_of(study), 3):
        if any(ends.reason for ends in arms[0].reasons):
            yield _early_ends(study, arms)


def records(study: Study) -> Iterator[Statistic]:
    for arm in arms_of(study):
        fields = " ".join(name for name, _ in arm if name not in ("name", "reasons"))
        yield from About("follow_up", arm=arm.name).rows(arm, fields)
        for ends in arm.reasons:
            about = About("early_end", arm=arm.name, item=ends.reason)
            yield from about.rows(ends, "count time_unseen")


def _follow_up(study: Study, arms: Sequence[ArmFollowUp]) -> Table:
    def subjects(words: str, count: Callable[[ArmFollowUp], int]) -> Row:
        return row(words, *(count_of(count(arm), arm.n) for arm in arms))

    time, is_count = _time_writer(study), study.description.outcome == "count"
    if is_count:
        rows = [subjects("Followed to the planned end", lambda arm: arm.n - arm.ended_early)]
    else:
        rows = [
            subjects("Had the event", lambda arm: arm.events),
            subjects("Event-free at the planned end", lambda a: a.n - a.events - a.ended_early),
        ]
    rows.append(subjects("Ended early", lambda arm: arm.ended_early))
    others = [subjects("Had at least one event", lambda arm: arm.with_event)] * is_count
    if any(arm.never_followed for arm in arms):
        others.append(subjects("Were never followed", lambda arm: arm.never_followed))
    if arms[0].stopped_treatment is not None:
        others.append(subjects("Stopped treatment", lambda arm: arm.stopped_treatment or 0))
    totals = [
        row("Events", *(f"{arm.events:,}" for arm in arms)),
        row("Time followed", *(time(arm.time_followed) for arm in arms)),
        row("Median for a subject", *(f"{arm.median_followed:,.6g}" for arm in arms)),
        row("Time unseen (share)", *(f"{time(arm.time_unseen)} ({_share(arm)})" for arm in arms)),
    ]
    unit = f" (time in {study.words.unit})" if study.words.unit else ""
    return Table(
        name="follow_up",
        title="Events and follow-up",
        part="data",
        columns=arm_columns(study),
        sections=[
            section("End of follow-up, n (%)", rows),
            section("Of all subjects, n (%)", others),
            section(f"Totals{unit}", totals),
        ],
        notes=[_unseen_note(study.description), *study.own.data_notes],
    )


def _early_ends(study: Study, arms: Sequence[ArmFollowUp]) -> Table:
    time, rows = _time_writer(study), []
    for same in zip(*(arm.reasons for arm in arms), strict=True):
        pairs = zip(same, arms, strict=True)
        cells = [c for e, arm in pairs for c in (count_of(e.count, arm.n), time(e.time_unseen))]
        rows.append(row(reason_words(same[0]), *cells))
    groups = (right("n (%)", "Time unseen", group=study.heading(arm.name)) for arm in arms)
    return Table(
        name="early_ends",
        title="Why follow-up ended early",
        part="data",
        columns=[left("Reason"), *(column for group in groups for column in group)],
        sections=[section(None, rows)],
        notes=[_unseen_note(study.description), *study.own.data_notes],
    )


def _time_writer(study: Study) -> Callable[[float], str]:
    """Totals of time: whole, unless the unit is so long that they are small."""
    totals = [arm.time_followed for arm in arms_of(study)]
    decimals = 0 if min(totals) >= 1000 else rounding_for(totals).decimals
    return lambda total: f"{total:,.{decimals}f}"


def _share(arm: ArmFollowUp) -> str:
    """Time that was not seen is never rounded away."""
    return "<0.1%" if 0 < arm.share_unseen < 0.001 else percent(arm.share_unseen)


def _unseen_note(dataset: DatasetDescription) -> str:
    return _UNSEEN.format("" if dataset.outcome == "count" else _WITHOUT_EVENT)
