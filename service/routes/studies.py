"""Submitting, following, cancelling and deleting studies, and fetching their documents."""

from collections.abc import Awaitable, Callable
from typing import Annotated, Literal

from anyio import to_thread
from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from api_schemas.jobs import Page
from api_schemas.studies import StudyCreate, StudyRead
from service import samples
from service.dependencies import IntakeDep, LimitsDep, Owner, Paging, StoreDep, WarnIfUnerased
from service.openapi import json_body
from service.reports.exporter import Exporter
from service.routes.exports import file_response, file_route
from service.routes.jobs import LONGEST_WAIT, IdempotencyKey, Wait, retry_after
from service.studies import StudyDesk
from tiltwise.plans.manifest import Manifest
from tiltwise.problems import ProblemError
from tiltwise.reports.orders import PREFIX

router = APIRouter(prefix="/v1/studies", tags=["studies"])

_Send = Callable[[str], Awaitable[Response]]
_OWN = "Default: as the study was submitted."
_Prefix = Annotated[str | None, Query(max_length=40, pattern=PREFIX, description=_OWN)]
_Number = Annotated[int | None, Query(ge=0, le=10**6, description=_OWN)]
_Form = Annotated[Literal["full", "short"] | None, Query(description=_OWN)]


def _retry_after(study: StudyRead) -> str:
    return retry_after(max(each.progress.eta_seconds or 0 for each in study.analyses))


@router.post("", status_code=202, openapi_extra=json_body(StudyCreate, samples.STUDIES))
async def create_study(
    intake: IntakeDep,
    store: StoreDep,
    limits: LimitsDep,
    owner: Owner,
    request: Request,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> StudyRead:
    """Check every analysis against its dataset, and queue a job for each, or else for none."""
    body, state = await intake.read_study(request), request.app.state
    desk = StudyDesk(
        store, limits, state.settings, owner, request.state.request_id, idempotency_key
    )
    study = await to_thread.run_sync(desk.submit, body, limiter=state.large_trials)
    response.headers.update({"Location": study.links.self, "Retry-After": _retry_after(study)})
    return study


@router.get("")
def list_studies(paging: Paging, store: StoreDep, owner: Owner) -> Page[StudyRead]:
    """Newest first."""
    return store.studies.page(owner, paging.cursor, paging.limit)


@router.get("/{study_id}")
async def get_study(
    study_id: str,
    store: StoreDep,
    owner: Owner,
    request: Request,
    response: Response,
    wait: Wait = 0,
) -> StudyRead:
    """200 whatever the study's status, with `Retry-After` until its last analysis ends."""
    study = await run_in_threadpool(store.studies.get, owner, study_id)
    if wait and not study.has_ended:
        await request.app.state.waiting.until_ended(study_id, min(wait, LONGEST_WAIT))
        study = await run_in_threadpool(store.studies.get, owner, study_id)
    if not study.has_ended:
        response.headers["Retry-After"] = _retry_after(study)
    return study


@router.delete("/{study_id}", status_code=204, dependencies=[WarnIfUnerased])
def delete_study(study_id: str, store: StoreDep, owner: Owner) -> None:
    """Stop the study if it is running, and erase it with its jobs. Their datasets stay."""
    store.studies.delete(owner, study_id)


@router.post("/{study_id}/cancel")
def cancel_study(study_id: str, store: StoreDep, owner: Owner) -> StudyRead:
    """Analyses that have already ended keep their results."""
    return store.studies.cancel(owner, study_id)


async def _sender(
    study_id: str,
    request: Request,
    store: StoreDep,
    owner: Owner,
    table_prefix: _Prefix = None,
    first_table: _Number = None,
    figure_prefix: _Prefix = None,
    first_figure: _Number = None,
    form: _Form = None,
) -> _Send:
    exporter: Exporter = request.app.state.exporter
    choices = {
        "table_prefix": table_prefix,
        "first_table": first_table,
        "figure_prefix": figure_prefix,
        "first_figure": first_figure,
        "form": form,
    }
    given = {name: value for name, value in choices.items() if value is not None}

    async def send(name: str) -> Response:
        study = await run_in_threadpool(store.studies.get, owner, study_id)
        if not study.has_ended:
            detail = f"The study is {study.status}. Ask again later."
            raise ProblemError(409, "result-not-ready", detail)
        if not study.links.files:
            raise ProblemError(409, "no-result", "None of the study's analyses has a result.")
        layout = study.layout.model_copy(update=given)
        export = await exporter.export_study(owner, study, name, layout, request)
        return file_response(export, study.title)

    return send


Send = Annotated[_Send, Depends(_sender)]


@router.get("/{study_id}/report.html", **file_route("html"))
async def get_study_report(send: Send) -> Response:
    """One report of every analysis. It names any that has no result.

    Like the other documents, it is 409 until the study has ended, and if no analysis succeeded.
    """
    return await send("report.html")


@router.get("/{study_id}/report.docx", **file_route("docx"))
async def get_study_report_docx(send: Send) -> Response:
    """The same report, to edit in Word."""
    return await send("report.docx")


@router.get("/{study_id}/tables.rtf", **file_route("rtf"))
async def get_study_tables_rtf(send: Send) -> Response:
    """The report's tables and methods, laid out for a clinical study report."""
    return await send("tables.rtf")


@router.get("/{study_id}/manifest.json", response_model=Manifest)
async def get_study_manifest(send: Send) -> Response:
    """The inputs' digests, the settings and the results' digests, for `tiltwise verify`."""
    return await send("manifest.json")
