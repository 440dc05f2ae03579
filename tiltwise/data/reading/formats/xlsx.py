"""The formulas and error cells of an xlsx workbook, which its reader does not show."""

import html
import io
import re
import zipfile
from functools import cache

from tiltwise.data.reading.formats.formulas import Formula, Place, place_of

_ATTRIBUTE = re.compile(rb'([A-Za-z]+)="([^"<]*)"')
_ADDRESS = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3}[0-9]{1,7})"')
_CELL_START = re.compile(rb"(?s).*(<(?:\w+:)?c [^>]*>)")
_FORMULA = re.compile(rb"<(?:\w+:)?f(?: ([^<>]*?))?(?:/>|>([^<]*)<)")
_ERROR = re.compile(rb"v>#(?!N/A<|NULL!<)[A-Z/0_]+[!?]?<")
_UNSAVED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_ASKS_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')


class Parts:
    """The workbook's XML. It is searched and not parsed, which is many times faster."""

    def __init__(self, content: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        self._read = cache(self._read_part)
        self.never_opened = bool(_ASKS_TO_BE_CALCULATED.search(self._read("xl/workbook.xml")))

    def errors(self, sheet: str) -> list[Place]:
        return self._cells_with(_ERROR, sheet)

    def unsaved(self, sheet: str) -> list[Place]:
        """The formulas that were saved without a value."""
        return self._cells_with(_UNSAVED, sheet)

    def formulas(self, sheet: str) -> dict[Place, Formula]:
        xml = self._sheet(sheet)
        found: dict[Place, Formula] = {}
        shared: dict[bytes, Place] = {}  # a formula filled down is written once, for its first cell
        for match in _FORMULA.finditer(xml) if b"f>" in xml else ():
            if (place := _place(_cell_tag(xml, match.start()))) is None:
                continue
            index = dict(_ATTRIBUTE.findall(match[1] or b"")).get(b"si", b"")
            if match[2]:
                found[place] = Formula(html.unescape(match[2].decode(errors="replace")))
                shared[index] = place
            elif index and (first := shared.get(index)):
                found[place] = Formula(
                    found[first].text, (place[0] - first[0], place[1] - first[1])
                )
        return found

    def _cells_with(self, pattern: re.Pattern[bytes], sheet: str) -> list[Place]:
        xml = self._sheet(sheet)
        tags = (_cell_tag(xml, match.start()) for match in pattern.finditer(xml))
        # A formula of type str was calculated, and gave text or nothing.
        return [place for tag in tags if b't="str"' not in tag and (place := _place(tag))]

    def _sheet(self, name: str) -> bytes:
        ids = _pairs(self._read("xl/workbook.xml"), b"name", b"id")
        parts = _pairs(self._read("xl/_rels/workbook.xml.rels"), b"Id", b"Target")
        return self._read("xl/" + parts.get(ids.get(name, ""), "").removeprefix("/xl/"))

    def _read_part(self, name: str) -> bytes:
        return self._archive.read(name) if name in self._archive.namelist() else b""


def _cell_tag(xml: bytes, position: int) -> bytes:
    """The opening tag of the cell that holds this position."""
    match = _CELL_START.match(xml, max(position - 10_000, 0), position)
    return match[1] if match else b""


def _place(tag: bytes) -> Place | None:
    match = _ADDRESS.match(tag)
    return place_of(match[1].decode()) if match else None


def _pairs(xml: bytes, key: bytes, value: bytes) -> dict[str, str]:
    """One attribute by another, over the tags that have both."""
    tags = (dict(_ATTRIBUTE.findall(tag)) for tag in xml.split(b"<"))
    return {
        html.unescape(tag[key].decode(errors="replace")): tag[value].decode(errors="replace")
        for tag in tags
        if key in tag and value in tag
    }
