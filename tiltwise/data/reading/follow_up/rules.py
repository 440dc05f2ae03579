"""What follow-up must satisfy, in whatever form it came."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tiltwise.base import Notice
from tiltwise.data.events import UNSPECIFIED
from tiltwise.data.reading.table import Mask, Numbers
from tiltwise.data.trial import FollowUp
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit, Refusal, counted

# A last visit comes a little after a fixed duration. Anything later than this share of it is a
# wrong duration, or one in another unit.
_LATEST_LAST_VISIT = 1.25
# If nobody among so many comes within this share of the planned end, the two differ in unit.
_NEAREST_TO_PLANNED, _MANY_SUBJECTS = 0.2, 20
_MOST_EVENTS = 100_000  # of one subject

# The refusal that names a field and its first subject at fault. It is given the field, the code,
# the subjects, what the field does wrong ("is negative") and what to do about it.
Blame = Callable[[str, str, Mask, str, str], Refusal]


@dataclass(eq=False)
class Given:
    """All the subjects' follow-up as it was read, with NaN or "" for a blank.

    planned : (n_subjects,) each one's own planned end. `duration` is one for all. The less counts.
    event_times : (n_subjects, n_most_events), from `by_subject`.
    """

    blame: Blame
    time: Numbers
    planned: Numbers | None = None
    duration: float | None = None
    event: Numbers | None = None
    count: Numbers | None = None
    event_times: Numbers | None = None
    reason: NDArray[np.str_] | None = None
    treatment_stopped: Numbers | None = None
    warnings: list[Notice] = field(default_factory=list)

    def refuse(self, name: str, code: str, who: Mask, fault: str, advice: str) -> None:
        if who.any():
            raise self.blame(name, code, who, fault, advice)

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code=code, message=message))


def by_subject(
    subjects: NDArray[np.integer], times: Numbers, n_subjects: int, limits: Limits, pointer: str
) -> Numbers:
    """From each event's subject and time to a row of times for each subject, padded with NaN."""
    counts = np.bincount(subjects, minlength=n_subjects)
    if n_subjects * counts.max() > limits.max_cells:
        detail = f"A subject has {counts.max():,} events, too many to keep their times."
        raise OverLimit(pointer, "max_cells", f"{detail} Give each subject's 'count' instead.")
    padded = np.full((n_subjects, counts.max()), np.nan)
    padded[np.arange(counts.max()) < counts[:, None]] = times[np.lexsort((times, subjects))]
    return padded


def settled(given: Given) -> FollowUp:
    """Refuse what cannot be, and drop what no analysis reads, so that equal data are equal."""
    time = given.time
    advice = "Give every subject a time, which is 0 for one who was never followed."
    given.refuse("time", "missing_time", np.isnan(time), "has no value", advice)
    given.refuse("time", "negative_time", time < 0, "is negative", advice)
    count = _count(given) if given.event is None else None
    events = _event(given) if count is None else count
    advice = "An event needs some time at risk: count the first day as 1."
    who = (time == 0) & (events > 0)
    given.refuse("time", "event_without_follow_up", who, "is 0 beside an event", advice)
    if not events.any():
        given.warn("no_events", "Nobody had an event. Check how the events are coded.")
    # After a first event nothing is left to see, whatever was planned.
    is_over = events == 1 if count is None else np.zeros(len(time), dtype=np.bool_)
    planned = _planned(given, is_over)
    return FollowUp(
        time=time,
        planned=planned,
        event=given.event,
        count=count,
        reason=_reason(given, is_over, is_early=~is_over & (time < planned)),
        stopped=_stopped(given),
        event_times=given.event_times,
    )


def check_covariate(name: str, values: NDArray[np.generic], blame: Blame) -> None:
    """In a model of hazards or rates, an average in a blank's place would change the estimate."""
    if (blank := np.asarray(values == "" if values.dtype.kind == "U" else np.isnan(values))).any():
        advice = "Follow-up needs complete covariates: fill it in, or leave the covariate out."
        raise blame(f"covariates/{name}", "missing_covariate", blank, "has no value", advice)


def _event(given: Given) -> Numbers:
    assert given.event is not None
    advice = "Say for every subject whether the time is an event or a censoring."
    given.refuse("event", "missing_event", np.isnan(given.event), "has no value", advice)
    advice = "1 is an event and 0 is censoring. A number of events is a 'count'."
    who = ~np.isin(given.event, (0, 1))
    given.refuse("event", "invalid_event", who, "is neither 0 nor 1", advice)
    return given.event


