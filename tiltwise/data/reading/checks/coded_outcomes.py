"""Outcomes that are numbers, but may not be measurements."""

from collections.abc import Sequence

import numpy as np

from tiltwise.base import Notice
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.cells import label
from tiltwise.data.reading.checks.missing_codes import (
    doubtful_codes,
    means_death,
    means_missing,
    suspect_codes,
)
from tiltwise.data.reading.errors import MappingNeeded, setting
from tiltwise.data.reading.labels import printable
from tiltwise.data.reading.table import Cells, Numbers
from tiltwise.problems import counted


def check_codes(
    parts: Sequence[Cells], by_cell: Sequence[Numbers], mapping: Mapping
) -> list[Notice]:
    """Ask about the numbers that are probably codes, and warn of those that may be.

    by_cell : for each of the parts, the outcome that each of its column's `cells` stands for.
    """
    values, inverse = np.unique(np.concatenate(by_cell), return_inverse=True)
    counts = np.bincount(inverse, np.concatenate([part.counts for part in parts])).astype(np.intp)
    values, counts = values[~np.isnan(values)], counts[~np.isnan(values)]
    meant = set((mapping.values or {}).values())
    names = {
        cell: name
        for part, outcomes in zip(parts, by_cell, strict=True)
        for at, cell in part.present.items()
        if (name := part.column.value_labels.get(cell)) and cell == outcomes[at]
        if isinstance(cell, float)
    }
    scale = [name for part in parts for name in part.column.value_labels.values()]

    def where(code: float) -> str:
        places = (np.flatnonzero(outcomes == code) for outcomes in by_cell)
        return next(part.locate(at) for part, at in zip(parts, places, strict=True) if len(at))

    suspects = {*suspect_codes(values, counts), *_labelled_codes(values, names, scale)} - meant
    if codes := sorted(suspects):
        total = int(counts[np.isin(values, codes)].sum())
        raise possible_codes(codes, total, where(codes[0]), mapping, names)
    doubts = doubtful_codes(values, counts)
    doubts |= {code: "its label means death" for code, name in names.items() if means_death(name)}
    codes = sorted(doubts.keys() - meant)
    messages = [
        f"The outcome {label(code)} was read as a measurement, but {doubts[code]}: {where(code)}. "
        f"If it stands for a missing value, set {setting('missing', _with(mapping, codes))}. If "
        f"every number is a measurement, set {_measured(mapping, codes)}."
        for code in codes
    ]
    if not mapping.values and values.tolist() in ([0, 2], [1, 2]):
        messages.append(
            f"Every outcome is {values[0]:g} or 2, and both were read as measurements. Use "
            "'values' to make the outcome binary, or 'missing' if 2 means a missing value."
        )
    return [Notice(code="possible_missing_code", message=message) for message in messages]


def _labelled_codes(values: Numbers, names: dict[float, str], scale: list[str]) -> list[float]:
    """Those whose label gives a reason for having no value, or that lie off an unlabelled scale."""
    codes = [c for c, name in names.items() if means_missing(name, [n for n in scale if n != name])]
    plain = values[~np.isin(values, list(names))]
    if len(plain) > max(len(names), 4):  # a label at the very end of a scale is only its anchor
        codes += [c for c in names if max(plain[0] - c, c - plain[-1]) > np.ptp(plain) / 2 and c]
    return codes


def possible_codes(
    codes: list[float], total: int, where: str, mapping: Mapping, names: dict[float, str]
) -> MappingNeeded:
    """The question. where : the place of the first code. names : the numbers' labels."""
    shown = ", ".join(
        label(code) + (f" ('{printable(names[code])}')" if code in names else "") for code in codes
    )
    fact = f"The outcome {shown} stands out from the rest and may be a code for a missing value."
    fact += f" It fills {counted(total, 'cell')} in all: {where}. If it is such a code"
    if len(codes) > 1:
        fact = f"The outcomes {shown} stand out from the rest and may be codes for a missing value."
        fact += f" They fill {counted(total, 'cell')} in all, {label(codes[0])} filling {where}."
        fact += " If they are such codes"
    detail = f"{fact}, set {setting('missing', _with(mapping, codes))}. If every number is a "
    detail += f"measurement, set {_measured(mapping, codes)}."
    # A small number beside 0 and 1 is as likely a score, so it is not proposed as a code.
    likely = all(code in names or not 0 <= code < 7 for code in codes)
    hints = {"mapping": {"missing": _with(mapping, codes)}} if likely else None
    return MappingNeeded("missing", "possible_missing_code", detail, hints=hints)


def _plain(code: float) -> int | float:
    return int(code) if code.is_integer() and abs(code) < 2**53 else code


def _with(mapping: Mapping, codes: list[float]) -> list[object]:
    return [*(mapping.missing or ()), *map(_plain, codes)]


def _measured(mapping: Mapping, codes: list[float]) -> str:
    """An empty list would undo the codes that are declared already."""
    kept = setting("values", {label(code): _plain(code) for code in codes})
    return kept if mapping.missing else f"{setting('missing', [])} or {kept}"
