"""A result's tables, ready to print, and the list of what a job can export."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from tiltwise.base import Notice, Response


@dataclass(frozen=True)
class Finding:
    """A verdict, its reasons, one sentence for an abstract, and the plausible region's verdict."""

    headline: str
    detail: str
    abstract: str = ""
    plausible: str | None = None


class Column(Response):
    heading: str
    group: str | None = Field(default=None, description="A heading above neighbours that share it.")
    align: Literal["left", "right"] = "right"


class Row(Response):
    cells: list[str] = Field(
        description="Plain text, one for each column, already rounded. It may have several lines."
    )
    strong: bool = Field(default=False, description="To be emphasised, as the benchmark is.")


class Section(Response):
    heading: str | None = None
    rows: list[Row]


class Table(Response):
    """All its text is plain: whoever renders it must escape it."""

    name: str = Field(description="The kind of table. Several may share it.")
    title: str
    part: Literal["summary", "sensitivity", "data", "model"] = Field(
        description="The part of the report that holds it. `summary` is enough for a first look."
    )
    columns: list[Column]
    sections: list[Section]
    notes: list[str] = Field(default_factory=list)


class FirstPage(Response):
    """What a reader must know before quoting a result. All its text is plain."""

    estimand: str = Field(description="The name of the primary estimand.")
    label: str
    findings: list[Finding] = Field(description="One for each arm compared with the control.")
    disagreements: list[str] = Field(
        description="Where another assumption or estimand concludes otherwise."
    )
    warnings: list[Notice] = Field(description="Those that could change the conclusion.")
    analysed: list[str] = Field(description="Sentences on subjects, filters and adjustment.")
    assumption: str = Field(description="What the parameter and the benchmark are.")
    missing: str = Field(default="", description="The one of `analysed` on how much is missing.")


class Tables(Response):
    tables: list[Table]
    first_page: FirstPage | None = None


class FileLink(Response):
    name: str
    title: str
    media_type: str
    href: str


class FigureLink(Response):
    name: str
    title: str
    caption: str = Field(description="How to read it.")
    estimand: str | None
    arm: str | None = Field(description="The arm that is compared with the control.")
    filename: str = Field(description="Without an extension. Unique in the job, and safe to save.")
    in_report: bool
    own: bool = Field(default=False, description="Only this method draws it.")
    svg: str
    png: str
    pdf: str


class Exports(Response):
    """Everything that can be fetched for a finished job."""

    files: list[FileLink]
    figures: list[FigureLink]
    data_files: list[FileLink] = Field(
        default_factory=list,
        description="Files that hold the subjects' records, such as completed datasets. They are "
        "made from the dataset, so it must still be stored. `exports.zip` leaves them out.",
    )
