"""Writes that the event loop asks for and does not wait for."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Concatenate, ParamSpec

import sqlalchemy as sa

from csms.store.database import Database, StoreError

log = logging.getLogger(__name__)

P = ParamSpec("P")

MOST_JOBS = 50_000
RETRY_S = 1


class Backlog:
    """What cannot be written stays here, in order, until the database is back."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._jobs: deque[Callable[[], Awaitable[object]]] = deque()
        self._added = asyncio.Event()
        self._flushing = asyncio.Lock()

    def write(
        self,
        change: Callable[Concatenate[sa.Connection, P], object],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> None:
        self.add(partial(self._database.write, change, *args, **kwargs))

    def add(self, job: Callable[[], Awaitable[object]]) -> None:
        """It is run again for as long as it raises `StoreError`."""
        if len(self._jobs) >= MOST_JOBS:
            log.error("A write is dropped, since %d are waiting for the database", MOST_JOBS)
            return
        self._jobs.append(job)
        self._added.set()

    async def flush(self) -> None:
        """Return once all that was added before the call is on disk, or raise `StoreError`."""
        async with self._flushing:
            for _ in range(len(self._jobs)):
                try:
                    await self._jobs[0]()
                except StoreError:
                    raise
                except Exception:
                    log.exception("A write failed, and is dropped")
                self._jobs.popleft()

    async def catch_up(self) -> None:
        """Flush for a reader's sake. A database that takes no writes may still be read."""
        if self._database.fault is None:
            with suppress(StoreError):
                await self.flush()

    async def run(self) -> None:
        while True:
            await self._added.wait()
            self._added.clear()
            try:
                await self.flush()
            except StoreError:
                self._added.set()
                await asyncio.sleep(RETRY_S)
