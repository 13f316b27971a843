"""Stores the ledger's changes in the background, and tells a raise when it may go."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Any

log = logging.getLogger(__name__)

Save = Callable[[dict[str, Any]], Awaitable[None]]

_PATIENCE_S = 0.4
"""A cut cannot pass a raise for the same connector, so a raise does not wait long."""
_MOST_PATIENCE_S = 2
_HUNG_S = 60
_RETRY_S = 0.5


class WriteAhead:
    """One save at a time, so that an older value never lands on a newer one."""

    def __init__(self, save: Save) -> None:
        self._is_failing = False
        self._save = save
        self._unsaved: dict[str, Any] = {}
        self._has_work = asyncio.Event()
        self._progress = asyncio.Condition()
        self._added = 0
        self._stored = 0
        self._patience_s: float = _PATIENCE_S

    def add(self, entries: dict[str, Any]) -> None:
        if entries:
            self._unsaved.update(entries)
            self._added += 1
            self._has_work.set()

    async def is_stored(self) -> bool:
        """Wait briefly for everything added so far to be stored, and say whether it is."""
        needed = self._added
        if self._stored < needed:
            try:
                async with asyncio.timeout(self._patience_s), self._progress:
                    await self._progress.wait_for(lambda: self._stored >= needed)
            except TimeoutError:
                return False
        return True

    async def run(self) -> None:
        while True:
            await self._has_work.wait()
            if not await self.flush(_HUNG_S):
                await asyncio.sleep(_RETRY_S)

    async def flush(self, timeout_s: float) -> bool:
        entries, added = dict(self._unsaved), self._added
        loop = asyncio.get_running_loop()
        began = loop.time()
        try:
            async with asyncio.timeout(timeout_s):
                if entries:
                    await self._save(entries)
        except Exception as error:
            if not self._is_failing:
                log.error("The ledger cannot be saved, so limits can only be lowered: %r", error)
            self._is_failing, self._patience_s = True, _PATIENCE_S
            return False
        # A store that is slow but works must not block every raise.
        self._patience_s = min(max(_PATIENCE_S, 2.5 * (loop.time() - began)), _MOST_PATIENCE_S)
        self._unsaved = {k: v for k, v in self._unsaved.items() if entries.get(k, self) is not v}
        self._stored, self._is_failing = added, False
        if added == self._added:
            self._has_work.clear()
        async with self._progress:
            self._progress.notify_all()
        return True
