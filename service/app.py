"""The FastAPI application."""

import logging
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial

from anyio import CapacityLimiter, create_task_group
from fastapi import Depends, FastAPI
from fastapi_offline import FastAPIOffline

from service.callbacks import Sender
from service.ingest.intake import Intake
from service.metrics import Metrics
from service.middleware import Gate
from service.openapi import complete_document
from service.problems import install_handlers
from service.queries import refuse_ignored_parameters
from service.reports.exporter import Exporter
from service.routes import datasets, examples, exports, health, jobs, page, studies
from service.settings import ApiSettings
from service.submission import VERSION
from service.waiting import Waiting
from storage.store import Store
from tiltwise.limits import Limits

logger = logging.getLogger(__name__)

_DESCRIPTION = """
How far does a trial's conclusion depend on the outcomes that were not collected?

1. `POST /v1/datasets` with the outcomes.
2. `POST /v1/jobs` with the dataset's id and an analysis. Its first example runs as it stands.
3. `GET /v1/jobs/{job_id}?wait=60` until the job has ended.
4. `GET /v1/jobs/{job_id}/result`, or one of the exports.

`POST /v1/studies` takes several analyses at once, and gives one report of them all.
"""


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    settings: ApiSettings = app.state.settings
    if settings.redis_dir and not settings.redis_dir.is_dir():
        logger.warning("TILTWISE_REDIS_DIR is no folder here, so Redis's disk is not watched")
    if bool(settings.callback_hosts) != bool(settings.callback_secret):
        logger.warning("callbacks need both TILTWISE_CALLBACK_HOSTS and TILTWISE_CALLBACK_SECRET")
    app.state.intake.warm()
    if settings.warm_exports:
        app.state.exporter.warm()
    async with create_task_group() as background:
        if settings.sends_callbacks:
            background.start_soon(Sender(app.state.store, settings).run)
        yield
        background.cancel_scope.cancel()


def create_app() -> FastAPI:
    """Configured from the environment. It first talks to Redis when a request needs it."""
    settings, limits = ApiSettings(), Limits()
    store = Store(settings)
    metrics = Metrics(store)
    app = FastAPIOffline(
        title="Tiltwise",
        version=VERSION,
        description=_DESCRIPTION,
        static_url="/docs/assets",
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
        generate_unique_id_function=lambda route: route.name,
        redoc_url=None,
        lifespan=_lifespan,
        dependencies=[Depends(refuse_ignored_parameters)],
    )
    app.state.settings, app.state.store, app.state.limits = settings, store, limits
    app.state.large_downloads = Counter()  # by key
    app.state.metrics, app.state.waiting = metrics, Waiting(store)
    app.state.intake, app.state.exporter = Intake(limits), Exporter(store, limits)
    app.state.large_trials = CapacityLimiter(2)  # each is held whole while its job is checked
    for routes in (datasets, jobs, exports, studies, examples, health, page):
        app.include_router(routes.router)
    install_handlers(app)
    app.add_middleware(Gate, settings=settings, limits=limits, metrics=metrics)
    app.openapi = cache(partial(complete_document, app))  # type: ignore[method-assign]
    return app
