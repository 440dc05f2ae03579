"""What the Python interface raises, and warns of."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tiltwise.inference.errors import FitError
from tiltwise.problems import Problem, ProblemError, listed

_ARGUMENTS = {"file": "data", "dataset": "data", "dataset_id": "data"}
_COLUMNS = "The columns are"


class DataWarning(UserWarning):
    """The data were read, but something in them should be checked."""


class InputError(ValueError):
    """The data or the settings were refused, or the data cannot support the analysis.

    fields : the arguments at fault, such as "control" or "estimands[0].margin".
    hints : what would help, such as a file's `columns` and a `mapping` to try.
    problem : all of this, as the service would answer it.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.problem = problem
        self.fields = [field_at(error.pointer) for error in problem.errors]
        self.hints: dict[str, Any] = problem.hints or {}

    def __str__(self) -> str:
        lines = [
            f"{field}: {error.detail}" if field else error.detail
            for field, error in zip(self.fields, self.problem.errors, strict=True)
        ] or [self.problem.detail]
        if any(error.code == "unknown_column" for error in self.problem.errors):
            return "\n".join(lines)  # it lists the names, and a proposal has the wrong one
        if self.hints.get("columns") and not any(_COLUMNS in line for line in lines):
            lines.append(f"{_COLUMNS} {listed(self.hints['columns'], 40)}.")
        if self.hints.get("mapping"):
            lines.append(f"A mapping to check, correct and pass: mapping={self.hints['mapping']!r}")
        return "\n".join(lines)


class ClientError(Exception):
    """The service cannot be reached, or what answers is not the service."""


class ServiceError(ClientError):
    """The service refused a request, or a job failed."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.detail)
        self.problem = problem


def field_at(pointer: str) -> str:
    """A JSON pointer as Python would write it: /analysis/estimands/0/type is estimands[0].type."""
    steps = pointer.removeprefix("/analysis").split("/")[1:]
    steps[:1] = [_ARGUMENTS.get(step, step) for step in steps[:1]]
    path = "".join(f"[{step}]" if step.isdecimal() else f".{step}" for step in steps)
    return path.removeprefix(".").replace("~1", "/").replace("~0", "~")


@contextmanager
def naming_fields() -> Iterator[None]:
    """Turn a refusal, made here or by a service, into an `InputError`."""
    try:
        yield
    except ProblemError as error:
        raise InputError(error.problem) from None
    except FitError as error:
        raise InputError(ProblemError(422, "fit-failed", str(error)).problem) from None
    except ServiceError as error:
        if error.problem.status not in (413, 422):
            raise
        raise InputError(error.problem) from None
