"""The bundled trials."""

from typing import Any

from pydantic import Field

from tiltwise.base import Response


class ExampleRead(Response):
    """A simulated trial. Upload its file with `mapping`, then submit `analysis`."""

    name: str
    title: str
    description: str
    mapping: dict[str, Any]
    analysis: dict[str, Any]
    url: str = Field(description="Of its CSV file.")


class ExampleList(Response):
    items: list[ExampleRead]
