"""Calls that the server makes by itself, apart from steering."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from scheduler.errors import FusewiseError

log = logging.getLogger(__name__)

Work = Callable[[], Awaitable[None]]


class Errands:
    """Of each name, one runs and only the newest waits, so no charger can pile up tasks."""

    def __init__(self) -> None:
        self._waiting: dict[str, Work] = {}
        self._running: dict[str, asyncio.Task[None]] = {}

    def start(self, name: str, work: Work) -> None:
        self._waiting[name] = work
        if name not in self._running:
            self._running[name] = asyncio.create_task(self._run(name), name=name)

    async def close(self) -> None:
        for task in self._running.values():
            task.cancel()
        await asyncio.gather(*self._running.values(), return_exceptions=True)

    async def _run(self, name: str) -> None:
        try:
            while work := self._waiting.pop(name, None):
                try:
                    await work()
                except FusewiseError as error:
                    log.warning("%s failed: %s", name, error)
                except Exception:
                    log.exception("%s failed", name)
        finally:
            del self._running[name]
