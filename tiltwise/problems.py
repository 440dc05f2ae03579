"""Errors, as RFC 9457 problem documents."""

from collections.abc import Sequence
from typing import Any

from pydantic import Field

from tiltwise.base import Response

TYPE_PREFIX = "urn:tiltwise:problem:"


class FieldError(Response):
    """Where a request went wrong, and why."""

    pointer: str = Field(description="JSON pointer to the field at fault.")
    code: str = Field(description="The rule that was broken. Stable, for programs.")
    detail: str = Field(description="The cause and the remedy, for people.")


class Problem(Response):
    """Why a request was refused or a job failed."""

    type: str = Field(description="Stable, for programs.")
    title: str
    status: int
    detail: str
    errors: list[FieldError] = Field(default_factory=list)
    hints: dict[str, Any] | None = Field(
        default=None, description="What would help, such as a file's columns and a mapping to try."
    )


class ProblemError(Exception):
    """Carries a problem to whoever answers the client."""

    def __init__(
        self,
        status: int,
        kind: str,
        detail: str,
        *,
        errors: Sequence[FieldError] = (),
        hints: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(detail)
        self.problem = Problem(
            type=TYPE_PREFIX + kind,
            title=kind.replace("-", " ").capitalize(),
            status=status,
            detail=detail,
            errors=list(errors),
            hints=hints,
        )

    @staticmethod
    def of(problem: Problem) -> "ProblemError":
        """For a problem that another process found."""
        error = ProblemError(problem.status, "", problem.detail)
        error.problem = problem
        return error


class Refusal(ProblemError):
    """One field breaks one rule."""

    def __init__(
        self,
        pointer: str,
        code: str,
        detail: str,
        *,
        kind: str = "invalid-request",
        status: int = 422,
        hints: dict[str, Any] | None = None,
    ) -> None:
        error = FieldError(pointer=pointer, code=code, detail=detail)
        super().__init__(status, kind, detail, errors=[error], hints=hints)

    @staticmethod
    def of_all(errors: Sequence[FieldError]) -> "Refusal":
        refusal = Refusal(errors[0].pointer, errors[0].code, " ".join(e.detail for e in errors))
        refusal.problem.errors = list(errors)
        return refusal


class OverLimit(Refusal):
    """The request is past a configured limit. The detail says what would fit."""

    def __init__(self, pointer: str, limit: str, detail: str, *, status: int = 422) -> None:
        super().__init__(pointer, limit, detail, kind="over-limit", status=status)


def listed(names: Sequence[str], most: int = 12) -> str:
    """Quote names for a message, cutting a long list short."""
    shown = ", ".join(f"'{name}'" for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
