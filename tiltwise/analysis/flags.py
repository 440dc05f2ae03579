"""Command-line flags: how a method declares its own, and readers for what is typed after them.

A method has a flag for each of its settings (see `schema_flags`), unless it has a `flags` module.
That has `FLAGS`, a tuple of `Flag`, and perhaps `ESTIMANDS`, the estimands that `--margin` is
attached to when the analysis lists none. A flag only builds the JSON of an analysis, and the
settings check what it means.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any


def _as_typed(value: object) -> object:
    return value


@dataclass(frozen=True)
class Flag:
    """An option that sets one field of an analysis. Several methods may declare the same name.

    field : its place in the analysis, with dots between levels, such as "bootstrap.replicates".
    metavar : what `--help` shows after the option, such as "LOW,HIGH".
    parse : from what was typed to the field's value. A ValueError's text is shown to the user.
    kind : `str`, `int` or `float`; `bool` for a switch; `list[str]` for one that may be repeated.
    name : the option without its dashes, as a Python name. Default: the last part of `field`.
    when_missing : what to say if the method requires the field and it was not given.
    displaces : a field of the bundled example's analysis that may not suit it, and so is dropped.
    """

    field: str
    metavar: str | None
    help: str
    parse: Callable[[Any], object] = _as_typed
    kind: Any = str
    name: str = ""
    when_missing: str = ""
    displaces: str = ""

    @property
    def parameter(self) -> str:
        return self.name or self.field.rpartition(".")[2]

    @property
    def option(self) -> str:
        return f"--{self.parameter.replace('_', '-')}"

    @property
    def pointer(self) -> str:
        return f"/analysis/{self.field.replace('.', '/')}"


def numbers(text: str, form: str, counts: Sequence[int] = (), separator: str = ",") -> list[float]:
    """Finite numbers, as many as one of `counts` if that is given. `form` shows how to type it."""
    try:
        found = [float(part) for part in text.split(separator)]
    except ValueError:
        found = [math.nan]
    if not all(map(math.isfinite, found)) or (counts and len(found) not in counts):
        raise ValueError(f"Write it as {form}.")
    return found


def low_high(text: str) -> list[float]:
    return numbers(text, "LOW,HIGH", (2,))


def grid(text: str) -> list[float] | dict[str, float]:
    """The values of a sensitivity parameter."""
    form = "a list such as -1,0,0.5, or as FROM:TO:STEP"
    if ":" not in text:
        return numbers(text, form)
    return dict(zip(("from", "to", "step"), numbers(text, form, (3,), ":"), strict=True))


def names(text: str) -> list[str]:
    """Names with commas between."""
    return [part.strip() for part in text.split(",")]


def pairs(text: str, form: str) -> dict[str, str]:
    """NAME=VALUE pairs with commas between. A name may hold `=`, and may not be repeated."""
    found: dict[str, str] = {}
    for part in text.split(","):
        name, _, value = (piece.strip() for piece in part.rpartition("="))
        if not (name and value) or name in found:
            raise ValueError(f"Write it as {form}.")
        found[name] = value
    return found


def assignments(typed: Sequence[str], form: str = "KEY=TEXT") -> dict[str, str]:
    """KEY=TEXT from each use of a repeated option. The text may hold anything."""
    found: dict[str, str] = {}
    for key, equals, text in (each.partition("=") for each in typed):
        if not equals or key.strip() in found:
            raise ValueError(f"Write it as {form}, and name each one once.")
        found[key.strip()] = text
    return found


def estimands_by(parse: Callable[[str], dict[str, Any]]) -> Callable[[Sequence[str]], object]:
    """A reader of a repeated `--estimand`. A second one of a type is named as `rmst_2`."""

    def read(typed: Sequence[str]) -> list[dict[str, Any]]:
        estimands, counts = list(map(parse, typed)), Counter[str]()
        for estimand in estimands:
            counts[kind := estimand["type"]] += 1
            if counts[kind] > 1:
                estimand.setdefault("name", f"{kind}_{counts[kind]}")
        return estimands

    return read


def numbers_by_key(form: str) -> Callable[[Sequence[str]], dict[str, float]]:
    """A reader of KEY=NUMBER from each use of a repeated option."""
    return lambda typed: {
        key: numbers(text, form, (1,))[0] for key, text in assignments(typed, form).items()
    }
