"""How an estimand compares two arms: by a difference or a ratio, and against what threshold."""

from tiltwise.analysis.results import EstimandResult


def is_ratio(estimand: EstimandResult) -> bool:
    return estimand.contrast != "difference"


def difference_words(estimand: EstimandResult) -> str:
    """The contrast's name, as a heading."""
    if estimand.contrast == "ratio" and estimand.scale == "probability":
        return "Risk ratio"
    return estimand.contrast.replace("_", " ").capitalize()


def threshold_of(estimand: EstimandResult) -> tuple[float, str]:
    """The value that an interval must clear, and its name."""
    if not estimand.margin:
        return float(is_ratio(estimand)), "No difference"
    is_negative = estimand.better == "higher" and not is_ratio(estimand)
    return -estimand.margin if is_negative else estimand.margin, "Margin"
