"""What a route can ask for by annotating an argument."""

from dataclasses import dataclass
from typing import Annotated, cast

from fastapi import Depends, Query, Request, Response

from service.ingest.intake import Intake
from storage.erasure import BLOCKED
from storage.store import Store
from tiltwise.limits import Limits


async def _store(request: Request) -> Store:
    return cast(Store, request.app.state.store)


async def _limits(request: Request) -> Limits:
    return cast(Limits, request.app.state.limits)


async def _intake(request: Request) -> Intake:
    return cast(Intake, request.app.state.intake)


async def _owner(request: Request) -> str:
    return cast(str, request.state.owner)


@dataclass(frozen=True)
class _Paging:
    cursor: str | None
    limit: int


async def _paging(
    cursor: Annotated[
        str | None, Query(pattern="^[0-9a-f]{48}$", description="The last page's `next_cursor`.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=200)] = 50,
) -> _Paging:
    return _Paging(cursor, limit)


StoreDep = Annotated[Store, Depends(_store)]


def _prepare_to_delete(store: StoreDep, response: Response) -> None:
    store.room.release_spare()
    if store.erasure.is_blocked():
        response.headers["Warning"] = f'199 tiltwise "{BLOCKED}"'


WarnIfUnerased = Depends(_prepare_to_delete)  # for routes that delete
LimitsDep = Annotated[Limits, Depends(_limits)]
IntakeDep = Annotated[Intake, Depends(_intake)]
Owner = Annotated[str, Depends(_owner)]  # under /v1 only
Paging = Annotated[_Paging, Depends(_paging)]
