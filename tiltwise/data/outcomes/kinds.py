"""The names of the kinds of outcome, and the refusal of a dataset of the wrong kind."""

from typing import Literal

from tiltwise.problems import Refusal

OutcomeKind = Literal["visits", "follow_up"]
# Visits hold a binary or a numeric outcome. Follow-up holds a time to an event, or a count.
Outcome = Literal["binary", "numeric", "time_to_event", "count"]

_WORDS = {
    "visits": "outcomes measured at visits",
    "follow_up": "times to an event or counts of events",
    "time_to_event": "times to an event",
    "count": "counts of events",
}
_MAPPING = {
    "visits": "without 'follow_up' in the mapping",
    "follow_up": "with 'follow_up' in the mapping",
    "time_to_event": "with 'event' or 'censored' in the mapping's 'follow_up'",
    "count": "with 'count' in the mapping's 'follow_up'",
}


def kind_of(outcome: Outcome) -> OutcomeKind:
    return "visits" if outcome in ("binary", "numeric") else "follow_up"


def check_kind(method: str, needed: OutcomeKind | Outcome, outcome: Outcome) -> None:
    """Refuse a dataset whose outcome is not the one, or not of the kind, that a method needs."""
    if needed not in (outcome, kind_of(outcome)):
        raise Refusal(
            "/analysis/method",
            "wrong_kind_of_outcome",
            f"The {method} method analyses {_WORDS[needed]}, and this dataset holds "
            f"{_WORDS.get(outcome, _WORDS['visits'])}. Choose another method, or read the data "
            f"again {_MAPPING[needed]}.",
        )
