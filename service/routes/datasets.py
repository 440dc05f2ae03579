"""Storing, previewing, listing, downloading and deleting datasets."""

from collections.abc import AsyncIterator
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from api_schemas.datasets import DatasetRead
from api_schemas.jobs import Page
from service.dependencies import IntakeDep, Owner, Paging, StoreDep, WarnIfUnerased
from service.openapi import json_body, schema_of
from service.samples import BINARY_DATASET
from service.submission import is_large
from tiltwise.data import tidy_csv
from tiltwise.data.datasets import DatasetCreate, DatasetPreview
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.files import Reading
from tiltwise.problems import ProblemError

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])

_MOST_LARGE_DOWNLOADS = 2  # for each key


def _request_body() -> dict[str, Any]:
    file = {"type": "string", "format": "binary", "contentMediaType": "application/octet-stream"}
    form = {
        "type": "object",
        "required": ["file"],
        "additionalProperties": False,
        "properties": {
            "file": {
                "type": "array",
                "items": file,
                "minItems": 1,
                "description": "CSV, TSV, Excel, SAS, Dataset-JSON, Stata, SPSS or Parquet. "
                "One file, or one for each arm.",
            },
            "mapping": schema_of(Mapping) | {"examples": [{}]},
            "subjects": file | {"description": "The table of all subjects, such as ADSL."},
            "name": {"type": "string", "description": "Default: the file's name."},
        },
    }
    extra = json_body(DatasetCreate, {"Binary outcome": BINARY_DATASET})
    extra["requestBody"]["content"]["multipart/form-data"] = {
        "schema": form,
        "encoding": {"mapping": {"contentType": "application/json"}},
    }
    return extra


async def _to_store(request: Request, intake: IntakeDep) -> Reading:
    return await intake.read_dataset(request, is_preview=False)


async def _to_preview(request: Request, intake: IntakeDep) -> Reading:
    return await intake.read_dataset(request, is_preview=True)


@router.post("", status_code=201, openapi_extra=_request_body())
def create_dataset(
    reading: Annotated[Reading, Depends(_to_store)],
    store: StoreDep,
    owner: Owner,
    response: Response,
) -> DatasetRead:
    """Store a trial's outcomes and describe them.

    Send JSON, or a file with a `mapping` where more than one reading is possible. A problem of
    type `mapping-needed` has the file's columns and a proposed mapping in its `hints`.
    """
    if reading.preview.problem is not None:
        raise ProblemError.of(reading.preview.problem)
    assert reading.trial is not None
    assert reading.preview.description is not None
    dataset = store.datasets.add(
        owner, reading.trial, reading.preview.description, name=reading.name
    )
    response.headers["Location"] = f"/v1/datasets/{dataset.id}"
    return dataset


@router.post("/preview", openapi_extra=_request_body())
def preview_dataset(reading: Annotated[Reading, Depends(_to_preview)]) -> DatasetPreview:
    """Show a file's columns, mapping and description, and store nothing.

    If the file is a table that cannot yet be read as a trial, the answer is still 200. It has the
    columns, a proposed mapping and the `problem` that an upload would get.
    """
    preview = reading.preview
    if preview.problem is not None and not (preview.columns or preview.sheets):
        raise ProblemError.of(preview.problem)
    return preview


@router.get("")
def list_datasets(paging: Paging, store: StoreDep, owner: Owner) -> Page[DatasetRead]:
    """Newest first."""
    return store.datasets.page(owner, paging.cursor, paging.limit)


@router.get("/{dataset_id}")
def get_dataset(dataset_id: str, store: StoreDep, owner: Owner) -> DatasetRead:
    return store.datasets.get(owner, dataset_id)


class _CsvResponse(StreamingResponse):
    media_type = "text/csv"


async def _few_large_at_once(
    dataset_id: str, store: StoreDep, owner: Owner, request: Request
) -> AsyncIterator[None]:
    """A download holds its trial in memory until the client has read it all."""
    under_way = request.app.state.large_downloads
    counts = is_large(await run_in_threadpool(store.datasets.get, owner, dataset_id))
    if counts and under_way[owner] >= _MOST_LARGE_DOWNLOADS:
        raise ProblemError(429, "busy", "Too many large downloads are under way. Try again.")
    under_way[owner] += counts
    try:
        yield
    finally:
        under_way[owner] -= counts


@router.get(
    "/{dataset_id}/data.csv",
    response_class=_CsvResponse,
    dependencies=[Depends(_few_large_at_once)],
)
def download_dataset(dataset_id: str, store: StoreDep, owner: Owner) -> Response:
    """The data as understood: a row for each subject and visit, with missing values empty.

    Follow-up has a row for each subject, or for each event if their times were given.
    """
    trial = store.datasets.trial(owner, dataset_id)
    disposition = f'attachment; filename="dataset-{dataset_id}.csv"'
    return _CsvResponse(tidy_csv.write(trial), headers={"Content-Disposition": disposition})


@router.delete("/{dataset_id}", status_code=204, dependencies=[WarnIfUnerased])
def delete_dataset(dataset_id: str, store: StoreDep, owner: Owner) -> None:
    """Erase the records. Results stay with their jobs. 409 while an unfinished job reads them."""
    store.datasets.delete(owner, dataset_id)
