"""Outcomes at visits: who was seen when, and what was measured."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tiltwise.base import Notice
from tiltwise.data.datasets import (
    ArmDescription,
    MissedVisits,
    Missingness,
    Pattern,
    PatternKind,
    VisitSummary,
)
from tiltwise.data.trial import Arm
from tiltwise.problems import listed

MAX_PATTERNS = 2000


def describe_attendance(arm: Arm, visits: Sequence[str]) -> ArmDescription:
    seen = ~np.isnan(arm.outcomes)
    # The number of visits up to the last one attended: 0 for a subject never seen.
    stay = np.where(seen.any(axis=1), len(visits) - seen[:, ::-1].argmax(axis=1), 0)
    per_visit = []
    for index, visit in enumerate(visits):
        values = arm.outcomes[seen[:, index], index]
        on_study = int((stay > index).sum())
        per_visit.append(
            VisitSummary(
                visit=visit,
                on_study=on_study,
                observed=len(values),
                last_seen=int((stay == index + 1).sum()),
                missing_on_study=on_study - len(values),
                mean=float(values.mean()) if len(values) else None,
                sd=float(values.std(ddof=1)) if len(values) > 1 else None,
            )
        )
    patterns, distinct = _commonest_patterns(seen)
    return ArmDescription(
        name=arm.name,
        n=arm.n,
        observed=[row.observed for row in per_visit],
        mean=[row.mean for row in per_visit],
        per_visit=per_visit,
        missingness=_missingness(seen.sum(axis=1), stay, len(visits), distinct),
        patterns=patterns,
    )


def _missingness(
    attended: NDArray[np.intp], stay: NDArray[np.intp], n_visits: int, distinct: int
) -> Missingness:
    returned = attended < stay
    by_missed = np.bincount(n_visits - attended[returned])
    return Missingness(
        complete=int((attended == n_visits).sum()),
        monotone=int((~returned & (attended > 0) & (attended < n_visits)).sum()),
        never_seen=int((attended == 0).sum()),
        non_monotone=int(returned.sum()),
        non_monotone_by_missed=[
            MissedVisits(missed=missed, count=count)
            for missed, count in enumerate(by_missed.tolist())
            if count
        ],
        missing_cells=int((n_visits - attended).sum()),
        distinct_patterns=distinct,
    )


def _commonest_patterns(seen: NDArray[np.bool_]) -> tuple[list[Pattern], int]:
    """The commonest patterns, longer attendance first among equals, and how many there are."""
    digits = np.ascontiguousarray(seen).view(np.uint8) + np.uint8(ord("0"))
    texts, counts = np.unique(digits.view(f"S{seen.shape[1]}").ravel(), return_counts=True)
    patterns = []
    for index in np.argsort(counts, kind="stable")[::-1][:MAX_PATTERNS]:
        text = texts[index].decode()
        patterns.append(Pattern(pattern=text, kind=pattern_kind(text), count=int(counts[index])))
    return patterns, len(texts)


def pattern_kind(pattern: str) -> PatternKind:
    if "0" not in pattern:
        return "complete"
    if "1" not in pattern:
        return "never_seen"
    return "non_monotone" if "01" in pattern else "monotone"


def empty_visit_warnings(arms: Sequence[ArmDescription]) -> list[Notice]:
    warnings = []
    for arm in arms:
        if empty := [row.visit for row in arm.per_visit if row.observed == 0]:
            message = f"Nobody in arm '{arm.name}' has a value at {listed(empty)}."
            warnings.append(Notice(code="visit_never_observed", message=message))
    return warnings
