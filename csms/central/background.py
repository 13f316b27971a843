"""Tasks that run for as long as the server does."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

log = logging.getLogger(__name__)

RESTART_S = 1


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
        task.cancel()
        await asyncio.wait([task])
