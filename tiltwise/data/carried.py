"""What reading a dataset found, carried into each analysis of it."""

from typing import Protocol

from tiltwise.base import Notice
from tiltwise.data.datasets import DatasetDescription
from tiltwise.data.reading.names import is_change
from tiltwise.problems import Refusal


class Resolved(Protocol):
    """An analysis with its defaults filled in."""

    @property
    def baseline_visit(self) -> str | None: ...


def carried_warnings(description: DatasetDescription, analysis: Resolved) -> list[Notice]:
    """The dataset's warnings, for the result. Refuses an analysis that would misread the data."""
    # An analysis of survival has its own duration, so the description's guess is of no concern.
    warnings = [each for each in description.warnings if each.code != "duration_inferred"]
    if (duration := getattr(analysis, "duration", None)) is not None:
        _check_duration(description, duration)
    visit = analysis.baseline_visit
    return warnings + _check_changes(description, visit) + _check_baseline(description, visit)


def _check_changes(description: DatasetDescription, visit: str | None) -> list[Notice]:
    """Changes that were read without their baseline have none among their visits."""
    column, mapping = description.baseline_column, description.mapping
    if mapping is None or visit not in description.visits or (column and column.visit):
        return []
    at_visit = [arm.per_visit[description.visits.index(visit)] for arm in description.arms]
    if not any(each.mean or each.sd for each in at_visit):  # a change from 0 is the same change
        return []
    fact = f"The analysis takes visit '{visit}' as the baseline, but the outcomes"
    advice = "Name the baseline's column in the mapping's 'baseline', or analyse with no baseline."
    if mapping.value_is == "change":
        detail = f"{fact} are changes from baseline already. {advice}"
        raise Refusal("/analysis", "baseline_of_changes", detail)
    if mapping.value_is is None and is_change(mapping.value or visit):
        message = f"{fact} are named as changes from baseline already. {advice}"
        return [Notice(code="baseline_of_changes", message=message)]
    return []


def _check_baseline(description: DatasetDescription, visit: str | None) -> list[Notice]:
    column = description.baseline_column
    if column is None or visit is None or visit == column.visit:
        return []
    fact = f"The analysis takes visit '{visit}' as the baseline"
    if column.visit is None and not column.declared:
        raise Refusal(
            "/analysis",
            "baseline_column_unused",
            f"{fact}, but the file has a column '{column.name}' that no visit matches. Read the "
            f'file again with "baseline": "{column.name}" in the mapping to make that column the '
            'first visit, or with "baseline": false if it is not the baseline.',
        )
    message = f"{fact}, and measures change from there, not from the column '{column.name}'."
    return [Notice(code="baseline_differs", message=message)]


def _check_duration(description: DatasetDescription, duration: float) -> None:
    survival = description.survival
    if survival is None or (end := survival.alive_until) is None or duration < end:
        return
    if duration == end == survival.duration and not survival.duration_inferred:
        return  # those alive on the last day were given a later time when the file was read
    raise Refusal(
        "/analysis/duration",
        "duration_past_follow_up",
        f"The file marks a subject as alive when last seen, at time {end:g}, whom a duration of "
        f"{duration:g} would count as a death. Choose a shorter duration, or read the file again "
        "with this 'duration' and its flag, 'died' or 'censored', in the mapping.",
    )
