"""Outcomes that are changes from baseline. Taken for scores, they lose their baseline twice."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.errors import MappingNeeded, ask, setting
from tiltwise.data.reading.names import is_baseline, is_change, numbered, words
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import Numbers
from tiltwise.problems import counted, listed

_RELATIVE = re.compile(r"pchg|pct|percent|%|ratio(?![a-z])|r2base", re.IGNORECASE)
_A_FALL = frozenset(["reduction", "decrease", "decline", "drop", "fall", "loss", "improvement"])
_FEWEST = 4  # values from which anything is concluded
_ENOUGH = 10  # baselines for a question, and not just a warning


def signs_of_change(baseline: Numbers, later: Numbers) -> Literal["strong", "weak"] | None:
    """Whether values start near 0 and not near the baseline. later : (n_subjects, n_visits).

    A score may fall a long way, but seldom to the other side of 0 from every baseline. On a scale
    that spans 0, or after a large gain, the only sign is that scores follow the baseline.
    """
    before, after = _known(baseline), _known(later)
    if min(len(before), len(after)) < _FEWEST:
        return None
    side = np.sign(before.mean())
    before, after, first = side * before, side * after, side * _first_values(later)
    if before.min() < 0:
        return _signs_in_correlations(baseline, later)
    if first.mean() >= before.mean() / 2:
        return "weak" if _signs_in_correlations(baseline, later) == "strong" else None
    if (after < 0).mean() >= 0.1:
        is_clear = len(before) >= _ENOUGH and len(np.unique(after[after < 0])) > 1
        return "strong" if is_clear else "weak"
    is_below = (after < before.min()).mean() >= 0.9 and after.mean() < before.mean() / 3
    return "weak" if is_below else None


def check_scores(
    rows: Rows, mapping: Mapping, baseline: Numbers, later: Numbers, visits: Sequence[str]
) -> None:
    """Where the mapping does not say, ask if the values after a baseline are changes.

    visits : the baseline's name, and then those of `later`.
    """
    columns = [mapping.value] if mapping.value else visits[1:]
    beside_baseline = mapping.baseline or not (mapping.value or is_change(visits[0]))
    by_name = bool(beside_baseline and columns and all(map(is_change, columns)))
    signs = signs_of_change(baseline, later)
    if mapping.value_is or not (by_name or signs):
        return
    _check_absolute(mapping, columns)
    evidence = "are named as changes" if by_name else "do not follow the baseline as scores do"
    message = (
        f"The values in {listed(columns, 5)} {evidence}, so '{mapping.baseline or visits[0]}' may "
        "not be on their scale, and would then be subtracted twice. If they are changes from "
        f"baseline, set {setting('value_is', 'change')}, which adds it back. If they are scores, "
        f"set {setting('value_is', 'score')}."
    )
    if by_name or signs == "strong":
        code = "baseline_beside_change" if by_name else "possible_change"
        raise ask("value_is", code, message, value_is="change")
    rows.warn("possible_change", message)


def check_zero_baseline(
    rows: Rows, mapping: Mapping, outcomes: Numbers, visits: Sequence[str]
) -> None:
    """Changes are 0 for everyone at the baseline's own visit, which then adjusts for nothing."""
    is_named = is_change(mapping.value or visits[-1])
    if mapping.value_is or not (_is_zero(outcomes[:, 0]) and (is_named or (outcomes < 0).any())):
        return
    fact = f"'{mapping.value or visits[-1]}' looks like a change from baseline"
    fact += f": everyone has 0 at visit '{visits[0]}'."
    if (column := rows.baseline_column) is None or column.declared:
        advice = f"Name the baseline's column in 'baseline', with {setting('value_is', 'change')}."
        rows.warn("possible_change", f"{fact} That visit is no baseline to adjust for. {advice}")
        return
    _check_absolute(mapping, [mapping.value or visits[-1]], column.name)
    raise ask(
        "value_is",
        "possible_change",
        f"{fact} To add the baseline back, set {setting('value_is', 'change')} and "
        f"{setting('baseline', column.name)}. Otherwise set {setting('value_is', 'score')}.",
        value_is="change",
        baseline=column.name,
    )


def starts_with_baseline(outcomes: Numbers, visits: Sequence[str]) -> bool:
    """Whether the first visit of a table of changes holds the baseline scores themselves."""
    first = outcomes[:, 0]
    if len(visits) < 2 or not _known(first).any():
        return False
    beside_changes = not is_change(visits[0]) and all(map(is_change, visits[1:]))
    return _is_start(visits[0]) or beside_changes or bool(signs_of_change(first, outcomes[:, 1:]))


