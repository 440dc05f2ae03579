"""The methods that this installation has."""

import importlib
import os
import pkgutil
from collections.abc import Mapping
from functools import cache

import tiltwise.methods
from tiltwise.analysis.method import Method


@cache
def all_methods() -> Mapping[str, Method]:
    """By name: every folder of `tiltwise.methods`, and each package in TILTWISE_EXTRA_METHODS."""
    folders = pkgutil.iter_modules(tiltwise.methods.__path__, "tiltwise.methods.")
    extra = os.environ.get("TILTWISE_EXTRA_METHODS", "").replace(",", " ").split()
    packages = [*(folder.name for folder in folders if folder.ispkg), *extra]
    try:
        found: list[Method] = [importlib.import_module(package).METHOD for package in packages]
    except ModuleNotFoundError as error:
        if extra:
            error.add_note(f"TILTWISE_EXTRA_METHODS names the packages {', '.join(extra)}.")
        raise
    return {method.name: method for method in sorted(found, key=lambda one: one.position)}


def method_named(name: str) -> Method:
    return all_methods()[name]
