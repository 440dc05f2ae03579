"""What the user asked for."""

from dataclasses import dataclass, field
from pathlib import Path

from service.cli.analyze.flags import Flags, Json
from tiltwise.base import MAX_LABEL_LENGTH


@dataclass(frozen=True)
class Order:
    files: list[Path]
    mapping: Json
    subjects: Path | None
    name: str | None
    analysis: Json
    flags: Flags
    out: Path | None
    formats: list[str]
    all_tables: bool
    job: Json = field(default_factory=dict)
    numbering: Json = field(default_factory=dict)
    data_files: bool = True

    @property
    def title(self) -> str:
        names = ", ".join(path.name for path in self.files)
        return self.name or "".join(c if c.isprintable() else "?" for c in names)[:MAX_LABEL_LENGTH]
