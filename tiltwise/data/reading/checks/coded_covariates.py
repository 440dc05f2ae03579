"""Covariates whose numbers may be only labels, such as a site's, or whose labels may be amounts."""

import re

import numpy as np

from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.cells import any_number, label
from tiltwise.data.reading.errors import setting
from tiltwise.data.reading.names import words
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import Column, Numbers

_A_LABEL = re.compile(
    r"(site|cent(er|re)|region|country|race|ethn|strat|pool|investigator|hospital|cohort).*"
    r"|inv|clinic|ward|.*(group|grp|code|category|type|class)|..+(gr|cd)|(inv|loc|clinic)?id"
)
_AN_AMOUNT = re.compile(
    r"age|n|num|number|count|size|dose|score|total|base|baseline|bl|weight|height|bmi|prior"
    r"|(day|week|month|year|hour|episode)s?|dur.*"
)
_FEW_LEVELS = 10


def check_covariate_type(
    rows: Rows, mapping: Mapping, name: str, column: Column, values: np.ndarray
) -> None:
    """Warn if a covariate that the mapping leaves open may have been read as the wrong type.

    values : (n_subjects,) numbers or labels, as they were read.
    """
    if values.dtype.kind == "f":
        numbers = values[~np.isnan(values)]
        if not _look_like_codes(column, numbers):
            return
        code, fact = "codes_as_numbers", "look like codes, but were read as amounts, with one slope"
    else:
        known = [any_number(text) for text in values.tolist() if text]
        numbers = np.array([number for number in known if number is not None])
        is_numeric = 2 * len(numbers) > len(known) and len(np.unique(numbers)) > _FEW_LEVELS
        if not is_numeric or _look_like_codes(column, numbers):
            return
        code = "numbers_as_category"
        fact = f"are declared as {column.declared}, so each was read as a level of a category"
    labels, amounts = (
        setting(field, [*(getattr(mapping, field) or ()), name])
        for field in ("categorical", "continuous")
    )
    rows.warn(
        code,
        f"The {len(np.unique(numbers)):,} different numbers in '{name}' {fact}. If '{name}' holds "
        f"labels, set {labels}. If it holds amounts, set {amounts}.",
    )


def _look_like_codes(column: Column, numbers: Numbers) -> bool:
    """With two levels, a slope and a category are the same model."""
    levels = np.unique(numbers)
    if len(levels) < 3 or (levels != levels.round()).any():
        return False
    said = words(f"{column.name} {column.description or ''}")
    is_label, is_amount = (any(map(kind.fullmatch, said)) for kind in (_A_LABEL, _AN_AMOUNT))
    if is_label != is_amount:
        return is_label
    if any(re.fullmatch(r"0[0-9]+", label(cell)) for cell in column.cells):
        return True
    if len(levels) > len(numbers) / 3:  # each code is shared by several subjects
        return False
    low, high = np.quantile(numbers, [0.25, 0.75])
    central = levels[(low <= levels) & (levels <= high)]
    step = np.gcd.reduce(np.diff(levels).clip(max=2**53).astype(np.int64))
    has_gaps = len(central) < (high - low) / step / 3  # as 101, 102, 201, 202
    is_a_run = levels[0] % 100 == 1 and np.ptp(levels) < 100 and _is_flat(numbers)  # as 701 to 718
    return bool(len(levels) <= _FEW_LEVELS or has_gaps or is_a_run)


def _is_flat(numbers: Numbers) -> bool:
    """Amounts thin out towards their highest values, and codes do not."""
    return bool((numbers > numbers.max() - np.ptp(numbers) / 4).mean() > 0.12)
