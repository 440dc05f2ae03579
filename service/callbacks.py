"""Telling an integrator that a job or study has ended, by a signed POST (Standard Webhooks 1.0.0).

The API sends these, since workers need no network beyond Redis. What is due is kept in Redis, so
a callback outlives this process, and several API processes share the work.
"""

import asyncio
import logging
import random
import ssl
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import NamedTuple

import httpx
from standardwebhooks import Webhook

from api_schemas.jobs import CallbackStatus, EndedJob, JobEvent, JobRead
from api_schemas.studies import EndedStudy, StudyEvent, StudyRead
from service.settings import CallbackSettings
from storage.connection import NotFound, StoreError
from storage.store import Store
from tiltwise.problems import Refusal

logger = logging.getLogger(__name__)

_LOOK_EVERY_SECONDS = 0.25
_MOST_AT_ONCE = 100
_GROWTH, _LONGEST_PAUSE_SECONDS = 3, 24 * 3600  # the first pause is a second
_JITTER = 0.1  # so that callbacks which failed together do not return together
_KEY_BYTES = range(24, 65)
_GONE = 410  # the receiver's way to say "stop"
_DEFAULT_PORTS = {"http": 80, "https": 443}


def checked_url(text: str, settings: CallbackSettings) -> httpx.URL:
    """The URL as it will be requested, or a refusal. Nothing is looked up or connected to."""

    def refusal(code: str, detail: str) -> Refusal:
        return Refusal("/callback_url", code, detail)

    if not settings.sends_callbacks:
        raise refusal(
            "callbacks_off",
            "Callbacks are off until the operator sets TILTWISE_CALLBACK_HOSTS and "
            "TILTWISE_CALLBACK_SECRET.",
        )
    try:
        url = httpx.URL(text)
    except (httpx.InvalidURL, ValueError):
        raise refusal("invalid_url", "This is not a URL.") from None
    if url.scheme not in _DEFAULT_PORTS or url.userinfo or not 0 <= (url.port or 0) < 2**16:
        raise refusal("invalid_url", "Give an http or https URL without a user name or password.")
    port = _DEFAULT_PORTS[url.scheme] if url.port is None else url.port
    if not settings.callback_targets & {(url.raw_host, port), (url.raw_host, None)}:
        detail = "The operator has not listed this host and port in TILTWISE_CALLBACK_HOSTS."
        raise refusal("host_not_allowed", detail)
    return url


