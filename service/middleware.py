"""What happens around every request: its id, access, the size limit, errors, the log, metrics."""

import logging
import re
import secrets
import time
from http import HTTPMethod

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.access import owner_of
from service.metrics import Metrics
from service.pacing import paced_receive, paced_send
from service.problems import problem_of, problem_response
from service.settings import ApiSettings
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit

logger = logging.getLogger("service.requests")

_REQUEST_ID = re.compile(r"[A-Za-z0-9_.-]{1,64}")
_NAMED = re.compile(r"/v1/(jobs|datasets|studies)/([0-9a-f]{32})\b")
_ID_FIELDS = {"jobs": "job_id", "datasets": "dataset_id", "studies": "study_id"}
_QUIET_ROUTES = ("/healthz", "/readyz", "/metrics")


class Gate:
    def __init__(
        self, app: ASGIApp, settings: ApiSettings, limits: Limits, metrics: Metrics
    ) -> None:
        self._app, self._settings, self._limits, self._metrics = app, settings, limits, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers, state = Headers(scope=scope), scope.setdefault("state", {})
        offered = headers.get("x-request-id", "")
        state["request_id"] = offered if _REQUEST_ID.fullmatch(offered) else secrets.token_hex(8)
        is_private = scope["path"].startswith("/v1")
        began, status, location = time.monotonic(), 0, None

        async def stamped(message: Message) -> None:
            nonlocal status, location
            if message["type"] == "http.response.start":
                answer = MutableHeaders(scope=message)
                status, location = message["status"], answer.get("location")
                _stamp(answer, state["request_id"], is_private)
            await send(message)

        try:
            if is_private:  # before a byte of the body is read
                state["owner"] = owner_of(headers, self._settings)
            receive = paced_receive(receive, self._limits.max_upload_pause_seconds)
            paced = paced_send(stamped, self._limits.max_download_pause_seconds)
            await self._app(scope, self._limited(headers, receive), paced)
        except ClientDisconnect:
            status = 499
        except Exception as error:
            if status:
                raise  # too late to answer: a broken connection tells the client it is cut short
            await problem_response(problem_of(error))(scope, receive, stamped)
        finally:
            self._record(scope, status, location, time.monotonic() - began)

    def _limited(self, headers: Headers, receive: Receive) -> Receive:
        most, received = self._limits.max_upload_bytes, 0
        detail = f"A request of at most {most:,} bytes would fit."
        if int(headers.get("content-length", 0)) > most:
            raise OverLimit("", "max_upload_bytes", detail, status=413)

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > most:
                raise OverLimit("", "max_upload_bytes", detail, status=413)
            return message

        return counted

    def _record(self, scope: Scope, status: int, location: str | None, seconds: float) -> None:
        """By the route's template: a path or a query is the client's text, and stays out."""
        route, state = getattr(scope.get("route"), "path", "other"), scope["state"]
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        self._metrics.observe(method, route, status, seconds)
        fields = {"method": method, "route": route, "status": status, "seconds": round(seconds, 4)}
        fields |= {"request_id": state["request_id"], "key": state.get("owner")}
        path = scope["path"] if location is None else location  # of what a POST has made
        if named := _NAMED.match(path):
            fields[_ID_FIELDS[named[1]]] = named[2]
        logger.log(
            logging.DEBUG if route in _QUIET_ROUTES else logging.INFO, "request", extra=fields
        )


def _stamp(headers: MutableHeaders, request_id: str, is_private: bool) -> None:
    headers["X-Request-ID"] = request_id
    headers.setdefault("X-Content-Type-Options", "nosniff")
    headers.setdefault("X-Frame-Options", "SAMEORIGIN")
    if is_private:
        headers.setdefault("Cache-Control", "no-store")
