"""The formulas and merged cells of an OpenDocument workbook, which its reader does not show."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, iterparse

from tiltwise.data.reading.formats.formulas import Formula, Place

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_REFERENCE = re.compile(r"\[\$?('(?:[^']|'')+'|[^.\]]*)\.([$A-Z0-9]+)(?::[^.\]]*\.([$A-Z0-9]+))?\]")


@dataclass
class Sheet:
    formulas: dict[Place, Formula] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)


def read_sheets(content: bytes) -> dict[str, Sheet]:
    """Empty for a workbook of another kind."""
    sheets: dict[str, Sheet] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        xml = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    if b":formula=" not in xml and b"rows-spanned" not in xml:
        return sheets
    sheet, row = Sheet(), 0
    for _, element in iterparse(io.BytesIO(xml)):
        if element.tag == f"{_TABLE}table-row":
            _read_row(element, row, sheet)
            row += _count(element, "number-rows-repeated")
            element.clear()
        elif element.tag == f"{_TABLE}table":
            sheets[element.get(f"{_TABLE}name", "")] = sheet
            sheet, row = Sheet(), 0
    return sheets


def _read_row(cells: Element, row: int, sheet: Sheet) -> None:
    column = 0
    for cell in cells:
        if text := cell.get(f"{_TABLE}formula"):
            text = _REFERENCE.sub(_as_in_excel, text.partition("=")[2]).replace(";", ",")
            sheet.formulas[row, column] = Formula(text)
        height, width = (_count(cell, f"number-{part}-spanned") for part in ("rows", "columns"))
        if height > 1:
            sheet.merged.append(((row, column), (row + height - 1, column + width - 1)))
        column += _count(cell, "number-columns-repeated")


def _as_in_excel(match: re.Match[str]) -> str:
    """[$Entry.A2:.C2] is Entry!A2:C2."""
    return (f"{match[1]}!" if match[1] else "") + ":".join(filter(None, match.groups()[1:]))


def _count(element: Element, name: str) -> int:
    return int(element.get(_TABLE + name, 1))
