"""Excel and OpenDocument workbooks."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from python_calamine import (
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from tiltwise.base import Notice
from tiltwise.data.reading.errors import MappingNeeded
from tiltwise.data.reading.formats.grid import read_grid
from tiltwise.data.reading.formats.header import HEAD_ROWS, NumberedRow, known_names
from tiltwise.data.reading.formats.sheet_cells import SheetCells
from tiltwise.data.reading.formats.source import Source
from tiltwise.data.reading.labels import fold, printable
from tiltwise.data.reading.table import Table
from tiltwise.problems import listed


def read(source: Source) -> Table:
    if source.content.startswith(b"PK"):
        _check_archive(source)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
    except PasswordError as error:
        raise source.unsupported("protected by a password") from error
    sheet, warnings = _choose_sheet(source, book)
    cells = SheetCells(source, book, sheet)
    top, left = sheet.start or (0, 0)
    rows = (row[left:] if left else row for row in islice(cells.rows, top, None))
    table = read_grid(source, "excel", enumerate(rows, start=top + 1))
    columns = [replace(column, position=column.position + left) for column in table.columns]
    table = cells.annotate(replace(table, columns=columns))
    return replace(
        table,
        sheet=printable(sheet.name),
        sheets=[printable(name) for name in book.sheet_names],
        warnings=[*warnings, *table.warnings],
    )


def _check_archive(source: Source) -> None:
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        source.check_expansion(sum(member.file_size for member in archive.infolist()))
        if not any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist()):
            raise source.unsupported("a zip archive and not a workbook")


def _rows(source: Source, sheet: CalamineSheet) -> Iterator[NumberedRow]:
    if sheet.start is None:
        return iter(())
    source.check_shape(sheet.height, sheet.width)
    return enumerate(sheet.to_python(), start=sheet.start[0] + 1)


def _choose_sheet(source: Source, book: CalamineWorkbook) -> tuple[CalamineSheet, list[Notice]]:
    names = [printable(name) for name in book.sheet_names]
    if (wanted := source.options.sheet) is not None:
        folded = [fold(name) for name in names]
        if isinstance(wanted, int) and wanted <= len(names):
            return book.get_sheet_by_index(wanted - 1), []
        if fold(str(wanted)) in folded:
            return book.get_sheet_by_index(folded.index(fold(str(wanted)))), []
        raise _ask(source, names, "unknown_sheet", f"There is no sheet '{wanted}'.")
    visible = (
        book.get_sheet_by_name(sheet.name)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    )
    filled = [sheet for sheet in visible if sheet.start is not None]
    if not filled:
        raise source.unreadable("no_rows", "Every visible sheet of the workbook is empty.")
    if len(filled) == 1:
        return filled[0], []
    tables = [sheet for sheet in filled if _has_header(source, sheet)]
    if len(tables) != 1:
        raise _ask(source, names, "ambiguous_sheet", "Several sheets could hold the data.")
    message = (
        f"Sheet '{printable(tables[0].name)}' was read, since no other has a trial's columns. "
        "Set 'sheet' to read another."
    )
    return tables[0], [Notice(code="sheet_chosen", message=message)]


def _has_header(source: Source, sheet: CalamineSheet) -> bool:
    return any(known_names(source, row) >= 2 for _, row in islice(_rows(source, sheet), HEAD_ROWS))


def _ask(source: Source, names: list[str], code: str, cause: str) -> MappingNeeded:
    detail = f"{cause} Set 'sheet' to one of {listed(names)}."
    return MappingNeeded(source.field("sheet"), code, detail, hints={"sheets": names})
