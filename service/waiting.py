"""`?wait=`: any number of waiting requests share one question to Redis, and hold no thread."""

import asyncio
from contextlib import suppress

from storage.connection import StoreError
from storage.store import Store

_ASK_EVERY_SECONDS = 0.04


class Waiting:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiters: dict[asyncio.Event, str] = {}
        self._watcher: asyncio.Task[None] | None = None

    async def until_ended(self, job_id: str, seconds: float) -> None:
        """`job_id` may also be a study's."""
        ended = asyncio.Event()
        self._waiters[ended] = job_id
        if self._watcher is None or self._watcher.done():
            self._watcher = asyncio.create_task(self._watch())
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), seconds)
        finally:
            del self._waiters[ended]

    def release_all(self) -> None:
        """Let every request answer now, because the server is stopping."""
        for event in self._waiters:
            event.set()

    async def _watch(self) -> None:
        while self._waiters:
            ids = list(set(self._waiters.values()))
            with suppress(StoreError):  # Redis may be back before the time is up
                ended = await asyncio.to_thread(self._ended_among, ids)
                for event, job_id in self._waiters.items():
                    if job_id in ended:
                        event.set()
            await asyncio.sleep(_ASK_EVERY_SECONDS)

    def _ended_among(self, ids: list[str]) -> set[str]:
        jobs, studies = self._store.jobs, self._store.studies
        inactive = jobs.ended_among(ids)  # which every study is
        return set(inactive) - set(studies.unfinished_among(inactive) if inactive else ())
