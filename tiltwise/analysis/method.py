"""`Method`: all that the rest of the project knows about one method."""

import importlib
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, cast

from tiltwise.analysis.registry import method_named
from tiltwise.analysis.results import BaseResult
from tiltwise.analysis.settings import BaseAnalysis

if TYPE_CHECKING:
    from tiltwise.analysis.adapter import Adapter


@dataclass(frozen=True)
class Example:
    """A simulated trial, with the mapping and the analysis that go with it."""

    name: str
    title: str
    description: str
    mapping: dict[str, Any]
    analysis: dict[str, Any]

    @property
    def path(self) -> Path:
        return method_named(self.name).folder / "example.csv"


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method's package exports one of these as `METHOD`, and must be light to import.

    package : that package's name. Its `steps` and `report` modules are loaded on first use.
    position : its place wherever methods are listed.
    title, summary : a few words, and a sentence that says which trials it is for.
    """

    name: str
    package: str
    position: int
    title: str
    summary: str
    settings: type[BaseAnalysis]
    result: type[BaseResult]
    example: Example

    @property
    def folder(self) -> Path:
        return Path(str(importlib.import_module(self.package).__file__)).parent

    @property
    def steps(self) -> "Adapter":
        """The statistics. This loads Numba."""
        return cast("Adapter", self.part("steps"))

    def part(self, name: str) -> ModuleType:
        return importlib.import_module(f"{self.package}.{name}")
