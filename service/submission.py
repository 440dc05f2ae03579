"""Checking a job in full, and only then storing it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import metadata

from api_schemas.jobs import JobCreate, JobRead, Submission
from service.planning import plan_job
from service.reuse import earlier_job, has_same_fit, reusable_replicates
from storage.connection import NotFound, new_id
from storage.jobs import NewJob
from storage.records import JobRecord
from storage.store import Store
from tiltwise.api.description import narrowed
from tiltwise.bodies import parse_json
from tiltwise.data.carried import carried_warnings
from tiltwise.data.datasets import DatasetDescription
from tiltwise.data.reading.files import Reading
from tiltwise.data.trial import Trial
from tiltwise.limits import Limits
from tiltwise.problems import Refusal

VERSION = metadata.version("tiltwise")

_LARGE_CELLS = 1_000_000


@dataclass(frozen=True)
class Application:
    """A job's request with its dataset found, and not yet checked against it.

    inline : the records, if they came with the request. `request.dataset` is always None.
    """

    request: JobCreate
    sha256: str
    description: DatasetDescription
    dataset_name: str | None
    inline: Trial | None

    @property
    def is_large(self) -> bool:
        return is_large(self.description)


def is_large(dataset: DatasetDescription) -> bool:
    """Whether the API should hold only a few such at once."""
    subjects = sum(arm.n for arm in dataset.arms)
    return subjects * (len(dataset.visits) + len(dataset.covariates)) > _LARGE_CELLS


def look_up(
    reading: Reading, store: Store, limits: Limits, owner: str, idempotency_key: str | None
) -> Application | JobRead:
    """What a job's body asks for, or the job that it has already made."""
    assert reading.job is not None
    rest, sha256 = reading.job
    if repeated := store.jobs.repeated(owner, idempotency_key, sha256):
        return store.jobs.get(owner, repeated)
    request = parse_json(JobCreate, rest.encode(), limits)
    if description := reading.preview.description:
        return Application(request, sha256, description, reading.name, reading.trial)
    return application_of(request, sha256, store, owner)


def application_of(request: JobCreate, sha256: str, store: Store, owner: str) -> Application:
    """Of a request that names a stored dataset."""
    if not request.dataset_id:
        raise Refusal("/dataset_id", "required", "Give 'dataset_id', or the data as 'dataset'.")
    with _dataset_must_exist():
        stored = store.datasets.get(owner, request.dataset_id)
    return Application(request, sha256, stored, stored.name, None)


def submit_job(
    application: Application,
    store: Store,
    limits: Limits,
    owner: str,
    request_id: str,
    idempotency_key: str | None,
) -> JobRead:
    job = checked_job(application, store, limits, owner, request_id)
    return store.jobs.submit(
        job.record,
        job.description,
        job.inline,
        idempotency_key=idempotency_key,
        max_active=limits.max_active_jobs,
    )


def checked_job(
    application: Application,
    store: Store,
    limits: Limits,
    owner: str,
    request_id: str,
    study_id: str | None = None,
) -> NewJob:
    """Make every check that needs no fitting, and plan the work. Nothing is stored."""
    request, description = application.request, application.description
    with _dataset_must_exist():
        trial = application.inline or store.datasets.trial(owner, request.dataset_id or "")
    analysis, reused = request.analysis, 0
    earlier = earlier_job(store, owner, request.reuse, VERSION) if request.reuse else None
    if earlier and analysis.seed is None:
        analysis = analysis.model_copy(update={"seed": earlier.analysis["seed"]})
    analysis = analysis.resolve(trial, limits)
    warnings = carried_warnings(description, analysis)
    analysed = analysis.select(trial)
    n_draws = analysis.n_draws(analysed)
    if earlier:
        pointer = "/dataset" if application.inline else "/dataset_id"
        reused = reusable_replicates(earlier, analysis, description.sha256, pointer, n_draws)
    work = analysis.whole_workload(analysed)
    reuses_fit = earlier is not None and has_same_fit(earlier, analysis)
    if reuses_fit:
        work = replace(work, fit_seconds=0)
    plan = plan_job(work, n_draws, reused, limits, store.settings, analysis.draws_pointer)

    record = JobRecord(
        id=new_id(),
        dataset_id=request.dataset_id,
        analysis=analysis.model_dump(mode="json"),
        submission=Submission(
            submitted_by=owner,
            request_id=request_id,
            dataset_name=application.dataset_name,
            dataset_sha256=description.sha256,
            version=VERSION,
            reuse=request.reuse,
            reused_replicates=reused,
            analysis=request.analysis.model_dump(mode="json", exclude_unset=True),
            mapping=description.mapping and description.mapping.model_dump(mode="json"),
        ),
        warnings=warnings,
        label=request.label,
        metadata=request.metadata or {},
        callback_url=request.callback_url,
        study_id=study_id,
        request_sha256=application.sha256,
        plan=plan.model_copy(update={"reuses_fit": reuses_fit}),
    )
    return NewJob(record, narrowed(description, analysed), application.inline)


@contextmanager
def _dataset_must_exist() -> Iterator[None]:
    try:
        yield
    except NotFound as error:
        raise Refusal("/dataset_id", "not_found", error.problem.detail) from None
