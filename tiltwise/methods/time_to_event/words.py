"""The words of an analysis of times."""

from tiltwise.analysis.words import Words
from tiltwise.losses.words import words_for
from tiltwise.methods.time_to_event.settings import FromCurve, HazardRatio, TimeToEventAnalysis


def words(analysis: TimeToEventAnalysis) -> Words:
    return words_for(analysis, "hazard")


def label_of(estimand: HazardRatio | FromCurve, analysis: TimeToEventAnalysis) -> str:
    event = analysis.words.outcome or "the event"
    if isinstance(estimand, HazardRatio):
        return f"Hazard of {event}"
    time = time_words(estimand.time, analysis)
    if estimand.type == "rmst":
        return f"Mean time without {event} up to {time}"
    return f"Share without {event} at {time}"


def time_words(time: float, analysis: TimeToEventAnalysis) -> str:
    unit = analysis.words.unit
    return f"{time:g} {unit}" if unit else f"time {time:g}"
