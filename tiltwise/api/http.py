"""The requests of the HTTP API, which `tiltwise.Client` and the command line both make."""

import ipaddress
import json
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, Generic, Protocol, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic import TypeAdapter, ValidationError

from tiltwise.analysis.unions import RESULT, Result
from tiltwise.api.errors import ClientError, ServiceError
from tiltwise.data.reading.files import File
from tiltwise.problems import Problem
from tiltwise.reports.exports import Exports, Table, Tables


class _Dataset(Protocol):
    @property
    def id(self) -> str: ...


class _Job(_Dataset, Protocol):
    @property
    def status(self) -> str: ...

    @property
    def error(self) -> Problem | None: ...


Json = Mapping[str, Any]
Answer = TypeVar("Answer")
DatasetT = TypeVar("DatasetT", bound=_Dataset)
JobT = TypeVar("JobT", bound=_Job)

_PASSING_STATUSES = (429, 502, 503, 504)


class BaseClient(Generic[DatasetT, JobT]):
    """A subclass says which models a dataset and a job are read as. Use it in a `with` block.

    patience : seconds for which to repeat a safe request while a service that has answered before
        is away or busy.
    """

    _dataset: TypeAdapter[DatasetT]
    _job: TypeAdapter[JobT]

    def __init__(self, url: str, api_key: str | None = None, *, patience: float = 120) -> None:
        base = _checked_url(url)
        if api_key and not (api_key.isascii() and api_key.isprintable()):
            raise ClientError("An API key is one line of ASCII characters.")
        self.patience, self._has_answered = patience, False
        self._http = httpx.Client(
            base_url=base,
            headers={"Authorization": f"Bearer {api_key.strip()}"} if api_key else {},
            timeout=httpx.Timeout(300, connect=10),
            trust_env=not is_loopback(base.host),  # records bound for this machine meet no proxy
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def upload(
        self,
        files: Sequence[Path | File],
        *,
        mapping: Json | None = None,
        subjects: Path | File | None = None,
        name: str | None = None,
    ) -> DatasetT:
        """Store a trial from one file, or from one file for each arm."""
        parts = [("file", file) for file in files] + ([("subjects", subjects)] if subjects else [])
        fields = {"mapping": json.dumps(mapping) if mapping else None, "name": name}
        with ExitStack() as opened:
            response = self._send(
                "POST",
                "/v1/datasets",
                files=[(part, _form_part(file, opened)) for part, file in parts],
                data={field: _text(text) for field, text in fields.items() if text},
            )
        return _parsed(self._dataset, response.content)

    def submit(self, *, idempotency_key: str | None = None, **body: Any) -> JobT:
        """Queue a job. `body` is `analysis`, then `dataset_id` or `dataset`, and perhaps `reuse`.

        A repeat with the same key gets the same job.
        """
        return self._create("/v1/jobs", self._job, body, idempotency_key)

    def job(self, id: str) -> JobT:
        return _parsed(self._job, self.fetch(f"/v1/jobs/{quote(id, safe='')}"))

    def submit_and_wait(
        self, body: Json, on_progress: Callable[[JobT], None] | None = None
    ) -> JobT:
        """As `submit` and then `wait`, but an interruption cancels the job."""
        key, job = str(uuid.uuid4()), None
        try:
            job = self.submit(idempotency_key=key, **body)
            return self.wait(job, on_progress)
        except KeyboardInterrupt as interruption:
            patience, self.patience = self.patience, 0
            try:  # if the answer to the submission was lost, the key finds the job
                self.cancel(job or self.submit(idempotency_key=key, **body))
            except ClientError as error:
                interruption.add_note(f"The job could not be cancelled. {error}")
            self.patience = patience
            raise

    def wait(self, job: JobT, on_progress: Callable[[JobT], None] | None = None) -> JobT:
        """The job once it has succeeded. Any other end raises."""
        query = {"wait": 0.5 if on_progress else 30}
        while job.status in ("queued", "running"):
            job = self._ask(self._job, "GET", _path(job), params=query)
            if on_progress:
                on_progress(job)
        if job.error:
            raise ServiceError(job.error)
        if job.status != "succeeded":
            raise ClientError(f"Job {job.id} was {job.status}.")
        return job

    def result(self, job: JobT) -> Result:
        return parse_result(self.fetch(f"{_path(job)}/result"))

    def run(self, **body: Any) -> Result:
        """Submit, wait and fetch."""
        return self.result(self.wait(self.submit(**body)))

    def tables(self, job: JobT) -> list[Table]:
        """Those of the report, as rounded text."""
        return self.pages(job).tables

    def pages(self, job: JobT) -> Tables:
        """The report's first page, with its tables."""
        return _parsed(TypeAdapter(Tables), self.fetch(f"{_path(job)}/tables"))

    def exports(self, job: JobT) -> Exports:
        """The links to every file and figure."""
        return _parsed(TypeAdapter(Exports), self.fetch(f"{_path(job)}/exports"))

    def fetch(self, path: str) -> bytes:
        """Whatever the service has at a path, such as an export."""
        if not path.startswith("/"):  # the key must not follow a link to another host
            raise ClientError("The service gave a link to somewhere else.")
        return self._persist("GET", path).content

    def cancel(self, job: JobT) -> JobT:
        return _parsed(self._job, self._send("POST", f"{_path(job)}/cancel", timeout=10).content)

    def delete_job(self, job: JobT) -> None:
        """Stop it if it is running, and erase it with its result."""
        self._send("DELETE", _path(job), timeout=10)

    def delete_dataset(self, dataset: DatasetT) -> None:
        self._send("DELETE", f"/v1/datasets/{dataset.id}", timeout=10)

    def _create(
        self, path: str, shape: TypeAdapter[Answer], body: Json, idempotency_key: str | None
    ) -> Answer:
        """The key makes the request safe to repeat."""
        headers = {
            "Content-Type": "application/json",
            "Idempotency-Key": idempotency_key or str(uuid.uuid4()),
        }
        return self._ask(shape, "POST", path, content=json.dumps(body), headers=headers)

    def _ask(self, shape: TypeAdapter[Answer], method: str, path: str, **request: Any) -> Answer:
        return _parsed(shape, self._persist(method, path, **request).content)

    def _persist(self, method: str, path: str, **request: Any) -> httpx.Response:
        """Send a request that is safe to repeat, through a restart of the service."""
        began, pause = time.monotonic(), 0.25
        while True:
            try:
                return self._send(method, path, **request)
            except _Passing:
                if not self._has_answered or time.monotonic() + pause > began + self.patience:
                    raise
            time.sleep(pause)
            pause = min(2 * pause, 5)

    def _send(self, method: str, path: str, **request: Any) -> httpx.Response:
        place = self._http.base_url.copy_with(userinfo=b"")
        try:
            response = self._http.request(method, path, **request)
        except httpx.HTTPError as error:
            cause = str(error) or type(error).__name__
            raise _Passing(f"No answer from {place}: {cause}.") from None
        self._has_answered = True
        if response.is_success:
            return response
        try:
            problem = Problem.model_validate_json(response.content)
        except ValidationError:
            problem = None
        if response.status_code in _PASSING_STATUSES:
            raise _Passing(problem.detail if problem else f"{place} is away or busy.")
        if problem:
            raise ServiceError(problem)
        raise ClientError(
            f"{place} answered {response.status_code} {response.reason_phrase}, and not as "
            "Tiltwise does. Check the address."
        )


class _Passing(ClientError):
    """A failure that may be gone in a moment."""


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _path(job: _Job) -> str:
    return f"/v1/jobs/{job.id}"


def _form_part(file: Path | File, opened: ExitStack) -> tuple[str, IO[bytes] | bytes]:
    content = file.content if isinstance(file, File) else opened.enter_context(file.open("rb"))
    return _text(file.name) or "data", content  # a part without a name would be taken for text


def parse_result(raw: bytes) -> Result:
    return _parsed(RESULT, raw)


def _parsed(shape: TypeAdapter[Answer], raw: bytes) -> Answer:
    try:
        return shape.validate_json(raw)
    except ValidationError:
        raise ClientError(
            "The answer is not one that this version of Tiltwise knows. Check the address, and "
            "that the service is not newer than this client."
        ) from None


def _checked_url(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(url)
    except httpx.InvalidURL:
        parsed = httpx.URL()
    if parsed.scheme not in ("http", "https") or not parsed.host:
        raise ClientError("Give the service's address in full, such as http://127.0.0.1:8000.")
    return parsed


def _text(text: str) -> str:
    """A file name or an argument can hold bytes that are no text."""
    return text.encode(errors="replace").decode()
