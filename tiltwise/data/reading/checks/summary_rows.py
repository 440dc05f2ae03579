"""Rows of means and totals, which people add below a table or below each arm."""

import re
from collections.abc import Callable

import numpy as np

from tiltwise.data.reading.errors import InvalidData
from tiltwise.data.reading.labels import fold
from tiltwise.data.reading.table import Codes, Factor, Mask, Numbers, Table

_SURE = (
    r"(?:sub|grand ?)?totals?|sums?|means?|averages?|avg|medians?|counts?|overall|summary|"
    r"std|stdev|stddev|std?\.? ?dev\w*|standard (?:dev|err)\w*|variance|minimum|maximum|"
    r"quartiles?|percentiles?|percent(?:age)?|proportion|iqr|mittelwert|summe|gesamt|moyenne"
)
# These may also be someone's initials, or a site's.
_POSSIBLE = (
    r"n|sd|s\.d|se|sem|min|max|q[13]|[pq](?:25|50|75)|var|cv|ci|range|mode|all|missing|observed|"
    r"number|diff\w*"
)
_SURE_WORD = re.compile(rf"(?<![^\W_])(?:{_SURE})(?![^\W_])|%")
_ANY_WORD = re.compile(rf"(?<![^\W_])(?:{_SURE}|{_POSSIBLE})(?![^\W_])|%", re.IGNORECASE)
_DIGIT = re.compile("[0-9]")
_STATISTICS: dict[str, Callable[[Numbers], float]] = {
    "mean": np.mean,
    "median": np.median,
    "sum": np.sum,
    "count": len,
    "standard deviation": lambda values: float(np.std(values, ddof=1)),
}
_MOST_TRIED = 40


def _summary_row(table: Table, rows: Mask, fact: str) -> InvalidData:
    detail = f"In {table.first(rows)} {fact}, so the row is a summary and not a subject: remove it."
    return InvalidData(table.pointer, "invalid_subject", detail)


def check_names(table: Table, ids: Factor, rows: Mask) -> None:
    """Refuse an id that is worded as a summary, unless the other ids are formed like it."""
    present = ids.present(rows)
    worded = [at for at in present if _ANY_WORD.search(ids.labels[at])]
    if not worded:
        return
    forms = {_form(ids.labels[at]) for at in set(present) - set(worded)}
    found = [at for at in worded if _is_summary(ids.labels[at])]
    found += [at for at in worded if forms and _form(ids.labels[at]) not in forms]
    if found:
        first = rows & np.isin(ids.codes, found)
        shown = _ANY_WORD.findall(ids.labels[ids.codes[first.argmax()]])[0]
        raise _summary_row(table, first, f"the id has the word '{shown}'")


def check_arms(table: Table, subjects: Codes, arms: Factor) -> None:
    """Without ids, a summary's name is written where the arm would be. subjects : each row's."""
    for position, name in enumerate(arms.labels):
        members = np.flatnonzero(arms.codes == position)
        if 0 < len(members) < len(arms.labels) < len(arms.codes) / 1.5 and _is_summary(name):
            raise _summary_row(table, subjects == members[0], f"the arm is '{name}'")


def _is_summary(text: str) -> bool:
    return _SURE_WORD.search(fold(text)) is not None and _DIGIT.search(text) is None


def _form(text: str) -> str:
    """'NY-102' and 'SD-7' have one form, and so have any two words."""
    return re.sub(r"[0-9]+", "9", re.sub(r"[^\W\d_]+", "a", text))


def check_values(
    table: Table, subjects: Codes, ids: list[str] | None, arms: Factor, outcomes: Numbers
) -> None:
    """Refuse a subject whose values summarize the others'. This finds a summary in any language.

    subjects : each row's. The suspects have a word for an id among numbered ones or, in a file
    without ids, come last.
    """
    if ids is None:
        suspects = np.arange(len(outcomes)) >= max(len(outcomes) - 4, 4)
    else:
        suspects = np.array([_DIGIT.search(text) is None for text in ids])
    if suspects.sum() > min(_MOST_TRIED, (~suspects).sum()):
        return
    for subject in np.flatnonzero(suspects).tolist():
        given = ~np.isnan(outcomes[subject])
        own = outcomes[subject, given]
        if len(np.unique(own)) < 2 or np.isin(own, (0, 1)).all():
            continue
        others = np.arange(len(outcomes)) < subject if ids is None else ~suspects
        for group in (others, others & (arms.codes == arms.codes[subject])):
            values = outcomes[group][:, given]
            columns = [column[~np.isnan(column)] for column in values.T]
            # Without an id to go by, the values must also be unlike a subject's.
            if min(map(len, columns)) < 2 or (ids is None and not _stand_out(own, values)):
                continue
            for name, statistic in _STATISTICS.items():
                if _rounds_to(np.array([statistic(column) for column in columns]), own):
                    fact = f"each value is the {name} of the others"
                    raise _summary_row(table, subjects == subject, fact)


def _stand_out(own: Numbers, others: Numbers) -> bool:
    others = others[~np.isnan(others)]
    return bool(_decimals(own) > _decimals(others) or own.min() > 1.5 * abs(others.max()))


def _decimals(values: Numbers) -> int:
    return next((d for d in range(6) if (values.round(d) == values).all()), 6)


def _rounds_to(exact: Numbers, shown: Numbers) -> bool:
    return bool((np.abs(exact - shown) <= 0.5001 * 10.0 ** -_decimals(shown)).all())
