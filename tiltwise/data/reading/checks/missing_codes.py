"""Numbers that look more like a code for a missing value than like a measurement.

Each function takes the distinct values in rising order, and how often each occurs.
"""

import re
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.reading.labels import fold

Values = NDArray[np.float64]
Counts = NDArray[np.intp]

_NINES = [10.0**digits - 1 for digits in range(2, 10)] + [99.9, 99.99, 999.9, 999.99, 9999.9]
_LARGE_CODES = [
    *_NINES,
    *(10**digits - less for digits in range(2, 7) for less in range(2, 6)),  # 98, 997, 9995
    *(int(digit * length) for digit in "5678" for length in range(2 + (digit in "56"), 7)),
]
_CUSTOMARY = [*_LARGE_CODES, *(-code for code in _LARGE_CODES), -6, -7, -8, -9, -55, -66]
_CODES_AMONG_BINARY = [2, 7, 8, 9, -1, -2, *_CUSTOMARY]
_RARE_SHARE = 0.02
_ENOUGH_FOR_A_RANGE = 8
_MOST_CODES = 12  # at either end

_REASONS = [
    # It was not measured.
    r"missing|missed|unknown|skipped|unavailable|unevaluable|invalid|^(n/?a|nd|dk|unk|ltfu?|lfu)$",
    r"\b(not|never) (done|assess|availab|applicab|ask|collect|record|report|measur|evalua|test)",
    r"\b(not|never) (known|obtain|perform|complet|attend|seen|stated|given|administ|rated|reach)",
    r"\bno[ -](data|value|show|visit|sample|contact|information|assessment)",
    # There was no answer.
    r"refus|declined|unanswered|not (answer|sure)|\bno[ -](answer|reply)|prefer(s|red)? not",
    r"(n.?t|not|unable to) (know|answer|attend|show|return|remember|recall|say|apply|assess|rate)",
    r"(can.?t|cannot|could not) be (assess|rated|determin|measur|contact|reach)",
    # The subject left.
    r"\blost\b(?! \w*\s*(weight|appetite|interest))|loss to|drop(ped)?[ -]?out|discontinu",
    r"withdr[ae]wn?\b|^withdrawal$|withdrawal (of|by|from)|(early|patient|subject) withdrawal",
    r"consent|\bmoved|relocat|left (the )?(study|trial)|off study|\bterminat|\bexcluded",
    # In German, French and Spanish.
    r"keine angabe|fehlend|unbekannt|weiss nicht|manquant|ne sait pas|perdu de vue",
    r"no sabe|no contesta|perdido",
]
_MEANS_MISSING = re.compile("|".join(_REASONS))
_NO_RESPONSE = re.compile(r"no[nt]?[ -]?respon(se|ded)")
_DEATH = re.compile(r"\b(died|dead|death|deceased)\b")


def means_missing(label: str, others: list[str] | None = None) -> bool:
    """Whether a label gives a reason for having no value. others : the scale's other labels."""
    if _NO_RESPONSE.search(fold(label)):  # a result, if the scale is one of response to treatment
        return not any(re.search("respon|remiss", fold(other)) for other in others or ())
    return _MEANS_MISSING.search(fold(label)) is not None


def means_death(label: str) -> bool:
    return _DEATH.search(fold(label)) is not None


def suspect_codes(values: Values, counts: Counts) -> list[float]:
    """The numbers that are so likely to be codes that the user must say."""
    binary = np.isin(values, (0, 1))
    others = values[~binary]
    if binary.sum() == 2 and len(others) <= 3:
        rare = counts[~binary].sum() < _RARE_SHARE * counts.sum()
        lone = len(others) == 1 and others[0].is_integer()
        if rare or lone or np.isin(others, _CODES_AMONG_BINARY).all():
            return [float(code) for code in others]
    return outlying_codes(values, counts)


class _Scores(NamedTuple):
    """The values that are left when some are set aside at either end."""

    low: float
    quartiles: tuple[float, float, float]
    high: float
    distinct: int

    @property
    def span(self) -> float:
        return self.high - self.low

    @property
    def is_skewed(self) -> bool:
        """Whether the scores have a long upper tail, in which a far value is no surprise."""
        median = self.quartiles[1]
        return self.high - median > 4 * (median - self.low)

    def is_beyond(self, value: float, ranges: float) -> bool:
        """Whether a value is so many interquartile ranges outside the quartiles (Tukey's fence)."""
        first, _, third = self.quartiles
        return max(first - value, value - third) > ranges * (third - first)


def _scores(values: Values, below: Counts, start: int, stop: int) -> _Scores | None:
    """Of values[start:stop], if there are enough. below : the count under each, and the total."""
    total = below[stop] - below[start] if start < stop else 0
    if total < _ENOUGH_FOR_A_RANGE:
        return None
    ranks = below[start] + total * np.array([1, 2, 3]) // 4
    first, median, third = values[np.searchsorted(below, ranks, side="right") - 1].tolist()
    return _Scores(values[start], (first, median, third), values[stop - 1], stop - start)


