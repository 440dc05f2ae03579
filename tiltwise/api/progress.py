"""Saying how far an analysis has come, on standard error."""

import sys
from datetime import timedelta
from typing import Self


def stage_words(stage: str | None, done: int, total: int, eta_seconds: float | None) -> str:
    """`stage` is a job's: "fit", "bootstrap" or "summary", and None while it waits."""
    if stage is None:
        return "Waiting for a worker"
    if stage == "summary":
        return "Summarising"
    if stage == "fit" and not done:
        return "Fitting the model"
    left = timedelta(seconds=round(eta_seconds or 0))
    return f"{done:,} of {total:,} replicates" + f", {left} left" * bool(left)


def compiling_words(method: str) -> str:
    return f"Compiling the {method} method. This happens once, and can take a minute."


class ProgressLine:
    """One line that rewrites itself, in a terminal or a notebook. In a log, one for each tenth."""

    def __init__(self, is_shown: bool) -> None:
        self._stream = sys.stderr if is_shown else None
        self._is_live = bool(sys.stderr) and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._mark: object = None
        self._width = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._width:
            self._write(f"\r{' ' * self._width}\r")

    def show(
        self, stage: str | None, done: int = 0, total: int = 0, eta_seconds: float | None = None
    ) -> None:
        mark = stage, done if self._is_live else 10 * done // max(total, 1)
        self.say(stage_words(stage, done, total, eta_seconds), mark)

    def say(self, words: str, mark: object = None) -> None:
        """Nothing is written if `mark`, which defaults to the words, is as it was."""
        if (mark := mark or words) == self._mark:
            return
        self._mark = mark
        if self._is_live:
            self._width = max(self._width, len(words))
            self._write(f"\r{words:<{self._width}}")
        else:
            self._write(f"{words}\n")

    def _write(self, text: str) -> None:
        if self._stream:
            self._stream.write(text)
            self._stream.flush()
