"""What the command prints. All text goes through `_plain`, so none of it is markup or a control."""

import json
import os
import shlex
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby

from rich.align import VerticalAlignMethod
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn
from rich.table import Table as Grid
from rich.text import Text

from api_schemas.jobs import JobRead
from service.cli.analyze.flags import FLAG_OF_POINTER, WHEN_MISSING
from tiltwise.api.legible import legible
from tiltwise.api.progress import stage_words
from tiltwise.base import Notice
from tiltwise.problems import FieldError, Problem
from tiltwise.reports.exports import Row, Table

_GAP = 2
_SHORT = 14  # characters: text no longer than this is the last to wrap
_WIDTH_IN_A_FILE = 160
_REORDERING = frozenset(("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"))


def _plain(text: str, style: str = "") -> Text:
    def is_safe(character: str) -> bool:
        return (
            unicodedata.category(character) not in ("Cc", "Cs")
            and unicodedata.bidirectional(character) not in _REORDERING
        )

    safe = "".join(c if is_safe(c) else "\N{REPLACEMENT CHARACTER}" for c in text)
    return Text(legible(safe), style)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """The reader has gone, as `head` does. The work goes on, so that its files are written."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


class Terminal:
    """Results go to standard output; progress and problems go to standard error."""

    def __init__(self) -> None:
        self._out = _Console(width=None if sys.stdout.isatty() else _WIDTH_IN_A_FILE)
        self._err = _Console(stderr=True)

    def say(self, text: str = "", style: str = "") -> None:
        self._out.print(_plain(text, style), soft_wrap=not self._out.is_terminal)

    def note(self, text: str) -> None:
        self._err.print(_plain(text), soft_wrap=True)

    def complain(self, text: str) -> None:
        for line in text.split("\n"):
            self._err.print(_plain(line, "red"), soft_wrap=True)

    def warnings(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            self.say(f"Warning: {notice.message}", "yellow")

    def problem(self, problem: Problem) -> None:
        lines = [f"  {_flag(error.pointer)}{_detail(error)}" for error in problem.errors]
        self.complain(f"{problem.title}: {'' if lines else problem.detail}".rstrip())
        for line in lines:
            self.note(line)
        if problem.status == 401:
            self.complain("Give the key with --api-key, or in TILTWISE_API_KEY.")
        for line in _hints(problem):
            self.note(line)

    @contextmanager
    def busy(self, text: str) -> Iterator[None]:
        if not self._err.is_terminal:
            self.note(text)
        with self._err.status(_plain(text), spinner="line"):
            yield

    @contextmanager
    def progress(self) -> Iterator[Callable[[JobRead], None]]:
        """A bar on a terminal. In a log, a line for each tenth of the replicates."""
        columns = SpinnerColumn("line"), BarColumn(), TextColumn("{task.description}", markup=False)
        is_live, logged = self._err.is_terminal, set[object]()
        with Progress(*columns, console=self._err, transient=True, disable=not is_live) as bar:
            task = bar.add_task("", total=None)

            def show(job: JobRead) -> None:
                done, total, words = job.progress.done, job.progress.total, _stage(job)
                bar.update(task, completed=done, total=total or None, description=words)
                mark = job.progress.stage, 10 * done // max(total, 1)
                if not (is_live or job.has_ended or mark in logged):
                    logged.add(mark)
                    self.note(words)

            yield show

    def table(self, table: Table) -> None:
        widths = _widths(table, self._out.width)
        sides: list[JustifyMethod] = [column.align for column in table.columns]
        rule = "-" * _span(widths)
        groups = [
            (group or "", _span([width for _, width in members]))
            for group, members in groupby(
                zip(table.columns, widths, strict=True), lambda pair: pair[0].group
            )
        ]
        self.say()
        self.say(table.title, "bold")
        if any(group for group, _ in groups):
            names, spans = zip(*groups, strict=True)
            rules = ["-" * span if name else "" for name, span in groups]
            rows = [Row(cells=list(names)), Row(cells=rules)]
            self._rows(rows, spans, ["center"] * len(spans), "bottom")
        self._rows([Row(cells=[c.heading for c in table.columns])], widths, sides, "bottom")
        self.say(rule, "dim")
        for section in table.sections:
            if section.heading:
                self.say(section.heading, "cyan")
            self._rows(section.rows, widths, sides, "top")
        self.say(rule, "dim")
        for note in table.notes:
            self.say(note, "dim")

    def _rows(
        self,
        rows: Sequence[Row],
        widths: Sequence[int],
        sides: Sequence[JustifyMethod],
        edge: VerticalAlignMethod,
    ) -> None:
        grid = Grid.grid(padding=(0, _GAP, 0, 0))
        for width, side in zip(widths, sides, strict=True):
            grid.add_column(width=width, justify=side, overflow="fold", vertical=edge)
        for row in rows:
            cells = (Text("\n").join(map(_plain, cell.split("\n"))) for cell in row.cells)
            grid.add_row(*cells, style="bold" if row.strong else None)
        self._out.print(grid)


def _width(text: str) -> int:
    return cell_len(legible(text))


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _widths(table: Table, room: int) -> list[int]:
    """Wide enough for every cell. If that is too wide, text wraps before any number does."""
    rows = [row.cells for section in table.sections for row in section.rows]
    widths = [
        max(1, *map(_width, [*column.heading.split(), column.heading[:_SHORT], *lines]))
        for column, *cells in zip(table.columns, *rows, strict=True)
        for lines in ["\n".join(cells).split("\n")]
    ]
    texts = [k for k, column in enumerate(table.columns) if column.align == "left"]
    while _span(widths) > room and max(widths) > 1:
        long_texts = [k for k in texts if widths[k] > _SHORT]
        widths[max(long_texts or range(len(widths)), key=widths.__getitem__)] -= 1
    return widths


def _stage(job: JobRead) -> str:
    now = job.progress
    return stage_words(
        "summary" if job.has_ended else now.stage, now.done, now.total, now.eta_seconds
    )


def _detail(error: FieldError) -> str:
    is_missing = error.code == "required"
    return WHEN_MISSING.get(error.pointer, error.detail) if is_missing else error.detail


def _flag(pointer: str) -> str:
    """The flag that sets a field, and the field within it, as the start of a line."""
    known = [start for start in FLAG_OF_POINTER if f"{pointer}/".startswith(f"{start}/")]
    if not known:
        return ""
    start = max(known, key=len)
    within = pointer.removeprefix(start).strip("/").replace("/", ".")
    is_named = within and not within.isdecimal()
    return f"{FLAG_OF_POINTER[start]}{f' ({within})' if is_named else ''}: "


def _hints(problem: Problem) -> Iterator[str]:
    hints = problem.hints or {}
    lists = {"sheets": "Sheets", "columns": "Columns", "subject_columns": "Subjects' columns"}
    for name, title in lists.items():
        if hints.get(name):
            yield f"{title}: {', '.join(map(str, hints[name]))}"
    if hints.get("mapping"):
        yield "A mapping to check, correct and pass:"
        yield f"  --mapping {shlex.quote(json.dumps(hints['mapping'], ensure_ascii=False))}"
