"""Fetching a job's exports into the folder."""

import io
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.pool import ThreadPool
from typing import Self
from urllib.parse import urlencode

from api_schemas.jobs import JobRead
from service.cli.analyze.terminal import Terminal
from service.client import Client, ServiceError
from tiltwise.api.folder import NUMBERED, Folder, figures_to_write, files_to_write, left_out
from tiltwise.reports.orders import Numbering


class Download:
    """It begins on entering, so the service draws while the tables are printed.

    Most files come in `exports.zip`, for which each figure is drawn only once. Those that the
    archive lacks, or all if it is over a limit, are fetched one by one.
    """

    def __init__(
        self, client: Client, job: JobRead, formats: Sequence[str], numbering: Numbering
    ) -> None:
        self._client, self._job, self._formats = client, job, formats
        self._numbering = numbering.model_dump(exclude_defaults=True)

    def __enter__(self) -> Self:
        query = urlencode({"formats": self._formats or "none", **self._numbering}, doseq=True)
        self._pool = ThreadPool(1)  # unlike an executor's, its thread does not delay Ctrl-C
        path = f"{self._job.links.self}/exports.zip?{query}"
        self._archive = self._pool.apply_async(self._client.fetch, [path])
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.terminate()

    def write(self, folder: Folder, terminal: Terminal, *, data_files: bool) -> list[str]:
        """Write all that can be had, and say what could not."""
        failures = []
        exports = self._client.exports(self._job)
        links = {file.name: file.href for file in files_to_write(exports, data_files=data_files)}
        for name in links.keys() & NUMBERED if self._numbering else ():
            links[name] += f"?{urlencode(self._numbering)}"
        for name, (figure, form) in figures_to_write(exports, self._formats).items():
            links[name] = getattr(figure, form)
        with suppress(ServiceError), zipfile.ZipFile(io.BytesIO(self._archive.get())) as archive:
            for name in archive.namelist():
                if links.pop(name, None):
                    folder.write(name, archive.read(name))
        for name, link in links.items():
            try:
                folder.write(name, self._client.fetch(link))
            except ServiceError as error:
                if warning := left_out(name, exports, error.problem):
                    terminal.say(f"Warning: {warning}", "yellow")
                else:
                    failures.append(f"{name}: {error}")
        return failures
