"""For operators and their probes. These need no key, and tell nothing about any dataset."""

from dataclasses import asdict
from typing import Literal

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import Field

from service.dependencies import StoreDep
from service.submission import VERSION
from storage.erasure import BLOCKED, State
from storage.room import full_disk
from tiltwise.base import Response
from tiltwise.problems import ProblemError

router = APIRouter(tags=["operations"])


class Health(Response):
    status: Literal["ok"] = "ok"
    version: str


class Readiness(Health):
    workers: int
    slots: int = Field(description="Units that the workers can run at once.")
    active_jobs: int
    seconds_since_last_start: float | None = Field(description="Since any worker began a unit.")
    free_bytes: int | None = Field(default=None, description="For new data. Null without a limit.")
    erasure: State = Field(default="done", description="Of deleted data, from Redis's disk.")


@router.get("/healthz")
async def get_health() -> Health:
    """200 while the API process runs."""
    return Health(version=VERSION)


@router.get("/readyz")
def get_readiness(store: StoreDep) -> Readiness:
    """200 once Redis answers, its disk has room and a worker is ready."""
    census, space, erasure = store.upkeep.census(), store.room.space(), store.erasure.state()
    if space.disk_is_full:
        raise full_disk(BLOCKED if erasure == "blocked" else "")
    if not census.workers:
        detail = "No worker is ready. On its first start a worker compiles for about a minute."
        raise ProblemError(503, "no-worker", detail)
    return Readiness(version=VERSION, free_bytes=space.free, erasure=erasure, **asdict(census))


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> PlainTextResponse:
    """In Prometheus's text format."""
    return PlainTextResponse(request.app.state.metrics.render(), media_type=CONTENT_TYPE_LATEST)