def starts_with_no_change(outcomes: Numbers, visits: Sequence[str]) -> bool:
    """Whether the first visit is the baseline's own, at which a change is 0 or left empty."""
    first = outcomes[:, 0]
    is_left_empty = _is_start(visits[0]) and not _known(first).any()
    return len(visits) > 1 and (_is_zero(first) or is_left_empty)


def added_back(
    rows: Rows, mapping: Mapping, baseline: Numbers, changes: Numbers, visits: Sequence[str]
) -> Numbers:
    """The scores. changes : (n_subjects, n_visits), at these visits."""
    _check_absolute(mapping, [mapping.value] if mapping.value else visits)
    if mapping.dichotomize:
        raise MappingNeeded(
            "dichotomize",
            "contradiction",
            "With the baseline added back, 'dichotomize' would cut the scores and not the changes. "
            "To cut the changes, leave out the baseline, or list it in 'covariates'.",
        )
    scores = changes + baseline[:, None]
    # Rounded, so that 30.2 - 3 is the 27.2 that a file of scores would hold.
    largest = np.nanmax(np.abs([*_known(baseline), *_known(scores), 0]))
    scores = scores.round(12 - int(np.log10(largest or 1)))
    if lost := int((np.isnan(baseline) & ~np.isnan(changes).all(axis=1)).sum()):
        message = f"Counted as missing: the changes of {counted(lost, 'subject')} with no baseline."
        rows.warn("change_without_baseline", message)
    if not _A_FALL.isdisjoint(words(name := mapping.value or visits[0])):
        rows.warn(
            "change_may_be_reversed",
            f"The values in '{name}' were added to the baseline, though the name suggests that "
            "a positive one is a fall. If so, reverse their sign, or read the scores themselves.",
        )
    before, first = _known(baseline), _first_values(changes)
    if min(len(before), len(first), len(_known(scores))) >= _FEWEST and before.min() > 0:
        if (_known(scores) < 0).mean() > 0.1:
            cause = "many scores are below 0, unlike any baseline: they may be percentages"
        elif first.mean() > before.mean() * 2 / 3 and first.min() >= 0:
            cause = "the scores are about twice the baseline: they may have been scores already"
        else:
            return scores
        message = f"The values were read as changes, but with the baseline added back {cause}."
        rows.warn("change_does_not_fit", message)
    return scores


def _check_absolute(mapping: Mapping, columns: Sequence[str], baseline: str | None = None) -> None:
    """Only a difference can be added to the baseline."""
    if not columns or not all(_RELATIVE.search(name) and is_change(name) for name in columns):
        return
    baseline = baseline or mapping.baseline or None
    covariates = [*(mapping.covariates or ()), *filter(None, [baseline])]
    raise ask(
        "value_is",
        "relative_change",
        f"{listed(columns, 5)} is a relative change, which is not on the baseline's scale and "
        "cannot be added to it. Read the scores themselves, or list the baseline in 'covariates' "
        "and, for the usual model, in the analysis's 'covariates_by_visit'.",
        **({"baseline": None, "covariates": list(dict.fromkeys(covariates))} if baseline else {}),
    )


def _signs_in_correlations(baseline: Numbers, later: Numbers) -> Literal["strong", "weak"] | None:
    """A score follows its baseline about as well as the next visit follows it. A change does not.

    The bounds are in standard errors of Fisher's z.
    """
    visits = later[:, (~np.isnan(later)).any(axis=0)].T
    with_baseline, error = _fishers_z(baseline, visits[0])
    with_next, next_error = _fishers_z(*visits[:2]) if len(visits) > 1 else (0.0, np.inf)
    runs_against = with_baseline < -3 * error
    is_apart = with_baseline < 0 and with_next - with_baseline > 3 * np.hypot(error, next_error)
    if runs_against and with_next > 3 * next_error:
        return "strong"
    return "weak" if runs_against or is_apart else None


def _fishers_z(first: Numbers, second: Numbers) -> tuple[float, float]:
    """Of a correlation, with its standard error, which is infinite for too few values."""
    pairs = np.array([first, second])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if pairs.shape[1] < _ENOUGH or not pairs.std(axis=1).all():
        return 0.0, np.inf
    return np.arctanh(np.corrcoef(pairs)[0, 1].clip(-0.999, 0.999)), (pairs.shape[1] - 3) ** -0.5


def _is_start(visit: str) -> bool:
    return is_baseline(visit) or (numbered(visit) or ("", 1))[1] == 0


def _is_zero(values: Numbers) -> bool:
    return len(_known(values)) >= _FEWEST and not _known(values).any()


def _first_values(outcomes: Numbers) -> Numbers:
    """Those of the first visit that has any."""
    return _known(outcomes[:, (~np.isnan(outcomes)).any(axis=0).argmax()])


def _known(values: Numbers) -> Numbers:
    return values[~np.isnan(values)]
