"""What the API asks of the process that makes an export, and what that process answers."""

import re
import unicodedata
from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from tiltwise.problems import Problem

FigureForm = Literal["svg", "png", "pdf"]
FORMS: tuple[FigureForm, ...] = ("svg", "png", "pdf")
Kind = Literal[
    "exports",
    "tables",
    "figure",
    "report.html",
    "tables.rtf",
    "result.csv",
    "replicates.csv",
    "exports.zip",
    "file",
]

_MEDIA_TYPES = {
    "svg": "image/svg+xml",
    "png": "image/png",
    "pdf": "application/pdf",
    "html": "text/html",
    "rtf": "application/rtf",
    "csv": "text/csv",
    "zip": "application/zip",
    "json": "application/json",
}


class Order(BaseModel):
    """An export, and the choices that its kind takes."""

    kind: Kind
    figure: str = ""
    file: str = ""
    form: FigureForm = "svg"
    forms: tuple[FigureForm, ...] = FORMS  # of the archive's figures
    estimand: str | None = None
    arm: str | None = None
    titled: bool = True
    first: int = 1
    last: int | None = None

    @property
    def needs_replicates(self) -> bool:
        return self.kind in ("replicates.csv", "exports.zip")


class Header(BaseModel):
    """The first frame. The result, the description, the replicates and the dataset follow it."""

    order: Order
    job_id: str
    dataset_name: str | None
    finished_at: datetime | None
    cpu_seconds: int
    memory_bytes: int

    @property
    def wall_seconds(self) -> int:
        """The process yields to the workers, so on a busy machine it runs slowly."""
        return 60 + 10 * self.cpu_seconds


class Ending(BaseModel):
    """It follows the export's frames and an empty one.

    fault : where a fault of ours arose, without any of the data.
    """

    filename: str = ""
    problem: Problem | None = None
    fault: str | None = None


def media_type_of(filename: str) -> str:
    return _MEDIA_TYPES[filename.rpartition(".")[2]]


def slug(text: str) -> str:
    """Users' text as part of a file name: lower-case ASCII letters, digits and single hyphens."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall(r"[a-z0-9]+", plain))[:40].rstrip("-")
