"""Submitting, following, cancelling and deleting jobs."""

from collections.abc import Collection
from functools import partial
from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from api_schemas.jobs import JobCreate, JobRead, Page, Status
from api_schemas.methods import Result
from service import samples
from service.callbacks import checked_url
from service.dependencies import IntakeDep, LimitsDep, Owner, Paging, StoreDep, WarnIfUnerased
from service.openapi import json_body
from service.submission import look_up, submit_job
from tiltwise.analysis.registry import all_methods
from tiltwise.problems import Refusal, listed

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

LONGEST_WAIT = 60
_SENT_AT_ONCE = 2**20

Wait = Annotated[
    float,
    Query(
        ge=0,
        allow_inf_nan=False,
        description="Hold the answer until it ends or so many seconds pass, 60 at most.",
    ),
]
Filter = Annotated[str | None, Query(min_length=1, description="Matched exactly.")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=1,
        max_length=255,
        description="A repeat with the same key and body gets the same answer, while that is kept.",
    ),
]


def retry_after(eta_seconds: float | None) -> str:
    return str(min(30, max(1, round((eta_seconds or 0) / 10))))


@router.post("", status_code=202, openapi_extra=json_body(JobCreate, samples.JOBS))
async def create_job(
    intake: IntakeDep,
    store: StoreDep,
    limits: LimitsDep,
    owner: Owner,
    request: Request,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> JobRead:
    """Check an analysis against its dataset, and queue it."""
    reading = await intake.read_job(request)
    found = await run_in_threadpool(look_up, reading, store, limits, owner, idempotency_key)
    if isinstance(found, JobRead):
        job = found
    else:
        if found.request.callback_url is not None:
            checked_url(found.request.callback_url, request.app.state.settings)
        job = await to_thread.run_sync(
            partial(
                submit_job, found, store, limits, owner, request.state.request_id, idempotency_key
            ),
            limiter=request.app.state.large_trials if found.is_large else None,
        )
    response.headers.update(
        {"Location": job.links.self, "Retry-After": retry_after(job.progress.eta_seconds)}
    )
    return job


@router.get("")
def list_jobs(
    paging: Paging,
    store: StoreDep,
    owner: Owner,
    status: Annotated[list[Status] | None, Query(description="Repeat it for several.")] = None,
    dataset_id: Filter = None,
    label: Filter = None,
    method: Filter = None,
) -> Page[JobRead]:
    """Newest first. A job is listed if it matches every filter given."""
    if method is not None and method not in all_methods():
        raise Refusal("/method", "unknown_name", f"The methods are {listed(list(all_methods()))}.")
    texts = {"dataset_id": dataset_id, "label": label, "method": method}
    filters: dict[str, Collection[str]] = {name: [text] for name, text in texts.items() if text}
    if status:
        filters["status"] = status
    return store.jobs.page(owner, paging.cursor, paging.limit, filters)


@router.get("/{job_id}")
async def get_job(
    job_id: str, store: StoreDep, owner: Owner, request: Request, response: Response, wait: Wait = 0
) -> JobRead:
    """200 whatever the job's status, with `Retry-After` until it ends."""
    job = await run_in_threadpool(store.jobs.get, owner, job_id)
    if wait and not job.has_ended:
        await request.app.state.waiting.until_ended(job_id, min(wait, LONGEST_WAIT))
        job = await run_in_threadpool(store.jobs.get, owner, job_id)
    if not job.has_ended:
        response.headers["Retry-After"] = retry_after(job.progress.eta_seconds)
    return job


@router.delete("/{job_id}", status_code=204, dependencies=[WarnIfUnerased])
def delete_job(job_id: str, store: StoreDep, owner: Owner) -> None:
    """Stop the job if it is running, and erase it with its result and replicates.

    409 if it belongs to a study: delete that.
    """
    store.jobs.delete(owner, job_id)


@router.post("/{job_id}/cancel")
def cancel_job(job_id: str, store: StoreDep, owner: Owner) -> JobRead:
    """A job that has already ended stays as it is."""
    return store.jobs.cancel(owner, job_id)


@router.get("/{job_id}/result", response_model=Result)
def get_result(job_id: str, store: StoreDep, owner: Owner) -> Response:
    """409 unless the job succeeded."""
    size, pieces = store.jobs.result_pieces(owner, job_id)
    # The server copies what a client has not yet read, and format 1 has pieces of 16 MiB.
    slices = (
        memoryview(piece)[start : start + _SENT_AT_ONCE]
        for piece in pieces
        for start in range(0, len(piece), _SENT_AT_ONCE)
    )
    return StreamingResponse(slices, 200, {"Content-Length": str(size)}, "application/json")