def pause_after(attempts: int, retry_after: str = "") -> float:
    """Seconds until the next attempt. The receiver's Retry-After can lengthen them, up to a day."""
    asked = 0.0
    with suppress(ValueError, OverflowError):  # a header that makes no sense asks for nothing
        if retry_after.isdecimal():
            asked = float(retry_after)
        else:
            date = parsedate_to_datetime(retry_after)
            asked = (date.replace(tzinfo=date.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    pause: float = min(max(_GROWTH ** (attempts - 1), asked), _LONGEST_PAUSE_SECONDS)
    return pause * random.uniform(1, 1 + _JITTER)


class _Outcome(NamedTuple):
    """Of one attempt. The error quotes nothing from the receiver."""

    status: CallbackStatus
    error: str = ""
    retry_after: str = ""


class Sender:
    def __init__(self, store: Store, settings: CallbackSettings) -> None:
        self._store, self._settings = store, settings
        self._signers = [Webhook(key) for key in settings.callback_keys]
        for position, key in enumerate(settings.callback_keys, 1):
            if len(key) not in _KEY_BYTES:
                logger.warning(
                    "entry %d of TILTWISE_CALLBACK_SECRET should have 24 to 64 random bytes",
                    position,
                )
        self._client = httpx.AsyncClient(
            follow_redirects=False,
            trust_env=False,  # no proxy and no .netrc
            verify=ssl.create_default_context(),
            timeout=None,  # one limit covers the whole exchange
            limits=httpx.Limits(max_connections=_MOST_AT_ONCE, max_keepalive_connections=0),
        )

    async def run(self) -> None:
        """Until cancelled. An attempt cut short is made again when its lease runs out."""
        lease = self._settings.callback_timeout_seconds + self._store.settings.beat_seconds
        under_way: dict[str, asyncio.Task[None]] = {}
        async with self._client, asyncio.TaskGroup() as tasks:
            while True:
                under_way = {id: task for id, task in under_way.items() if not task.done()}
                with suppress(StoreError):
                    most = _MOST_AT_ONCE - len(under_way)
                    for id in await asyncio.to_thread(self._store.callbacks.claim, most, lease):
                        if id not in under_way:  # on a busy machine, one can outlast its lease
                            under_way[id] = tasks.create_task(self._deliver(id))
                await asyncio.sleep(_LOOK_EVERY_SECONDS)

    async def _deliver(self, id: str) -> None:
        try:
            ended = await asyncio.to_thread(self._job_or_study, id)
            assert ended.callback is not None
            status, error, retry_after = await self._attempt(ended, ended.callback.url)
            attempts = ended.callback.attempts + 1
            if status == "pending" and attempts >= self._settings.callback_attempts:
                status = "failed"
            if error:
                about = {"job_id" if isinstance(ended, JobRead) else "study_id": id}
                logger.warning("callback %s: %s", status, error, extra=about)
            pause = pause_after(attempts, retry_after)
            record = self._store.callbacks.record
            await asyncio.to_thread(record, id, status, attempts, error, pause)
        except (NotFound, StoreError):
            pass  # it was deleted, or it is due again after the lease
        except Exception as fault:  # which must not stop the other callbacks
            logger.error("callback raised", exc_info=fault, extra={"job_id": id})

    def _job_or_study(self, id: str) -> JobRead | StudyRead:
        try:
            return self._store.jobs.get(None, id)
        except NotFound:
            return self._store.studies.get(None, id)

    async def _attempt(self, ended: JobRead | StudyRead, address: str) -> _Outcome:
        seconds = self._settings.callback_timeout_seconds
        try:
            url = checked_url(address, self._settings)  # the list may have changed meanwhile
            async with asyncio.timeout(seconds):
                answer = await self._client.send(self._request(ended, url), stream=True)
                await answer.aclose()
        except Refusal as refusal:
            return _Outcome("failed", refusal.problem.detail)
        except TimeoutError:
            return _Outcome("pending", f"The receiver did not answer within {seconds:g} s.")
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            reason = f"The receiver could not be reached ({type(error).__name__})."
            return _Outcome("pending", reason)
        if answer.is_success:
            return _Outcome("delivered")
        reason = f"The receiver answered {answer.status_code}."
        if answer.is_redirect:
            reason += " Redirects are not followed."
        if answer.status_code == _GONE:
            return _Outcome("failed", reason)
        return _Outcome("pending", reason, answer.headers.get("Retry-After", ""))

    def _request(self, ended: JobRead | StudyRead, url: httpx.URL) -> httpx.Request:
        body = _event_of(ended).model_dump_json()
        message_id, now = f"msg_{ended.id}", datetime.now(UTC)
        headers = {
            "content-type": "application/json",
            "user-agent": "tiltwise",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(one.sign(message_id, now, body) for one in self._signers),
        }
        return httpx.Request("POST", url, headers=headers, content=body)


def _event_of(ended: JobRead | StudyRead) -> JobEvent | StudyEvent:
    status, when = ended.status, ended.finished_at
    if isinstance(ended, StudyRead):
        study = EndedStudy(id=ended.id, status=status)
        return StudyEvent(type=f"study.{status}", timestamp=when, data=study)
    job = EndedJob(id=ended.id, status=status, dataset_id=ended.dataset_id)
    return JobEvent(type=f"job.{status}", timestamp=when, data=job)
