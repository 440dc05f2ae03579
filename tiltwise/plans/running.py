"""Running a plan, here or on a service, from wherever an earlier run stopped.

Each analysis's folder holds a note of what was asked, which job was to do it, and whether it is
complete. An analysis is run again only if that differs from what is asked now.
"""

import hashlib
import json
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from pydantic import BaseModel, ValidationError

from tiltwise.analysis.unions import RESULT
from tiltwise.api.call import Call, call_of
from tiltwise.api.client import Client, Job, show_progress
from tiltwise.api.errors import InputError, ServiceError, naming_fields
from tiltwise.api.folder import files_written
from tiltwise.api.local import run
from tiltwise.api.progress import ProgressLine
from tiltwise.api.result import Result
from tiltwise.base import MAX_LABEL_LENGTH
from tiltwise.plans.comparison import Outcome, write_comparison
from tiltwise.plans.manifest import sha256_of
from tiltwise.plans.members import DOCUMENTS, MANIFEST, MOST_ANALYSES
from tiltwise.plans.plan import Entry, Plan
from tiltwise.plans.study_files import write_study

_NOTE = ".tiltwise-plan"
_JOBS_AHEAD = 8  # submitted before their turn, so that a service's workers are never idle


class _Note(BaseModel):
    asked: str
    job_id: str | None = None
    formats: list[str] | None = None  # of the figures, once the folder is complete
    result_sha256: str | None = None  # so that an edited result never enters a new report


@dataclass
class _Task:
    entry: Entry
    call: Call
    folder: Path
    note: _Note

    def saved_sha256(self) -> str:
        return sha256_of((self.folder / "result.json").read_bytes())

    def save_note(self, **changes: object) -> None:
        self.note = self.note.model_copy(update=changes)
        self.folder.mkdir(parents=True, exist_ok=True)
        draft = self.folder / f"{_NOTE}.new"
        draft.write_text(self.note.model_dump_json(), encoding="utf-8")
        draft.replace(self.folder / _NOTE)


