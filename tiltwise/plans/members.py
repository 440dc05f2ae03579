"""What a study's files are made from: its analyses, and how its report is to be laid out."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from tiltwise.reports.orders import Numbering
from tiltwise.reports.study import Study

DOCUMENTS = ("report.html", "report.docx", "tables.rtf")
MANIFEST = "manifest.json"
STUDY_FILES = (*DOCUMENTS, MANIFEST)
MOST_ANALYSES = 200  # in a study on a service


@dataclass(frozen=True)
class Member:
    """One of a study's analyses. With neither a result nor a failure, it has not been run.

    study : its result, with the description of its data.
    failure : why it has none.
    """

    name: str
    study: Study | None = None
    failure: str | None = None

    @property
    def status(self) -> Literal["done", "failed", "not run"]:
        return "done" if self.study else "failed" if self.failure else "not run"


class Layout(Numbering):
    """The numbers of a study's tables and figures, and how much its report holds."""

    form: Literal["full", "short"] = Field(
        default="full",
        description="`short` keeps each analysis's first page, main tables, warnings and methods.",
    )


FULL = Layout()
