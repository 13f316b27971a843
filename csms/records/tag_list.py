"""The one way in which tags change, so that whoever keeps a copy of them hears of it."""

from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa

from csms.store.database import Database

P = ParamSpec("P")
T = TypeVar("T")


class TagList:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._listeners: list[Callable[[], None]] = []

    def on_change(self, listener: Callable[[], None]) -> None:
        """`listener` is called after each change, and must not block."""
        self._listeners.append(listener)

    async def change(
        self, change: Callable[Concatenate[sa.Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Run a change of the tags as one transaction."""
        try:
            return await self._database.write(change, *args, **kwargs)
        finally:  # A write that we gave up waiting for may have got through.
            for listener in self._listeners:
                listener()
