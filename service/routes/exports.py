"""A finished job's result as tables, figures and documents."""

from collections.abc import Awaitable, Callable
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from service.dependencies import Owner, StoreDep
from service.reports.exporter import Export, Exporter
from tiltwise.reports.exports import Exports, Tables
from tiltwise.reports.orders import FORMS, PREFIX, FigureForm, Numbering, Order, media_type_of, slug

router = APIRouter(prefix="/v1/jobs", tags=["exports"])

# Users' text is escaped. Were that ever to fail, it could still run nothing and fetch nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_DOWNLOADED = (".docx", ".rtf", ".csv", ".zip")

_Send = Callable[[Order], Awaitable[Response]]
_First = Annotated[int, Query(ge=1, le=10**9, description="The first draw to give.")]
_Last = Annotated[int | None, Query(ge=1, le=10**9, description="Default: the last.")]
_Prefix = Annotated[str, Query(max_length=40, pattern=PREFIX, description="Such as '14.2.'.")]
_Number = Annotated[int, Query(ge=0, le=10**6, description="The number that follows the prefix.")]


async def _numbering(
    table_prefix: _Prefix = "",
    first_table: _Number = 1,
    figure_prefix: _Prefix = "",
    first_figure: _Number = 1,
) -> Numbering:
    return Numbering(
        table_prefix=table_prefix,
        first_table=first_table,
        figure_prefix=figure_prefix,
        first_figure=first_figure,
    )


async def _sender(job_id: str, request: Request, store: StoreDep, owner: Owner) -> _Send:
    exporter: Exporter = request.app.state.exporter

    async def send(order: Order) -> Response:
        job = await run_in_threadpool(store.jobs.get, owner, job_id)
        if job.status != "succeeded":  # the 409 that says why need not wait its turn
            await run_in_threadpool(store.jobs.result_json, owner, job_id)
            job = await run_in_threadpool(store.jobs.get, owner, job_id)
        export = await exporter.export(owner, job, order, request)
        return file_response(export, job.submission.dataset_name or "")

    return send


def file_response(export: Export, name: str) -> Response:
    """`name`, a trial's or a study's, starts the name that the file is saved under."""
    disposition = "attachment" if export.filename.endswith(_DOWNLOADED) else "inline"
    filename = f"{slug(name) or 'tiltwise'}-{export.filename}"
    headers = {
        "Content-Length": str(export.size),
        "Content-Disposition": f'{disposition}; filename="{filename}"',
    }
    if export.filename.endswith((".html", ".svg")):
        headers["Content-Security-Policy"] = _POLICY
    return StreamingResponse(export.pieces(), 200, headers, media_type_of(export.filename))


Send = Annotated[_Send, Depends(_sender)]
Numbers = Annotated[Numbering, Depends(_numbering)]


def file_route(*extensions: str) -> dict[str, Any]:
    """The options of a route that answers with a file."""
    text, binary = {"type": "string"}, {"type": "string", "format": "binary"}
    content = {
        media_type: {"schema": text if media_type.startswith("text/") else binary}
        for media_type in map(media_type_of, extensions)
    }
    return {"response_class": Response, "responses": {200: {"content": content}}}


@router.get("/{job_id}/exports", response_model=Exports)
async def list_exports(send: Send) -> Response:
    """The job's files and figures. Like every export, it is 409 unless the job succeeded."""
    return await send(Order(kind="exports"))


@router.get("/{job_id}/tables", response_model=Tables)
async def get_tables(send: Send) -> Response:
    """The report's first page and its tables as rounded text, to lay out as you like."""
    return await send(Order(kind="tables"))


@router.get("/{job_id}/report.html", **file_route("html"))
async def get_report(send: Send, numbering: Numbers) -> Response:
    """The verdict, tables, figures, warnings, methods and provenance, in one file."""
    return await send(Order(kind="report.html", numbering=numbering))


@router.get("/{job_id}/report.docx", **file_route("docx"))
async def get_report_docx(send: Send, numbering: Numbers) -> Response:
    """The same report, to edit in Word."""
    return await send(Order(kind="report.docx", numbering=numbering))


@router.get("/{job_id}/tables.rtf", **file_route("rtf"))
async def get_tables_rtf(send: Send, numbering: Numbers) -> Response:
    """The report's tables and methods, laid out for a clinical study report."""
    return await send(Order(kind="tables.rtf", numbering=numbering))


@router.get("/{job_id}/result.csv", **file_route("csv"))
async def get_result_csv(send: Send) -> Response:
    """One statistic to a row, unrounded."""
    return await send(Order(kind="result.csv"))


@router.get("/{job_id}/replicates.csv", **file_route("csv"))
async def get_replicates_csv(send: Send, first: _First = 1, last: _Last = None) -> Response:
    """The raw draws behind the intervals, such as bootstrap replicates, one value to a row."""
    return await send(Order(kind="replicates.csv", first=first, last=last))


@router.get("/{job_id}/files/{name}", **file_route("csv"))
async def get_data_file(
    send: Send,
    name: Annotated[str, Path(description="`exports` lists them.", examples=["completed.csv"])],
    first: _First = 1,
    last: _Last = None,
) -> Response:
    """A file of the subjects' records, such as the completed datasets of an imputation.

    It is made from the job's dataset, and is 409 unless that is still stored.
    """
    return await send(Order(kind="file", file=name, first=first, last=last))


@router.get("/{job_id}/exports.zip", **file_route("zip"))
async def get_archive(
    send: Send,
    numbering: Numbers,
    formats: Annotated[
        list[Literal[FigureForm, "none"]] | None,
        Query(description="Of the figures. Repeat it for several. Default: all three."),
    ] = None,
) -> Response:
    """The result, every file, and the main figures."""
    forms = tuple(each for each in formats or FORMS if each != "none")
    return await send(Order(kind="exports.zip", forms=forms, numbering=numbering))


@router.get("/{job_id}/figures/{name}.{format}", **file_route("svg", "png", "pdf"))
async def get_figure(
    send: Send,
    name: Annotated[str, Path(description="`exports` lists them.", examples=["contour", "curves"])],
    format: FigureForm,
    estimand: Annotated[str | None, Query(description="Its name. Default: the primary.")] = None,
    arm: Annotated[
        str | None, Query(description="The arm compared with the control. Default: the first.")
    ] = None,
    title: Annotated[bool, Query(description="False leaves the title to your caption.")] = True,
) -> Response:
    """A figure, 7 inches wide. A PNG has 300 dots to the inch."""
    order = Order(kind="figure", figure=name, form=format, estimand=estimand, arm=arm, titled=title)
    return await send(order)
