"""Tasks that run for as long as the server does."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

log = logging.getLogger(__name__)

RESTART_S = 1
CLEAN_UP_S = 4
"""Longer than any work needs after it is cancelled, such as for a last save."""


@asynccontextmanager
async def in_background(name: str, work: Callable[[], Awaitable[None]]) -> AsyncIterator[None]:
    """Work that fails is logged and begun again, since the fuses must not go unguarded."""

    async def keep_running() -> None:
        while True:
            try:
                return await work()
            except Exception:
                log.exception("%s failed and will be started again", name)
                await asyncio.sleep(RESTART_S)

    task = asyncio.create_task(keep_running(), name=name)
    try:
        yield
    finally:
        await end_task(task)


async def end_task(task: asyncio.Task[None], patience_s: float = CLEAN_UP_S) -> None:
    """Cancel it until it ends: on Python 3.11, a library's `wait_for` can drop a cancellation."""
    while task.cancel():
        await asyncio.wait([task], timeout=patience_s)
