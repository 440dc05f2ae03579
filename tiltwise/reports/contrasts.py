"""How an estimand compares two arms: by a difference or a ratio, and against what threshold."""

from tiltwise.analysis.results import EstimandResult
from tiltwise.reports.text import capitalised


def is_ratio(estimand: EstimandResult) -> bool:
    return estimand.contrast != "difference"


def difference_words(estimand: EstimandResult) -> str:
    """The contrast's name, as a heading."""
    return capitalised(estimand.noun)


def threshold_of(estimand: EstimandResult) -> tuple[float, str]:
    """The value that an interval must clear, and its name."""
    return estimand.threshold, "Margin" if estimand.margin else "No difference"
