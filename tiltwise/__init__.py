"""Sensitivity analysis for missing outcomes in clinical trials. docs/python.md is the manual.

    trial = tiltwise.read("trial.csv")
    result = tiltwise.analyze(trial, method="binary", control="Placebo", better="higher", seed=1)
    result.save("report")

The names here are the Python interface. Each is imported on first use, so that the service's
processes load only the parts of the library that they need.
"""

import importlib
from typing import TYPE_CHECKING, Any

from tiltwise.released import finder

if TYPE_CHECKING:
    from tiltwise.api.client import Client
    from tiltwise.api.dataset import Dataset, example, read
    from tiltwise.api.errors import ClientError, DataWarning, InputError, ServiceError
    from tiltwise.api.local import analyze
    from tiltwise.api.result import Result
    from tiltwise.api.simulation import simulate

__all__ = [
    "Client",
    "ClientError",
    "DataWarning",
    "Dataset",
    "InputError",
    "Result",
    "ServiceError",
    "analyze",
    "example",
    "read",
    "simulate",
]

_MODULES = {
    "client": ["Client"],
    "dataset": ["Dataset", "example", "read"],
    "errors": ["ClientError", "DataWarning", "InputError", "ServiceError"],
    "local": ["analyze"],
    "result": ["Result"],
    "simulation": ["simulate"],
}

finder.install()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("tiltwise")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"tiltwise.api.{module}"), name)
    raise AttributeError(f"module 'tiltwise' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
