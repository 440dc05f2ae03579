"""Fields of a mapping that need one another, or cannot stand together."""

from collections.abc import Iterator

from tiltwise.data.mapping import Events, Mapping
from tiltwise.data.reading.names import is_analysis_flag
from tiltwise.problems import listed


def contradictions(mapping: Mapping) -> Iterator[tuple[str, str, str]]:
    """The field, code and detail of each."""
    for field in ("categorical", "continuous"):
        if set(getattr(mapping, field) or ()) - set(mapping.covariates or ()):
            yield field, "unknown_name", "List each of these in 'covariates' too."
    if both := sorted(set(mapping.categorical or ()) & set(mapping.continuous or ())):
        yield "continuous", "contradiction", f"{listed(both)} is in 'categorical' too. Keep one."
    for field in ("duration", "died", "censored"):
        if getattr(mapping, field) and not mapping.survival:
            yield field, "needs_survival", f"'{field}' needs 'survival'."
    if mapping.baseline_flag and not any(map(is_analysis_flag, mapping.where or ())):
        detail = "'baseline_flag' needs an analysis flag, such as ANL01FL, in 'where'."
        yield "baseline_flag", "contradiction", detail
    if mapping.died is not None and mapping.censored:
        yield "censored", "contradiction", "Give 'died' or 'censored', not both."
    if mapping.events is not None:
        yield from _of_events(mapping.events, is_long=mapping.layout == "long")


def _of_events(events: Events, *, is_long: bool) -> Iterator[tuple[str, str, str]]:
    timing = [field for field in ("visit", "date", "flags") if getattr(events, field)]
    if not (timing or events.reason):
        yield "events", "required", "Give 'events' a 'reason', a 'visit', a 'date' or 'flags'."
    if len(timing) > 1:
        detail = f"Give 'events' only one of {listed(timing)}."
        yield f"events/{timing[1]}", "contradiction", detail
    needs = dict.fromkeys(["grace", "visit_date", "visit_days", "start"], "date")
    for field, needed in (needs | {"no_event": "flags" if events.flags else "reason"}).items():
        if getattr(events, field) is not None and getattr(events, needed) is None:
            yield f"events/{field}", "contradiction", f"'events.{field}' needs 'events.{needed}'."
    if events.visit_date and not is_long:
        detail = "'events.visit_date' belongs to the long layout. Give 'events.visit_days'."
        yield "events/visit_date", "contradiction", detail
