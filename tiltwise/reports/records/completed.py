"""Completed datasets as one CSV file, for an analysis of the user's own."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.design import pooled
from tiltwise.data.trial import Trial
from tiltwise.reports.records.record import byte_order_mark, cell

Columns = Mapping[str, NDArray[Any]]

_END = "\r\n"


def about_subjects(trial: Trial, **own: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """Each subject's id and arm, then any columns of the method's own, then the covariates."""
    ids = [one for arm in trial.arms for one in arm.subjects or ()]
    return {
        "subject": np.array(ids if len(ids) == trial.n else range(1, trial.n + 1)),
        "arm": np.array(trial.arm_names)[trial.arm_numbers],
        **own,
        **{f"covariate:{name}": pooled(trial, name) for name in trial.covariate_names},
    }


def lines_of(
    fixed: Columns, varying: Iterable[str], numbers: range, copies: Iterable[Iterable[str]]
) -> Iterator[str]:
    """The header, and then a copy at a time.

    fixed : the columns that are the same in every copy.
    varying : the names of the others.
    copies : for each number, each row's cells in those others, as text.
    """
    header = ["imputation", *map(cell, fixed), *varying]
    rows = zip(*(values.tolist() for values in fixed.values()), strict=True)
    starts = [",".join(map(cell, row)) for row in rows]
    yield byte_order_mark([*header, *starts]) + ",".join(header) + _END
    for number, ends in zip(numbers, copies, strict=True):
        pairs = zip(starts, ends, strict=True)
        yield "".join(f"{number},{start},{end}{_END}" for start, end in pairs)
