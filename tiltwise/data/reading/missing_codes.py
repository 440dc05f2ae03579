"""Numbers that look more like a code for a missing value than like a measurement."""

import numpy as np
from numpy.typing import NDArray

_LARGE_CODES = [sign * code for sign in (1, -1) for code in (77, 88, 98, 99, 777, 888, 997, 998)]
_LARGE_CODES += [sign * code for sign in (1, -1) for code in (999, 8888, 9999, 99999, 999999)]
_CODES_AMONG_BINARY = [2, 7, 8, 9, -1, -2, -7, -8, -9, *_LARGE_CODES]
_RARE_SHARE = 0.02
_ENOUGH_FOR_A_RANGE = 8


def suspect_codes(values: NDArray[np.float64], counts: NDArray[np.intp]) -> list[float]:
    """The suspects among distinct values that occur so many times."""
    binary = np.isin(values, (0, 1))
    others = values[~binary]
    if binary.sum() == 2 and len(others) <= 3:
        rare = counts[~binary].sum() < _RARE_SHARE * counts.sum()
        lone = len(others) == 1 and others[0].is_integer()
        if rare or lone or np.isin(others, _CODES_AMONG_BINARY).all():
            return [float(code) for code in others]
    return outlying_codes(values, counts)


def outlying_codes(values: NDArray[np.float64], counts: NDArray[np.intp]) -> list[float]:
    """Customary codes that lie far from all other values, or alone below zero."""
    customary = np.isin(values, [-9, *_LARGE_CODES])
    if counts[~customary].sum() < _ENOUGH_FOR_A_RANGE:
        return []
    low, high = values[~customary].min(), values[~customary].max()
    reach = max(high - low, high / 2)
    far = (values > high + reach) | (values < (0 if low >= 0 else low - reach))
    return [float(code) for code in values[customary & far]]
