"""Gathers readings, changes to sessions and facts about chargers, and writes them in batches."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from csms.store.database import Database, StoreError
from csms.store.facts import save_facts
from csms.store.readings import StoredReading, insert_readings
from csms.store.sessions import Session, changes_of, update_energies, update_sessions
from csms.store.write_behind import WriteBehind

FLUSH_S = 0.5
MOST_READINGS = 100_000
"""About 40 MB, or three hours of a hundred cars, before chargers are told to keep their own."""


@dataclass(slots=True)
class _Batch:
    readings: list[StoredReading]
    energies_wh: dict[int, float | None]
    changes: list[tuple[Any, ...]]
    facts: dict[tuple[str, str], str]
    stored: bool = False


class Journal(WriteBehind):
    def __init__(self, database: Database, most_readings: int = MOST_READINGS) -> None:
        super().__init__(database)
        self._most_readings = most_readings
        self._readings: list[StoredReading] = []
        self._energies_wh: dict[int, float | None] = {}
        self._changed: dict[int, Session] = {}
        self._facts: dict[tuple[str, str], str] = {}
        self._batch: _Batch | None = None
        self._flushing = asyncio.Lock()

    @property
    def unwritten_readings(self) -> int:
        return len(self._readings) + (len(self._batch.readings) if self._batch else 0)

    def add_readings(self, readings: list[StoredReading], *, always: bool = False) -> None:
        """Raises `StoreError` if the buffer is full. A stop's readings are taken `always`."""
        if not always and self.unwritten_readings >= self._most_readings:
            raise StoreError(f"{self.unwritten_readings} readings are waiting for the database")
        self._readings += readings

    def note_energy(self, session: Session) -> None:
        self._energies_wh[session.id] = session.energy_wh

    def note_change(self, session: Session) -> None:
        self._changed[session.id] = session

    def note_fact(self, charger: str, topic: str, value: str) -> None:
        self._facts[charger, topic] = value

    async def flush(self) -> None:
        was_busy = self._flushing.locked()
        async with self._flushing:
            if was_busy and self._batch:
                # The flush ahead of us has just failed; waiting in turn would only pile up delays.
                raise StoreError(self._database.fault or "the database did not answer")
            await self._write_batch()
            if self._readings or self._energies_wh or self._changed or self._facts:
                changes = [changes_of(session) for session in self._changed.values()]
                self._batch = _Batch(self._readings, self._energies_wh, changes, self._facts)
                self._readings, self._energies_wh, self._changed, self._facts = [], {}, {}, {}
                await self._write_batch()

    def describe_unwritten(self) -> str:
        return f"{self.unwritten_readings} readings"

    async def run(self) -> None:
        while True:
            await asyncio.sleep(FLUSH_S)
            with suppress(StoreError):
                await self.flush()

    async def _write_batch(self) -> None:
        if self._batch:
            await self._database.write(_store, self._batch)
            self._batch = None


def _store(db: sa.Connection, batch: _Batch) -> None:
    # An attempt that we gave up waiting for may have got through after all.
    if batch.stored:
        return
    insert_readings(db, batch.readings)
    update_energies(db, batch.energies_wh)
    update_sessions(db, batch.changes)
    save_facts(db, batch.facts)
    db.commit()
    batch.stored = True
