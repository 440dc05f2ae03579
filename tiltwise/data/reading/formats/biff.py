"""The formulas and error cells of an xls workbook, which its reader does not show.

The layouts are those of Microsoft's specifications MS-CFB (the container) and MS-XLS (the records).
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from tiltwise.data.reading.formats.formulas import Formula, Place, letters

SIGNATURE = b"\xd0\xcf\x11\xe0"

_FORMULA, _END, _EXTERNAL_SHEETS, _SHEET, _ERROR, _SHARED = 0x6, 0xA, 0x17, 0x85, 0x205, 0x4BC
_MEANT_AS_MISSING = (0x00, 0x2A)  # the errors #NULL! and #N/A
# The bytes that follow each token of a formula, for those whose size is fixed.
_TOKEN_BYTES = dict.fromkeys(range(0x03, 0x17), 0) | {0x19: 3, 0x1C: 1, 0x1D: 1, 0x1E: 2, 0x1F: 8}
_TOKEN_BYTES |= {0x20: 7, 0x21: 2, 0x22: 3, 0x23: 4, 0x26: 6, 0x29: 2, 0x39: 6}
_TOKEN_BYTES |= {0x24: 4, 0x25: 8, 0x2C: 4, 0x2D: 8, 0x3A: 6, 0x3B: 10}  # cells and areas


class Records:
    """Whatever cannot be understood here is passed over: the values have been read already."""

    def __init__(self, content: bytes, sheets: list[str]) -> None:
        self._stream, self._starts = b"", {}
        self._linked: list[str] = []
        with suppress(struct.error, IndexError):
            self._stream = _workbook_stream(content)
            records = list(self._records(0))
            starts = [_numbers("I", data)[0] for kind, data in records if kind == _SHEET]
            self._starts = dict(zip(sheets, starts, strict=False))
            for data in (data for kind, data in records if kind == _EXTERNAL_SHEETS):
                links = struct.iter_unpack("<3H", data[2 : 2 + (len(data) - 2) // 6 * 6])
                self._linked = [sheets[at] if at < len(sheets) else "?" for _, at, _ in links]

    def errors(self, sheet: str) -> list[Place]:
        found = []
        for kind, data in self._of_sheet(sheet):
            typed = kind == _ERROR and data[7:8] == b"\x01"
            calculated = kind == _FORMULA and data[6:7] == b"\x02" and data[12:14] == b"\xff\xff"
            if (typed or calculated) and data[6 if typed else 8] not in _MEANT_AS_MISSING:
                found.append((_numbers("H", data)[0], _numbers("H", data, 2)[0]))
        return found

    def formulas(self, sheet: str) -> dict[Place, Formula]:
        """Each formula as the list of its references."""
        tokens: dict[Place, bytes] = {}
        shared: dict[bytes, bytes] = {}
        found = {}
        with suppress(struct.error, IndexError):
            for kind, data in self._of_sheet(sheet):
                if kind == _FORMULA:
                    row, column = _numbers("2H", data)
                    own = tokens[row, column] = data[22 : 22 + _numbers("H", data, 20)[0]]
                elif kind == _SHARED and tokens:  # it follows the first formula that points to it
                    shared[own] = data[10 : 10 + _numbers("H", data, 8)[0]]
            for place, own in tokens.items():
                found[place] = Formula(",".join(self._references(shared.get(own, own), place)))
        return found

    def _references(self, tokens: bytes, place: Place) -> Iterator[str]:
        at = 0
        while at < len(tokens):
            kind, at = tokens[at] if tokens[at] < 0x20 else tokens[at] & 0x1F | 0x20, at + 1
            if kind == 0x17:  # text, of one or two bytes a character
                at += 2 + (tokens[at] << (tokens[at + 1] & 1))
                continue
            if kind not in _TOKEN_BYTES or (kind == 0x19 and tokens[at] & 0x04):
                return
            if kind in (0x24, 0x25, 0x2C, 0x2D, 0x3A, 0x3B):
                numbers = _numbers(f"{_TOKEN_BYTES[kind] // 2}H", tokens, at)
                sheet = ""
                if kind >= 0x3A:
                    sheet = "'" + self._linked[numbers[0]].replace("'", "''") + "'!"
                    numbers = numbers[1:]
                half, origin = len(numbers) // 2, place if kind in (0x2C, 0x2D) else (0, 0)
                corners = zip(numbers[:half], numbers[half:], strict=True)
                yield sheet + ":".join(_address(row, column, origin) for row, column in corners)
            at += _TOKEN_BYTES[kind]

    def _of_sheet(self, sheet: str) -> Iterator[tuple[int, bytes]]:
        return self._records(self._starts.get(sheet, len(self._stream)))

    def _records(self, at: int) -> Iterator[tuple[int, bytes]]:
        while at + 4 <= len(self._stream):
            kind, size = _numbers("2H", self._stream, at)
            if kind == _END:
                return
            yield kind, self._stream[at + 4 : at + 4 + size]
            at += 4 + size


def _address(row: int, column: int, origin: Place) -> str:
    """The column's two highest bits say whether the row and the column count from the origin."""
    row = (row + origin[0] * bool(column & 0x8000)) % 2**16
    return f"{letters((column + origin[1] * bool(column & 0x4000)) % 256)}{row + 1}"


def _numbers(form: str, data: bytes, at: int = 0) -> tuple[int, ...]:
    return struct.unpack_from(f"<{form}", data, at)


def _workbook_stream(content: bytes) -> bytes:
    """The container is a small file system, whose tables give each sector the one after it."""
    size = 1 << min(_numbers("H", content, 30)[0], 12)
    directory, _, _, first_small, _, more = _numbers("6I", content, 48)

    def sector(at: int) -> bytes:
        return content[(at + 1) * size : (at + 2) * size]

    def table(data: bytes) -> tuple[int, ...]:
        return _numbers(f"{len(data) // 4}I", data)

    def following(at: int, links: tuple[int, ...]) -> Iterator[int]:
        for _ in links:
            if at >= len(links):
                return
            yield at
            at = links[at]

    def stream(first: int) -> bytes:
        return b"".join(map(sector, islice(following(first, links), len(content) // size)))

    tables = [table(content[76:512])]
    while sector(more) and len(tables) * size < len(content) // 100:
        *further, more = table(sector(more))
        tables.append(tuple(further))
    links = table(b"".join(map(sector, islice(chain(*tables), len(content) // size))))
    entries = stream(directory)
    for at in range(0, len(entries), 128):
        if entries[at : at + 18].decode("utf-16-le", "replace").lower() == "workbook\0":
            first, length = _numbers("2I", entries, at + 116)
            if length >= 4096:
                return stream(first)[:length]
            small = stream(_numbers("I", entries, 116)[0])  # short streams share the root's
            parts = following(first, table(stream(first_small)))
            return b"".join(small[64 * part : 64 * part + 64] for part in parts)[:length]
    return b""
