"""What reading a dataset found, carried into each analysis of it."""

from typing import Protocol

from tiltwise.base import Notice
from tiltwise.data.datasets import DatasetDescription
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
    return warnings + _check_baseline(description, analysis.baseline_visit)


def _check_baseline(description: DatasetDescription, visit: str | None) -> list[Notice]:
    column, mapping = description.baseline_column, description.mapping
    are_changes = mapping and mapping.value_is == "change" and not (column and column.visit)
    if are_changes and visit in description.visits:
        place = description.visits.index(visit)
        if any(arm.per_visit[place].mean or arm.per_visit[place].sd for arm in description.arms):
            raise Refusal(
                "/analysis",
                "baseline_of_changes",
                f"The analysis takes visit '{visit}' as the baseline, but the outcomes are changes "
                "from baseline already. Read the file again with the baseline's column in "
                "'baseline', or analyse the values with no baseline.",
            )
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
