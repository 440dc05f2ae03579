"""Every error as a problem document that says where and why, and echoes no input."""

import logging
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from storage.connection import StoreError, is_disk_failure, is_outage
from storage.room import full_disk
from tiltwise.field_errors import invalid_parameters
from tiltwise.problems import TYPE_PREFIX, Problem, ProblemError

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"


def problem_response(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    response = Response(problem.model_dump_json(), problem.status, headers, MEDIA_TYPE)
    if problem.status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    if problem.status == 408:
        response.headers["Connection"] = "close"
    if problem.status in (429, 503):
        response.headers["Retry-After"] = "5"
    if problem.type == TYPE_PREFIX + "result-not-ready":
        response.headers["Retry-After"] = "1"
    return response


def problem_of(error: Exception) -> Problem:
    """For an error that no route handled."""
    if isinstance(error, ProblemError):
        return error.problem
    if is_disk_failure(error):
        return full_disk("Until then nothing can be stored, cancelled or deleted.").problem
    if isinstance(error, StoreError) and is_outage(error):
        logger.warning("Redis is unavailable: %s", type(error).__name__)
        detail = "Storage is away or full. Nothing accepted is lost: try again shortly."
        return ProblemError(503, "storage-unavailable", detail).problem
    logger.error("request raised", exc_info=error)
    detail = "A fault in Tiltwise. The log has the place, under this answer's X-Request-ID."
    return ProblemError(500, "internal-error", detail).problem


async def _on_invalid_parameter(_: Request, error: RequestValidationError) -> Response:
    """Bodies go through `bodies.parse_json`, so these are query, header and form fields."""
    return problem_response(invalid_parameters(error.errors()).problem)


async def _on_http_error(_: Request, error: HTTPException) -> Response:
    if isinstance(error.__cause__, ProblemError):  # FastAPI wraps what reading a form raises
        return problem_response(error.__cause__.problem)
    kind = HTTPStatus(error.status_code).phrase.lower().replace(" ", "-")
    problem = ProblemError(error.status_code, kind, str(error.detail)).problem
    return problem_response(problem, error.headers)


def install_handlers(app: FastAPI) -> None:
    """Other exceptions reach the middleware, which answers with `problem_of`."""
    app.exception_handler(RequestValidationError)(_on_invalid_parameter)
    app.exception_handler(HTTPException)(_on_http_error)
