"""The FastAPI application."""

from functools import cache, partial

from anyio import CapacityLimiter
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from service.ingest.intake import Intake
from service.metrics import Metrics
from service.middleware import Gate
from service.openapi import complete_document
from service.problems import install_handlers
from service.reports.exporter import Exporter
from service.routes import datasets, examples, exports, health, jobs, page
from service.settings import ApiSettings
from service.submission import VERSION
from service.waiting import Waiting
from storage.store import Store
from tiltwise.limits import Limits

_DESCRIPTION = """
How far does a trial's conclusion depend on the outcomes that were not collected?

1. `POST /v1/datasets` with the outcomes.
2. `POST /v1/jobs` with the dataset's id and an analysis. Its first example runs as it stands.
3. `GET /v1/jobs/{job_id}?wait=60` until the job has ended.
4. `GET /v1/jobs/{job_id}/result`, or one of the exports.
"""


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
    )
    app.state.store, app.state.limits = store, limits
    app.state.metrics, app.state.waiting = metrics, Waiting(store)
    app.state.intake, app.state.exporter = Intake(limits), Exporter(store, limits)
    app.state.large_trials = CapacityLimiter(2)  # each is held whole while its job is checked
    for routes in (datasets, jobs, exports, examples, health, page):
        app.include_router(routes.router)
    install_handlers(app)
    app.add_middleware(Gate, settings=settings, limits=limits, metrics=metrics)
    app.openapi = cache(partial(complete_document, app))  # type: ignore[method-assign]
    return app
