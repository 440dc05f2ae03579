"""Values that repeat a subject's earlier ones more often than measurements would.

A derived visit such as "end of treatment", and a value carried forward, both hide a drop-out.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiltwise.base import Notice
from tiltwise.data.reading.names import is_baseline
from tiltwise.data.reading.table import Numbers
from tiltwise.problems import counted

_MOST_SUBJECTS = 4000  # an even sample of more shows as much
_MOST_LAGS = 30
_MOSTLY = 0.8


class Repeats(NamedTuple):
    """Counts by visit, each (n_visits,), among the subjects who have an earlier value.

    seen : observed at the visit. last, earlier : with the value they last had, or any they had.
    absent, back : missed the visit before; and of those, observed at this one.
    alike : the chance that two subjects have the same value at the visit.
    """

    seen: NDArray[np.int64]
    last: NDArray[np.int64]
    earlier: NDArray[np.int64]
    absent: NDArray[np.int64]
    back: NDArray[np.int64]
    alike: Numbers

    def brings_back(self, visit: int) -> bool:
        """Whether nearly all who had left have a value again."""
        return bool(self.back[visit] >= max(2, _MOSTLY * self.absent[visit]))

    def copies(self, visit: int) -> bool:
        """Whether a visit holds earlier values, judged by how often the other visits do."""
        seen, alike = self.seen[visit], self.alike[visit]
        if seen < 3 or self.earlier[visit] < _MOSTLY * seen:
            return False
        others = (np.arange(len(self.seen)) != visit) & (self.seen > 0)
        plain = others & (self.earlier < _MOSTLY * self.seen)
        if not plain.any():
            # With few values to choose from, most repeat some earlier one at any visit.
            plain = others & (self.last < self.seen)
        if not plain.any():
            return False
        tried = self.seen[plain].sum() + 2
        chance = max((self.earlier[plain].sum() + 1) / tried, 1 - (1 - alike) ** visit)
        if chance <= 0.3 and _tail(self.earlier[visit], seen, chance) < 1e-3:
            return True
        chance = max((self.last[plain].sum() + 1) / tried, alike)
        if chance <= 0.3 and self.last[visit] >= _MOSTLY * seen:
            return _tail(self.last[visit], seen, chance) < 1e-3
        exact = self.last[visit] >= 0.99 * seen
        return bool(exact and self.brings_back(visit) and chance**seen < 1e-2)


def count_repeats(outcomes: Numbers) -> Repeats:
    """outcomes : (n_subjects, n_visits), NaN where missing."""
    outcomes = _sample(outcomes)
    n_visits = outcomes.shape[1]
    counts, alike = np.zeros((5, n_visits), dtype=np.int64), np.ones(n_visits)
    last = outcomes[:, 0]
    for visit in range(1, n_visits):
        now, known = outcomes[:, visit], ~np.isnan(last)
        seen, absent = known & ~np.isnan(now), known & np.isnan(outcomes[:, visit - 1])
        recent = outcomes[:, max(visit - _MOST_LAGS, 0) : visit]
        earlier = (now == last) | (recent == now[:, None]).any(axis=1)
        counts[:, visit] = np.sum([seen, now == last, earlier, absent, absent & seen], axis=1)
        alike[visit] = _alike(now[seen])
        last = np.where(np.isnan(now), last, now)
    return Repeats(counts[0], counts[1], counts[2], counts[3], counts[4], alike)


def repeat_warnings(outcomes: Numbers, visits: Sequence[str]) -> list[Notice]:
    """For a trial whose visits and outcome are settled."""
    repeats = count_repeats(outcomes)
    copied = [v for at, v in enumerate(visits) if repeats.copies(at) and not is_baseline(v)]
    if copied:
        message = (
            f"Visit '{copied[0]}' repeats values that the subjects had earlier. If it was derived "
            "and not measured, it hides missing values: leave it out of 'visits'."
        )
        return [Notice(code="visit_copies_values", message=message)]
    first = next((at for at, count in enumerate(repeats.seen) if count), 0)
    varied = repeats.alike[first] ** repeats.seen[first] < 0.02
    if repeats.seen.sum() >= 8 and varied and (repeats.last == repeats.seen).all():
        message = "No subject's outcome ever changes between visits. Is it the right column?"
        return [Notice(code="constant_outcome", message=message)]
    sample = _sample(outcomes)
    for source, earlier in (("the one before", sample[:, :-1]), ("the first", sample[:, :1])):
        if share := _carried_share(sample, earlier):
            message = (
                f"In {counted(round(share * len(outcomes)), 'subject')} the last value repeats "
                f"{source}, which is rare at earlier visits. If values were carried forward after "
                "drop-out, they hide missing values: make those cells empty."
            )
            return [Notice(code="possible_carried_values", message=message)]
    for visit, values in zip(visits, outcomes.T, strict=True):
        if count := _count_of_means(values[~np.isnan(values)]):
            message = (
                f"At visit '{visit}', {count:,} values equal the mean of the others. If they were "
                "filled in, they hide missing values: make those cells empty."
            )
            return [Notice(code="possible_filled_means", message=message)]
    return []


def _count_of_means(values: Numbers) -> int:
    """How often the commonest value occurs, if it is the others' mean and unlike any of them."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 5 or (count := int(counts.max())) < 3:
        return 0
    commonest = distinct[counts.argmax()]
    others = values[values != commonest]
    is_odd = commonest % 1 and not (others % 1).any()
    is_lone = count >= 5 and len(distinct) > 0.9 * len(others) and np.sort(counts)[-2] < count / 3
    is_mean = abs(commonest - others.mean()) < 0.01 * others.std()
    return count if is_mean and (is_odd or is_lone) else 0


def _carried_share(outcomes: Numbers, earlier: Numbers) -> float:
    """The share of subjects who end on a repeat, if repeats that a change follows are rare.

    earlier : the value that each visit after the first might repeat.
    """
    if outcomes.shape[1] < 3:
        return 0
    same = outcomes[:, 1:] == earlier
    paired = ~np.isnan(outcomes[:, 1:] + earlier)
    to_the_end = np.logical_and.accumulate(same[:, ::-1], axis=1)[:, ::-1]
    followed = paired[:, :-1] & ~to_the_end[:, 1:]
    chance = ((same[:, :-1] & followed).sum() + 1) / (followed.sum() + 2)
    ends, tried = int(same[:, -1].sum()), int(paired[:, -1].sum())
    at_a_floor = _alike(outcomes[same[:, -1], -1]) > 0.25  # such as the score of the cured
    if chance > 0.15 or ends < max(5, 3 * chance * tried) or at_a_floor:
        return 0
    return ends / len(outcomes) if _tail(ends, tried, chance) < 1e-4 else 0


def _sample(outcomes: Numbers) -> Numbers:
    return outcomes[:: math.ceil(len(outcomes) / _MOST_SUBJECTS) or 1]


def _alike(values: Numbers) -> float:
    counts = np.unique(values, return_counts=True)[1]
    pairs = len(values) * (len(values) - 1)
    return float((counts * (counts - 1)).sum() / pairs) if pairs else 1.0


def _tail(count: int, n: int, chance: float) -> float:
    """Chernoff's bound on the chance of `count` or more in n: exp(-n KL(count / n, chance))."""
    if count <= n * chance:
        return 1.0
    parts = ((count, chance), (n - count, 1 - chance))
    return math.exp(-sum(k * math.log(k / (n * p)) for k, p in parts if k))
