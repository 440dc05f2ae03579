"""Which cells of a column of flags or reasons mark an intercurrent event, and which deny one."""

import re
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.mapping import Events
from tiltwise.data.reading.attributes import read_labels, subject_cells
from tiltwise.data.reading.cells import TRUTH_LETTERS, TRUTH_WORDS, code_key
from tiltwise.data.reading.errors import InvalidData, MappingNeeded, ask, setting
from tiltwise.data.reading.names import bare
from tiltwise.data.reading.roster import Roster
from tiltwise.data.reading.table import BLANK, Column, Factor, Mask
from tiltwise.data.reading.values import NumberReader

Texts = NDArray[np.str_]

# What a flag or a column of dispositions says of a subject who had no event.
NO_EVENT = re.compile(
    r"(subject |study |treatment |trial )?(complete[dr]?|ongoing|continuing|continues)"
    r"( (the |on |in |per )?(study|treatment|trial|protocol))?"
    r"|(still )?(on|in)[- ](study|treatment)"
    r"|none|not applicable|no (event|ice|reason|discontinuation)|not discontinued|-+"
)
# A flag of these names says yes for those who had no event.
_STAYED = re.compile(
    r"(is|study|trt|treatment)?(complet.*|compl?[0-9]*f[ln]|ongoing.*|finished.*)"
    r"|(is|still)?on(trt|tr[0-9]|treat|drug|study).*"
)
_TRUTHS: dict[object, float] = dict([*TRUTH_WORDS.items(), *TRUTH_LETTERS.items(), (0, 0), (1, 1)])


class Marks(NamedTuple):
    """What one column says.

    reasons : (n_subjects,) each one's reason, or "".
    denied : (n_subjects,) who has a row that says there was no event.
    rows : (n_rows,) those that mark an event.
    says_who_stayed : it is a flag whose yes is no event, such as COMPLFL or ONTRTFL.
    """

    reasons: Texts
    denied: Mask
    rows: Mask
    says_who_stayed: bool


def read_marks(
    roster: Roster, name: str, events: Events, reader: NumberReader, schedule: Factor | None = None
) -> Marks:
    """schedule : each row's visit, if the column is a long file's."""
    records, cells = subject_cells(roster, name)
    column, subject = cells.column, records.subject
    says_none, says_who_stayed = _says_no_event(column, events)
    marked = ~says_none & ~column.blank
    if says_who_stayed and not marked.any():  # as ADaM's flags are Y or blank
        marked = ~says_none
    if says_who_stayed and schedule is not None:  # a baseline comes before the treatment, too
        last_yes = np.full(roster.size + 1, BLANK - 1)  # the last is for rows of no subject
        np.maximum.at(last_yes, subject[says_none], schedule.codes[says_none])
        marked &= schedule.codes > last_yes[subject]
    try:
        reasons = read_labels(roster, name, reader, marked)
    except InvalidData as error:
        if error.problem.errors[0].code != "varies_within_subject" or events.no_event is not None:
            raise
        if 2 * np.bincount(column.factor.codes[marked]).max() <= cells.rows.sum():
            raise
        raise _question(events, name, column.factor.labels[0], "most rows") from None
    everyone = np.arange(roster.size)
    reasons = np.where(np.isin(everyone, subject[marked & column.blank]), "N", reasons)
    return Marks(reasons, np.isin(everyone, subject[says_none]), marked, says_who_stayed)


def _says_no_event(column: Column, events: Events) -> tuple[Mask, bool]:
    """(n_rows,) by a cell's label or, if the mapping lists it, its number. And whether by a yes."""
    keys = [code_key(column.value_labels.get(cell, cell)) for cell in column.cells]
    if events.no_event is not None:
        none = set(map(code_key, events.no_event)) - {None}
        pairs = zip(keys, map(code_key, column.cells), strict=True)
        return column.rows_where(not none.isdisjoint(pair) for pair in pairs), False
    keys = [normalize("NFKC", key).rstrip(".") if isinstance(key, str) else key for key in keys]
    is_flag = all(key is None or key in _TRUTHS for key in keys)
    by_yes = is_flag and _STAYED.fullmatch(bare(column.name)) is not None
    truths = _TRUTHS if is_flag else {"no": 0.0, "n": 0.0, "false": 0.0, 0.0: 0.0}
    rows = column.rows_where(
        key is not None and (truths.get(key) == by_yes or bool(NO_EVENT.fullmatch(str(key))))
        for key in keys
    )
    return rows, by_yes


def check_labels(events: Events, reasons: Texts, denied: Mask, finished: Mask, hit: Mask) -> None:
    """Ask about a label that counts as an event, and yet belongs to those who stayed.

    Either everyone has a reason, or it is a flag whose other label belongs to those who left.
    finished, hit : (n_subjects,) who has a value at the last visit, and who an event.
    """
    labels, counts = np.unique(reasons[finished & (reasons != "")], return_counts=True)
    if events.no_event is not None or not len(labels):
        return
    name, others = str(labels[counts.argmax()]), denied & (reasons == "")
    is_idle = events.visit or (events.date and not hit[reasons == name].any())
    is_usual = (reasons != "").all() and not is_idle and counts.max() >= max(8, finished.sum() / 2)
    is_reversed = code_key(name) in _TRUTHS and others.any() and finished[others].mean() < 0.3
    if (is_reversed or is_usual) and finished[reasons == name].mean() > 0.8:
        raise _question(events, events.reason or events.names()[0], name, "most completers")


def _question(events: Events, column: str, label: str, who: str) -> MappingNeeded:
    answer = events.model_copy(update={"no_event": [label]})
    return ask(
        "events/no_event",
        "label_of_completers",
        f"The label that {who} have in '{column}' would count as an event. If it means none, set "
        f"{setting('events', answer.model_dump(exclude_none=True))}. Otherwise list in 'no_event' "
        "the labels that do, if any.",
        events=answer,
    )
