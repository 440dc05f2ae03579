"""Checking an analysis of counts against its dataset."""

from tiltwise.data.trial import Trial
from tiltwise.limits import Limits
from tiltwise.losses import checks
from tiltwise.methods.counts.settings import CountsAnalysis
from tiltwise.problems import OverLimit

_MOST_SEEN = 2_000


def resolve(analysis: CountsAnalysis, trial: Trial, limits: Limits) -> CountsAnalysis:
    resolved, subjects = checks.resolve(analysis, trial, limits, ("MAR", "JR", "CR", "RD"))
    checks.check_events(trial, "rate ratio", "Leave that arm out, or report its count as it is.")
    if subjects.events.max() > _MOST_SEEN:
        detail = f"A subject has {subjects.events.max():,.0f} events, and {_MOST_SEEN:,} would fit."
        raise OverLimit("/analysis", "max_events", detail)
    return resolved
