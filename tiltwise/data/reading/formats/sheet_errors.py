"""Warnings of the cells that a workbook's reader gives as empty, although they are not."""

from tiltwise.base import Notice
from tiltwise.data.reading.formats.formulas import Place, letters
from tiltwise.problems import counted

_LOST = {
    "error_cells": "an error such as #DIV/0! or #REF!",
    "uncalculated_cells": "a formula that was never calculated",
}


def warnings_of(errors: list[Place], uncalculated: list[Place]) -> list[Notice]:
    return [
        Notice(
            code=code,
            message=f"Read as missing: {counted(len(places), 'cell')} with {what}, "
            f"first {letters(places[0][1])}{places[0][0] + 1}. If a value was measured there, "
            "mend the workbook and save it again.",
        )
        for (code, what), places in zip(_LOST.items(), (errors, uncalculated), strict=True)
        if places
    ]
