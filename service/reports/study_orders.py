"""What the API asks of the process that makes one of a study's documents."""

from pydantic import BaseModel

from tiltwise.plans.members import Layout
from tiltwise.reports.orders import Header


class Part(BaseModel):
    """One analysis. `job` describes it if it has a result."""

    name: str
    job: Header | None = None
    failure: str | None = None


class StudyHeader(BaseModel):
    """The first frame. For each part with a job, the frames of a job's own export follow it."""

    filename: str
    title: str
    layout: Layout
    parts: list[Part]
    memory_bytes: int

    @property
    def jobs(self) -> list[Header]:
        return [part.job for part in self.parts if part.job]

    @property
    def cpu_seconds(self) -> int:
        """As long as its analyses' own reports may take."""
        return sum(job.cpu_seconds for job in self.jobs)

    @property
    def wall_seconds(self) -> int:
        return sum(job.wall_seconds for job in self.jobs)
