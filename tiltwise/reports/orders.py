"""What the API asks of the process that makes an export, and what that process answers."""

import re
import unicodedata
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from tiltwise.problems import Problem

FigureForm = Literal["svg", "png", "pdf"]
FORMS: tuple[FigureForm, ...] = ("svg", "png", "pdf")
Kind = Literal[
    "exports",
    "tables",
    "figure",
    "report.html",
    "report.docx",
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
    "docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
    "rtf": "application/rtf",
    "csv": "text/csv",
    "zip": "application/zip",
    "json": "application/json",
}


PREFIX = r"^[^\x00-\x1f\x7f-\x9f]*$"


class Numbering(BaseModel):
    """The numbers of a document's tables and figures, to fit those of a larger report."""

    model_config = ConfigDict(frozen=True)

    table_prefix: str = Field(
        default="", max_length=40, pattern=PREFIX, description="'14.2.' gives Table 14.2.1."
    )
    first_table: int = Field(default=1, ge=0, le=10**6, description="The number after the prefix.")
    figure_prefix: str = Field(default="", max_length=40, pattern=PREFIX)
    first_figure: int = Field(default=1, ge=0, le=10**6)


FROM_ONE = Numbering()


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
    numbering: Numbering = FROM_ONE

    @property
    def needs_replicates(self) -> bool:
        return self.kind in ("replicates.csv", "exports.zip")

    @property
    def has_many_figures(self) -> bool:
        return self.kind in ("report.html", "report.docx", "exports.zip")


class Header(BaseModel):
    """The first frame. The result, the description, the replicates and the dataset follow it."""

    order: Order
    job_id: str
    dataset_name: str | None
    finished_at: datetime | None
    cpu_seconds: int
    memory_bytes: int
    job_label: str | None = None
    metadata: dict[str, str] = {}
    has_helper: bool = False  # whether a second process may draw some of the figures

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
