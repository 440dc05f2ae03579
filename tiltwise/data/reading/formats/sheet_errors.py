"""The cells of an xlsx sheet that its reader gives as empty although they are not."""

import html
import io
import re
import zipfile

from tiltwise.base import Notice
from tiltwise.data.reading.errors import counted

_ATTRIBUTE = re.compile(rb'([A-Za-z]+)="([^"<]*)"')
_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3}[0-9]{1,7})"')
_LOST = {
    "error_cells": (
        re.compile(rb"v>#(?!N/A<|NULL!<)[A-Z/0_]+[!?]?<"),
        "an error such as #DIV/0! or #REF!",
    ),
    "uncalculated_cells": (
        re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>"),
        "a formula that was never calculated",
    ),
}


def lost_cells(content: bytes, sheet: str) -> list[Notice]:
    xml = _sheet_xml(content, sheet)
    warnings = []
    for code, (pattern, what) in _LOST.items():
        tags = (_cell_tag(xml, match.start()) for match in pattern.finditer(xml))
        # A formula of type str was calculated, and gave text or nothing.
        lost = [tag for tag in tags if b't="str"' not in tag]
        if lost:
            first = f", first {cell[1].decode()}" if (cell := _CELL.match(lost[0])) else ""
            message = (
                f"Read as missing: {counted(len(lost), 'cell')} with {what}{first}. "
                "If a value was measured there, mend the workbook and save it again."
            )
            warnings.append(Notice(code=code, message=message))
    return warnings


def _cell_tag(xml: bytes, position: int) -> bytes:
    """The opening tag of the cell that holds this position."""
    start = xml.rfind(b'c r="', max(position - 10_000, 0), position)
    return xml[xml.rfind(b"<", 0, start) : xml.find(b">", start)] if start > 0 else b""


def _sheet_xml(content: bytes, sheet: str) -> bytes:
    """Empty for a workbook of another kind."""
    if not content.startswith(b"PK"):
        return b""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        try:
            ids = _pairs(archive.read("xl/workbook.xml"), b"name", b"id")
            parts = _pairs(archive.read("xl/_rels/workbook.xml.rels"), b"Id", b"Target")
            return archive.read("xl/" + parts[ids[sheet]].removeprefix("/xl/"))
        except KeyError:
            return b""


def _pairs(xml: bytes, key: bytes, value: bytes) -> dict[str, str]:
    """One attribute by another, over the tags that have both."""
    tags = (dict(_ATTRIBUTE.findall(tag)) for tag in xml.split(b"<"))
    return {
        html.unescape(tag[key].decode(errors="replace")): tag[value].decode(errors="replace")
        for tag in tags
        if key in tag and value in tag
    }