class Runner:
    """Making one checks every analysis against its data. `say` is given each line of news."""

    def __init__(
        self, plan: Plan, folder: Path, say: Callable[[str], None], *, is_local: bool
    ) -> None:
        self._plan, self._folder, self._say = plan, folder, say
        self._tasks: list[_Task] = []
        self._outcomes = {entry.folder: Outcome(entry) for entry in plan.entries}
        for entry in plan.entries:
            try:
                self._tasks.append(self._task_of(entry, is_local))
            except InputError as error:
                self._fail(entry, str(error))
            except OSError as error:
                self._fail(entry, f"{error.filename}: {error.strerror}.")

    @property
    def outcomes(self) -> list[Outcome]:
        return list(self._outcomes.values())

    def run(
        self, formats: Sequence[str], client: Client | None = None, workers: int | None = None
    ) -> Path:
        """Do what is left, and give the page that compares them. It is written even on Ctrl-C.

        The study's own files are written only if the run comes to its end.
        """
        for name in (*DOCUMENTS, MANIFEST):  # those of an earlier run may not fit this one
            (self._folder / name).unlink(missing_ok=True)
        waiting = [task for task in self._tasks if not self._is_done(task, formats)]
        try:
            if client:
                self._submit(client, [task for task in waiting if not _earlier_job(client, task)])
            for place, task in enumerate(waiting):
                self._say(f"{task.entry.title} ({place + 1} of {len(waiting)})")
                try:
                    with naming_fields(), ProgressLine(is_shown=True) as line:
                        if client:
                            result = _collect(client, waiting[place : place + _JOBS_AHEAD], line)
                        else:
                            result = run(task.call, workers, line)
                    task.save_note(formats=None)
                    result.save(task.folder, formats)
                except (InputError, ServiceError) as error:
                    if error.problem.status in (401, 403):
                        raise
                    self._fail(task.entry, str(error))
                else:
                    task.save_note(formats=list(formats), result_sha256=task.saved_sha256())
                    self._outcomes[task.entry.folder] = Outcome.of(task.entry, result.study)
        finally:
            page = write_comparison(self._plan.title, self.outcomes, self._folder)
        write_study(self._plan, self.outcomes, self._folder)
        return page

    def _submit(self, client: Client, tasks: Sequence[_Task]) -> None:
        """As one study. If the service will not have that, each goes later as a job of its own."""
        if not 0 < len(tasks) <= MOST_ANALYSES:
            return
        plan, title = self._plan, self._plan.title
        if len(tasks) < len(plan.entries):  # its report must not pass for the whole plan's
            title = f"{len(tasks)} of {len(plan.entries)} analyses: {title}"
        try:
            with ExitStack() as uploads:
                analyses = [
                    {
                        "name": plan.name_of(task.entry),
                        "dataset_id": uploads.enter_context(client.stored(task.call.dataset)).id,
                        **task.call.body,
                    }
                    for task in tasks
                ]
                fields = plan.layout.model_dump() | {"title": title[:MAX_LABEL_LENGTH]}
                study = client.submit_study(analyses, **fields)
        except (InputError, ServiceError) as error:
            if error.problem.status in (401, 403):
                raise
            self._say(f"The analyses go as single jobs, since the study was refused. {error}")
            return
        for task, analysis in zip(tasks, study.analyses, strict=True):
            task.save_note(job_id=analysis["job_id"])
        self._say(f"The service has it as study {study.id}.")

    def _task_of(self, entry: Entry, is_local: bool) -> _Task:
        name, files = entry.title[:MAX_LABEL_LENGTH], list(entry.files)
        call = call_of(files, entry.mapping or None, entry.subjects, name, entry.settings)
        with naming_fields():
            if is_local:
                call.check_needs_no_service()
            call.resolved()
        folder, asked = self._folder / entry.folder, _digest(call)
        note = _Note(asked=asked)
        with suppress(OSError, ValidationError):
            earlier = _Note.model_validate_json((folder / _NOTE).read_bytes())
            note = earlier if earlier.asked == asked else note
        return _Task(entry, call, folder, note)

    def _is_done(self, task: _Task, formats: Sequence[str]) -> bool:
        if task.note.formats is None or not set(formats) <= set(task.note.formats):
            return False
        with suppress(OSError, ValidationError):
            names = ["report.html", "result.csv", *files_written(task.folder)]
            is_whole = all((task.folder / name).exists() for name in names)
            if is_whole and task.note.result_sha256 in (None, task.saved_sha256()):
                result = RESULT.validate_json((task.folder / "result.json").read_bytes())
                self._outcomes[task.entry.folder] = Outcome.of(task.entry, task.call.study(result))
                self._say(f"{task.entry.title} is done already.")
                return True
        return False

    def _fail(self, entry: Entry, reason: str) -> None:
        for line in f"{entry.title} failed. {reason}".splitlines():
            self._say(line)
        self._outcomes[entry.folder] = Outcome(entry, failure=reason)


def _digest(call: Call) -> str:
    """Of all that a report depends on. The seed counts only if the plan gives one."""
    dataset = call.dataset
    asked = [metadata.version("tiltwise"), dataset.name, dataset.to_dict(), call.body]
    return hashlib.sha256(json.dumps(asked).encode()).hexdigest()


def _collect(client: Client, tasks: Sequence[_Task], line: ProgressLine) -> Result:
    """The first task's result. The others are only submitted, and fail, if at all, in turn."""
    job = _job_of(client, tasks[0])
    for task in tasks[1:]:
        with suppress(ServiceError):
            if not task.note.job_id:
                _job_of(client, task)
    job = client.wait(job, lambda now: show_progress(line, now))
    return client.result_of(job, tasks[0].call)


def _earlier_job(client: Client, task: _Task) -> Job | None:
    """The job that was submitted for it, if that is still of use. Any other is forgotten."""
    if task.note.job_id:
        try:
            if (job := client.job(task.note.job_id)).status not in ("failed", "cancelled"):
                return job
        except ServiceError as error:
            if error.problem.status != 404:
                raise
        task.save_note(job_id=None)
    return None


def _job_of(client: Client, task: _Task) -> Job:
    """The job that was submitted for it, however that has ended, or else a new one."""
    if task.note.job_id:
        return client.job(task.note.job_id)
    with client.stored(task.call.dataset) as dataset:
        job = client.submit(dataset_id=dataset.id, **task.call.body)
    task.save_note(job_id=job.id)
    return job
