"""The methods in the HTTP contract. Their analyses and results come from the registry."""

from typing import Any

from pydantic import Field

from tiltwise.analysis.unions import ANALYSIS, RESULT, Analysis, Result
from tiltwise.analysis.words import Words
from tiltwise.base import Response

__all__ = ["ANALYSIS", "RESULT", "Analysis", "JobWords", "MethodList", "MethodRead", "Result"]


class MethodRead(Response):
    """A method that this service can run."""

    name: str = Field(description="The value of `method` in an analysis.")
    title: str
    summary: str = Field(description="Which trials it is for.")
    settings: dict[str, Any] = Field(description="The JSON Schema of its analysis.")


class JobWords(Response):
    words: Words
    draws_pointer: str | None = Field(description="The setting that decides how many draws.")


class MethodList(Response):
    items: list[MethodRead]
