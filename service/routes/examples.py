"""The bundled simulated trials."""

from typing import TYPE_CHECKING, Literal

from fastapi import APIRouter, Response

from api_schemas.examples import ExampleList, ExampleRead
from service.examples import EXAMPLES

router = APIRouter(prefix="/v1/examples", tags=["examples"])

if TYPE_CHECKING:
    _Name = str
else:
    _Name = Literal[tuple(EXAMPLES)]


class _CsvResponse(Response):
    media_type = "text/csv"


@router.get("")
def list_examples() -> ExampleList:
    """A simulated trial for each method."""
    return ExampleList(
        items=[
            ExampleRead(**vars(example), url=f"{router.prefix}/{example.name}/data.csv")
            for example in EXAMPLES.values()
        ]
    )


@router.get("/{name}/data.csv", response_class=_CsvResponse)
def get_example_data(name: _Name) -> Response:
    """The file to upload."""
    disposition = f'attachment; filename="simulated-{name}.csv"'
    content = EXAMPLES[name].path.read_bytes()
    return _CsvResponse(content, headers={"Content-Disposition": disposition})
