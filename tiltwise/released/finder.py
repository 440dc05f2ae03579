"""Lets a program import by the names that an earlier release had.

An old module is an empty stand-in that hands every name on to its successor, so both give the same
objects. Putting the successor itself in `sys.modules` would load its submodules a second time.
A module that is still there is given a `__getattr__` for the names that have left it.
"""

import importlib
import pkgutil
import sys
import tomllib
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

MOVED: dict[str, str] = {}  # an old module, and its successor
RENAMED: dict[str, dict[str, str]] = {}  # by old module: a name, and its successor as module:name
for _path in sorted(Path(__file__).parent.glob("*.toml")):
    _table = tomllib.loads(_path.read_text(encoding="utf-8"))
    MOVED |= _table.get("modules", {})
    for _module, _names in _table.get("names", {}).items():
        RENAMED.setdefault(_module, {}).update(_names)


def _renamed(module: ModuleType, name: str) -> Any:
    """A name that has left this module, or the list of all that `import *` should give."""
    renamed = RENAMED.get(module.__name__, {})
    if name == "__all__":
        return [*(each for each in dir(module) if not each.startswith("_")), *renamed]
    if name not in renamed:
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
    return pkgutil.resolve_name(renamed[name])


def _successor(old: ModuleType) -> ModuleType:
    """A module whose names all went their own ways has an empty one."""
    name = old.__name__
    return importlib.import_module(MOVED[name]) if name in MOVED else ModuleType(name)


class _OldModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        renamed = RENAMED.get(self.__name__, {})
        if name == "__all__":
            return [*getattr(_successor(self), name, _renamed(self, name)), *renamed]
        if name.startswith("__"):
            raise AttributeError(name)
        if name in renamed:
            return _renamed(self, name)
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


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_renamed, module)
        super().exec_module(module)


class _Finder(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MOVED and name not in RENAMED:
            return None
        living = None if name in MOVED else PathFinder.find_spec(name, path)
        if living and living.origin:  # a folder with no source in it has no origin
            living.loader = _WithOldNames(name, living.origin)
            return living
        is_package = any(old.startswith(f"{name}.") for old in (*MOVED, *RENAMED))
        return ModuleSpec(name, self, is_package=is_package)

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        _successor(module)


def install() -> None:
    """First in line, so that a folder left over from an earlier release is never taken instead."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
