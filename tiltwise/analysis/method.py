"""`Method`: all that the rest of the project knows about one method."""

import importlib
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import iter_modules
from types import ModuleType
from typing import Any, cast

from tiltwise.analysis import schema_flags
from tiltwise.analysis.flags import Flag
from tiltwise.analysis.results import BaseResult
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.analysis.steps import Adapter
from tiltwise.analysis.words import Words


def _folder(package: str) -> Path:
    return Path(str(importlib.import_module(package).__file__)).parent


@dataclass(frozen=True)
class Example:
    """A simulated trial, with the mapping and the analysis that go with it.

    package : holds its file. The `Method` fills this in.
    """

    name: str
    title: str
    description: str
    mapping: dict[str, Any]
    analysis: dict[str, Any]
    package: str = ""

    @property
    def path(self) -> Path:
        return _folder(self.package or f"tiltwise.methods.{self.name}") / "example.csv"


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method's package exports one of these as `METHOD`, and must be light to import.

    package : that package's name. Its other modules are found by name, and loaded on first use.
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

    def __post_init__(self) -> None:
        object.__setattr__(self, "example", replace(self.example, package=self.package))

    @property
    def folder(self) -> Path:
        return _folder(self.package)

    @property
    def steps(self) -> Adapter:
        """The statistics. This loads SciPy and Numba."""
        from tiltwise.analysis.findings import ModelSteps

        module = self.part("steps")
        if hasattr(module, "findings"):
            return ModelSteps(module, self.result, self.words)
        return cast(Adapter, module)

    @property
    def flags(self) -> tuple[Flag, ...]:
        """Its own options on the command line: those of its `flags`, or one for each setting."""
        if self.has_part("flags"):
            return tuple(self.part("flags").FLAGS)
        return schema_flags.flags_of(self.settings)

    @property
    def default_estimands(self) -> list[dict[str, Any]]:
        """Those that a margin or a contrast is attached to, when an analysis lists none."""
        declared = self.has_part("flags") and getattr(self.part("flags"), "ESTIMANDS", None)
        return list(declared or schema_flags.default_estimands(self.settings))

    def words(self, analysis: BaseAnalysis) -> Words:
        """The vocabulary of a resolved analysis."""
        return self.part("words").words(analysis) if self.has_part("words") else Words()

    def has_part(self, name: str) -> bool:
        """By its folder, since the name of a module that has gone can still be imported."""
        *folders, last = name.split(".")
        modules = iter_modules([str(self.folder.joinpath(*folders))])
        return any(module.name == last for module in modules)

    def part(self, name: str) -> ModuleType:
        return importlib.import_module(f"{self.package}.{name}")
