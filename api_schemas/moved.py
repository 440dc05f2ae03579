"""Lets a program import by the names that an earlier release had.

An old module is an empty stand-in that hands every name on to its successor, so both give the same
objects. Putting the successor itself in `sys.modules` would load its submodules a second time.
"""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from api_schemas.moved_modules import MOVED


def _successor(old: ModuleType) -> ModuleType:
    return importlib.import_module(MOVED[old.__name__])


class _OldModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            public = [each for each in dir(self) if not each.startswith("_")]
            return getattr(_successor(self), name, public)
        if name.startswith("__"):
            raise AttributeError(name)
        if f"{self.__name__}.{name}" in MOVED:
            return importlib.import_module(f"{self.__name__}.{name}")
        return getattr(_successor(self), name)

    def __setattr__(self, name: str, value: object) -> None:
        """A program that patches an old module means to change what the code sees."""
        if name.startswith("__") or isinstance(value, _OldModule):
            super().__setattr__(name, value)
        else:
            setattr(_successor(self), name, value)

    def __delattr__(self, name: str) -> None:
        delattr(_successor(self), name)

    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        return vars(_successor(self))


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=any(old.startswith(f"{name}.") for old in MOVED))

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        _successor(module)


def install() -> None:
    """First in line, so that a folder left over from an earlier release is never taken instead."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
