"""The folder that a run writes."""

import json
import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from tiltwise.api.errors import ClientError
from tiltwise.data.mapping import Mapping
from tiltwise.problems import TYPE_PREFIX, Problem
from tiltwise.reports.exports import Exports, FigureLink, FileLink

FIGURE_FORMATS = ("svg", "png", "pdf")
NUMBERED = ("report.html", "report.docx", "tables.rtf")  # the documents, which take a numbering

_NOT_WRITTEN = ("result.json", "exports.zip")  # one is written first; the other repeats the rest
_DEFAULT = "tiltwise-report"
_LIST = ".tiltwise-files"
_NAME = re.compile(r"(figures/)?[\w-][\w.-]*")


class Folder:
    """It never holds the files of two runs, and never loses a file that no run wrote."""

    def __init__(self, chosen: Path | None) -> None:
        """Raises OSError now, before any work is done, if the folder could not be written."""
        self._chosen = chosen
        self._path: Path | None = None
        place = (chosen or Path()).absolute()
        try:
            nearest = next(path for path in (place, *place.parents) if path.exists())
            tempfile.TemporaryFile(dir=nearest).close()
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(chosen or place)) from None

    @property
    def path(self) -> Path:
        """Made on first use, so that a failed run leaves an earlier report as it was."""
        if self._path is None:
            self._path = _cleared(self._chosen) if self._chosen else _new_default()
        return self._path

    def write(self, name: str, content: bytes) -> None:
        if not _NAME.fullmatch(name):
            raise ClientError("The service named a file outside the folder.")
        path = self.path / name
        with (self.path / _LIST).open("a", encoding="utf-8") as written:
            written.write(f"{name}\n")
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)

    def write_result(self, result: bytes, analysis: dict[str, Any], used: Mapping | None) -> None:
        """The result, and the settings that repeat it. Call it first, so that no run is lost."""
        self.write("result.json", result)
        self.write("analysis.json", _json(analysis))
        if used:
            self.write("mapping.json", _json(used.model_dump(exclude_none=True)))


def files_to_write(exports: Exports, *, data_files: bool = False) -> list[FileLink]:
    """Those that can be over a limit come last, so that the others are never lost with them."""
    files = [file for file in exports.files if file.name not in _NOT_WRITTEN]
    files.sort(key=lambda file: file.name == "replicates.csv")
    return [*files, *(exports.data_files if data_files else [])]


def left_out(name: str, exports: Exports, problem: Problem) -> str | None:
    """A warning if this is a data file that is too large. A folder is whole without it."""
    is_data_file = any(file.name == name for file in exports.data_files)
    is_too_large = problem.type == f"{TYPE_PREFIX}over-limit"
    return f"{name} was left out. {problem.detail}" if is_data_file and is_too_large else None


def figures_to_write(exports: Exports, formats: Sequence[str]) -> dict[str, tuple[FigureLink, str]]:
    """The report's figures, each with its format, by name in the folder."""
    return {
        f"figures/{figure.filename}.{form}": (figure, form)
        for figure in exports.figures
        if figure.in_report
        for form in formats
    }


def _json(value: dict[str, Any]) -> bytes:
    return f"{json.dumps(value, indent=2, ensure_ascii=False)}\n".encode()


def files_written(folder: Path) -> list[str]:
    """By the last run that wrote to this folder."""
    listed = folder / _LIST
    names = listed.read_text(encoding="utf-8", errors="replace").split() if listed.exists() else []
    return list(filter(_NAME.fullmatch, names))


def _cleared(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for name in [*files_written(folder), _LIST]:
        (folder / name).unlink(missing_ok=True)
    return folder


def _new_default() -> Path:
    number = 1
    while True:
        folder = Path(_DEFAULT if number == 1 else f"{_DEFAULT}-{number}")
        with suppress(FileExistsError):
            folder.mkdir()
            return folder
        number += 1