def outlying_codes(values: Values, counts: Counts) -> list[float]:
    """The most values that a wide gap sets apart from the scores, at either end or at both.

    Whole groups are tried, since several codes would each hide the others by widening the range.
    """
    below, n = np.concatenate([[0], np.cumsum(counts)]), len(values)
    ends = product(_ends(values, counts), _ends(values[::-1], counts[::-1]))
    for lows, highs in sorted(ends, key=sum, reverse=True):
        scores = _scores(values, below, lows, n - highs)
        groups = [group for group in (slice(lows), slice(n - highs, n)) if len(values[group])]
        if scores and all(_are_codes(values[group], counts[group], scores) for group in groups):
            return [code for group in groups for code in _likeliest(values[group], counts[group])]
    return []


def _ends(values: Values, counts: Counts) -> range:
    """How many of the first values could be codes, which are whole, customary or repeated."""
    first, repeated = values[:_MOST_CODES], counts[:_MOST_CODES] > 1
    possible = (first == first.round()) | np.isin(first, _CUSTOMARY) | repeated
    return range(1 + int(np.cumprod(possible).sum()))


def _likeliest(group: Values, counts: Counts) -> list[float]:
    """One high score beside customary codes is not itself taken for a code."""
    customary = np.isin(group, _CUSTOMARY)
    likely = customary | (counts > 1) | (group < 0) | ~customary.any()
    return [float(code) for code in group[likely]]


def _are_codes(group: Values, counts: Counts, scores: _Scores) -> bool:
    is_above = group[0] > scores.high
    edge, nearest = (scores.high, group[0]) if is_above else (scores.low, group[-1])
    gap, customary = abs(nearest - edge), np.isin(group, _CUSTOMARY)
    reach = max(scores.span, abs(edge) / 2)
    negative = nearest < 0 <= scores.low
    if customary.all():
        if gap > reach or (negative and (group[0] <= -9 or counts.sum() > 2)):
            return bool(negative or np.abs(group).max() >= 9)
        # One high score must not let a code pass, so the quartiles have a say.
        if counts.sum() >= 3:
            needed = reach / 3
        else:
            needed = reach / 2 if counts.sum() > 1 or abs(nearest) in _NINES else reach
        return abs(nearest) > 9 and scores.is_beyond(nearest, 3) and gap > needed
    if scores.distinct < max(4, len(group)) or (negative and group[0] > -6):  # -1 is only doubtful
        return False
    repeated = customary.any() or (counts.sum() > len(group) and not scores.is_skewed)
    return bool(gap > reach if negative else gap > 2 * reach and repeated)


def doubtful_codes(values: Values, counts: Counts) -> dict[float, str]:
    """The numbers that may well be measurements but stand out, each with how it does."""
    below, n = np.concatenate([[0], np.cumsum(counts)]), len(values)
    found: dict[float, str] = {}
    negative = values[values < 0]
    scores = _scores(values, below, len(negative), n)
    code_like = (negative == negative.round()) | (counts[: len(negative)] > 2)
    if scores and 0 < len(negative) <= 4 and code_like.all():
        lone = negative.tolist() == [-1] and scores.high > 2
        if lone or scores.high >= -4 * negative[0] or scores.low - negative[-1] >= 4:
            found |= dict.fromkeys(negative.tolist(), "few numbers are negative")
    if n and values[0] == 0 and (scores := _scores(values, below, 1, n)) and scores.distinct > 3:
        # Many zeros just below the rest are usual in counts, so those need a wider gap.
        gap = scores.span / (5 if counts[0] < below[-1] / 3 else 1.5)
        apart = scores.low >= max(gap, 3 * np.diff(values[1:]).min())
        if apart and scores.is_beyond(0, 1.5):
            found[0.0] = "it lies far below all the others"
    for highs in _ends(values[::-1], counts[::-1])[1:]:
        group, scores = values[n - highs :], _scores(values, below, 0, n - highs)
        if scores and _stand_above(group, counts[n - highs :], scores):
            found |= dict.fromkeys(group.tolist(), "it lies far above the others")
    if scores := _scores(values, below, 0, n):
        for at in np.flatnonzero(np.isin(values, _NINES) & (counts >= 3)).tolist():
            near = np.abs(values - values[at]) <= values[at] / 5
            is_heaped = counts[at] >= 3 * (counts[near].sum() - counts[at])
            if is_heaped and values[at] > scores.quartiles[2]:
                found.setdefault(float(values[at]), "it is far commoner than its neighbours")
    return found


def _stand_above(group: Values, counts: Counts, scores: _Scores) -> bool:
    """A 9 above a short scale, or any number far above scores that have no long tail."""
    gap = group[0] - scores.high
    if np.isin(group, (7, 8, 9)).all() and float(scores.high).is_integer():
        return bool(2 < scores.distinct <= 8 and gap >= (2 if group[-1] == 9 else 3))
    needed = (1 if counts.min() >= 3 else 2) * max(scores.span, scores.high / 2)
    return bool(scores.distinct > max(3, len(group)) and not scores.is_skewed and gap > needed)