def _count(given: Given) -> Numbers:
    if (times := given.event_times) is not None:
        who = np.asarray(((times <= 0) | (times > given.time[:, None])).any(axis=1))
        advice = "Give only the events after time 0 and up to the end of the subject's follow-up."
        given.refuse("event_times", "event_outside_follow_up", who, "is outside follow-up", advice)
        if repeats := int((np.diff(times, axis=1) == 0).any(axis=1).sum()):
            message = f"Two events have one time in {counted(repeats, 'subject')}. Both count."
            given.warn("events_at_one_time", message)
        return np.asarray((~np.isnan(times)).sum(axis=1), dtype=np.float64)
    count = given.count
    assert count is not None
    advice = "Give every subject the number of events seen, which is 0 for none."
    given.refuse("count", "missing_count", np.isnan(count), "has no value", advice)
    who = (count < 0) | (count > _MOST_EVENTS) | (count != np.round(count))
    fault = f"is not a whole number from 0 to {_MOST_EVENTS:,}"
    given.refuse("count", "invalid_count", who, fault, advice)
    return count


def _planned(given: Given, is_over: Mask) -> Numbers:
    time, is_count = given.time, given.event is None
    planned = np.full(len(time), np.inf)
    if given.planned is not None:
        advice = "Give the time at which the subject's follow-up was to end."
        who = np.isnan(given.planned) & ~is_over
        given.refuse("planned", "missing_planned", who, "has no value", advice)
        planned = np.where(np.isnan(given.planned), time, given.planned)
        given.refuse("planned", "invalid_planned", planned <= 0, "is not after the start", advice)
        if not is_count:
            advice = "Nobody is followed past the planned end: correct it, or censor them there."
            fault = "is before the end of the time followed"
            given.refuse("planned", "planned_before_time", planned < time, fault, advice)
    if (duration := given.duration) is not None:
        _check_duration(given, duration)
        planned = np.minimum(planned, duration if is_count else np.maximum(duration, time))
    if len(time) >= _MANY_SUBJECTS and not is_over.all():
        who = np.full(len(time), (time < _NEAREST_TO_PLANNED * planned).all())
        advice = "Give the times and the planned end in one unit."
        fault = "is under a fifth of the planned end"
        given.refuse("time", "planned_in_other_unit", who, fault, advice)
    return planned


def _check_duration(given: Given, duration: float) -> None:
    time, fault = given.time, f"is far past the planned duration of {duration:g}"
    advice = "Give the duration in the same unit, or give each subject's own planned end."
    is_far = time > _LATEST_LAST_VISIT * duration
    if given.event is not None or is_far.mean() > 0.5:  # a count may run on, but not as a rule
        given.refuse("time", "planned_before_time", is_far, fault, advice)
    if given.event is not None and (n_late := int((time > duration).sum())):
        given.warn(
            "followed_past_planned",
            f"Follow-up ran past the planned duration of {duration:g} in "
            f"{counted(n_late, 'subject')}, up to {time.max():g}. All of that time counts, with "
            "any event in it.",
        )


def _reason(given: Given, is_over: Mask, is_early: Mask) -> NDArray[np.str_] | None:
    if given.reason is None:
        return None
    reason = np.where(is_over, "", given.reason)
    unexplained = is_early & (reason == "")
    if given.event is not None:
        advice = "Give the reason, which decides whether the subject counts as lost."
        fault = "gives no reason for a censoring before the planned end"
        given.refuse("reason", "missing_reason", unexplained, fault, advice)
    elif unexplained.any():  # such as a last visit that came a few days early
        reason = np.where(unexplained, UNSPECIFIED, reason)
        given.warn(
            "reason_unspecified",
            f"Follow-up ended early with no reason given in "
            f"{counted(int(unexplained.sum()), 'subject')}. Their reason reads '{UNSPECIFIED}'.",
        )
    shared = np.unique(reason[~is_over])
    if len(shared) == 1 and is_early.any() and (~is_over & ~is_early).any():
        given.warn(
            "one_reason_for_all",
            f"The only reason given is '{shared[0]}', both at the planned end and for "
            f"{counted(int(is_early.sum()), 'subject')} who left before it. It cannot tell who "
            "was lost.",
        )
    return reason if (reason != "").any() else None


def _stopped(given: Given) -> Numbers | None:
    if (stopped := given.treatment_stopped) is None:
        return None
    advice = "Leave it empty for a subject who stayed on treatment."
    given.refuse("treatment_stopped", "negative_time", stopped < 0, "is negative", advice)
    return np.where(stopped > given.time, np.nan, stopped)
