"""The files that are handed over to be read, and what reading them gives."""

from dataclasses import dataclass, field
from typing import NamedTuple

from tiltwise.data.datasets import DatasetPreview
from tiltwise.data.mapping import Mapping
from tiltwise.data.trial import Trial
from tiltwise.limits import Limits


@dataclass(frozen=True)
class File:
    name: str
    content: bytes


@dataclass(frozen=True)
class Upload:
    """files : one, or one for each arm.
    is_json_body : the only file is a request's JSON body.
    is_job : that body is a job's, which may have a dataset inline.
    is_preview : the columns are wanted, and the trial is not.
    """

    files: list[File]
    mapping: Mapping = field(default_factory=Mapping)
    subjects: File | None = None
    is_json_body: bool = False
    is_job: bool = False
    is_preview: bool = False

    @property
    def all_files(self) -> list[File]:
        return [*self.files, self.subjects] if self.subjects else self.files

    @property
    def pointer(self) -> str:
        return "" if self.is_json_body else "/file"

    @property
    def size(self) -> int:
        return sum(len(file.content) for file in self.all_files)

    def cpu_seconds(self, limits: Limits) -> int:
        """Far more than a sound file of this size needs, so that a small one cannot linger."""
        return min(limits.max_read_seconds, 15 + self.size // 50_000)

    def wall_seconds(self, limits: Limits) -> int:
        return 60 + 5 * self.cpu_seconds(limits)


class JobBody(NamedTuple):
    """rest : a job's body without its dataset, as JSON. sha256 : of the whole body."""

    rest: str
    sha256: str


@dataclass
class Reading:
    """All that was learnt from an upload. name : the one that a JSON dataset gives itself."""

    preview: DatasetPreview
    trial: Trial | None = None
    name: str | None = None
    job: JobBody | None = None
