"""One charger's book of sessions: each is recorded once, whatever the order, ids and repeats."""

import asyncio
import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

from csms.central import matching
from csms.central.energy import PowerCheck, count_register, count_stop
from csms.ocpp.messages import StartTransaction, StopTransaction
from csms.ocpp.meter_values import Measurement
from csms.store import sessions as stored
from csms.store.database import Database
from csms.store.journal import Journal
from csms.store.sessions import Flag, Session

CLOSED_KEPT = 8
"""Closed sessions that stay in memory for their late readings."""

CLOCK_SET_S = datetime(2015, 1, 1, tzinfo=UTC).timestamp()
"""An earlier timestamp comes from a clock that was never set."""

MOST_LEAD_S = 86_400


@dataclass(slots=True)
class Entry:
    """A session, and what is worth knowing of it only while its messages come."""

    session: Session
    power: PowerCheck
    alias: int | None = None
    """The id that the charger uses for it, if that is not ours."""


class Book:
    """Take `lock` around a start or stop: a new socket may repeat one that is being stored."""

    def __init__(
        self, database: Database, journal: Journal, resumed: Iterable[Session] = ()
    ) -> None:
        self._database = database
        self._journal = journal
        self._entries: dict[int, Entry] = {}
        self.open: dict[int | None, Session] = {}
        """By connector."""
        self.lock = asyncio.Lock()
        self._latest_start_s = -math.inf
        """No stored session started later, so a later start is no repeat."""
        for session in resumed:
            self._latest_start_s = max(self._latest_start_s, session.started_s)
            if Flag.NO_START not in session.flags:
                self._remember(session)

    def get(self, id: int | None) -> Session | None:
        entry = self._entries.get(id or 0)
        return entry.session if entry else None

    def sessions(self) -> list[Session]:
        """Those in memory: the open ones, and the latest of the closed."""
        return [entry.session for entry in self._entries.values()]

    def id_at_charger(self, session: Session) -> int:
        return self._entries[session.id].alias or session.id

    def latest(self, connector: int) -> Session | None:
        on_it = (e.session for e in self._entries.values() if e.session.connector == connector)
        return max(on_it, key=lambda session: session.id, default=None)

    async def find_repeated(
        self, charger: str, connector: int, start: StartTransaction, now: float
    ) -> Session | None:
        """The session that this very start has opened before."""
        if (session := self.open.get(connector)) and matching.repeats_start(session, start):
            return session
        if start.timestamp is None or not is_credible(start.timestamp, now):
            return None
        if start.timestamp > self._latest_start_s:
            return None
        await self._journal.flush()
        for found in await self._database.read(
            stored.sessions_started_at, charger, start.timestamp
        ):
            if found.connector == connector and matching.repeats_start(found, start):
                return self.get(found.id) or self._remember(found)
        return None

    async def start(self, session: Session, now: float) -> None:
        """Store a new session. One that is still open on its connector is closed provisionally."""
        session.started_s = _time_for(session, session.start_stamp_s, now)
        if session.meter_start_wh is None:
            session.flag(Flag.NO_METER_START)
        session.id = await self._insert(session)
        session.transaction_id = session.id
        self._remember(session)

    def close_provisionally(self, session: Session, stamp_s: float | None, now: float) -> None:
        """The car has gone without a stop. It ends at its last reading, and a stop may amend it."""
        at_s = stamp_s if stamp_s is not None and is_credible(stamp_s, now) else now
        session.stopped_s = max(session.started_s, at_s)
        session.flag(Flag.NO_STOP)
        self._closed(session)

    def reopen(self, session: Session) -> None:
        """Undo a provisional close, once the charger has shown that the session goes on."""
        session.stopped_s = None
        session.flags -= {Flag.NO_STOP}
        self.open[session.connector] = session
        self._journal.note_change(session)

    def place(
        self, connector: int, transaction_id: int | None, stamp_s: float | None
    ) -> Session | None:
        """The open session on `connector`, if a reading with no id of ours can belong to it."""
        session = self.open.get(connector)
        if session is None:
            return None
        is_foreign = transaction_id not in (None, 0, -1)
        if matching.precedes(stamp_s, session) and (is_foreign or (stamp_s or 0) > CLOCK_SET_S):
            return None
        entry = self._entries[session.id]
        if transaction_id and entry.alias is None:
            entry.alias = transaction_id
            session.flag(Flag.OTHER_ID)
            self._journal.note_change(session)
        return session

    def count(self, session: Session, measured: Measurement, now: float) -> None:
        """Add a reading to a session's energy. A stop's own register is final."""
        if not (session.awaits_stop or Flag.NO_METER_STOP in session.flags):
            return
        flags, start_wh = session.flags, session.meter_start_wh
        entry = self._entries.get(session.id)
        if entry and measured.power_w is not None:
            entry.power.add(measured.power_w, measured.timestamp or now)
        if measured.energy_wh is None:
            return
        count_register(session, measured.energy_wh, now - session.started_s)
        if entry and entry.power.contradicts(session.energy_wh or 0.0):
            session.flag(Flag.ENERGY_CONTRADICTS_POWER)
        self._journal.note_energy(session)
        if session.flags != flags or start_wh is None:
            self._journal.note_change(session)

    async def find_stopped(
        self, charger: str, stop: StopTransaction, charging: set[int]
    ) -> Session | None:
        """The session that a stop is for, or closed before. `charging` connectors lose a tie."""
        if session := self.get(stop.transaction_id):
            return session
        entries = list(self._entries.values())
        if repeated := [e.session for e in entries if matching.repeats_stop(e.session, stop)]:
            return repeated[-1]
        await self._journal.flush()
        for found in await self._database.read(
            stored.sessions_of_transaction, charger, stop.transaction_id
        ):
            if Flag.NO_START not in found.flags or matching.repeats_stop(found, stop):
                return self.get(found.id) or found
        # A charger that was given an id has no reason to make up another one above zero.
        if (stop.transaction_id or 0) > 0:
            entries = [entry for entry in entries if entry.alias == stop.transaction_id]
        elif stop.transaction_id not in (None, 0, -1):
            entries = [e for e in entries if e.alias == stop.transaction_id] or entries
        waiting = [
            entry.session
            for entry in entries
            if entry.session.awaits_stop
            and entry.session is self.latest(entry.session.connector or 0)
        ]
        return matching.choose_for_stop(waiting, stop, charging)

    def stop(self, session: Session, stop: StopTransaction, now: float) -> None:
        """Close a session, or amend a provisional close. The first stop stands."""
        if not session.awaits_stop:
            if stop.meter_stop != session.meter_stop_wh:
                session.flag(Flag.STOPS_DIFFER)
                self._journal.note_change(session)
            return
        if stop.transaction_id != session.transaction_id:
            session.flag(Flag.OTHER_ID)
        session.flags -= {Flag.NO_STOP}
        _enter_stop(session, stop, now)
        self._closed(session)

    async def stop_orphan(
        self, session: Session, stop: StopTransaction, data: list[Measurement], now: float
    ) -> None:
        """Record a stop with no start. Its energy is known only if it says where it began."""
        session.flag(Flag.NO_START)
        begin = next((m for m in data if m.context == "Transaction.Begin"), None)
        session.started_s = _time_for(session, begin.timestamp if begin else stop.timestamp, now)
        session.meter_start_wh = begin.energy_wh if begin else None
        _enter_stop(session, stop, now)
        session.id = await self._insert(session)

    async def _insert(self, session: Session) -> int:
        # Noted first, since a write that fails may still arrive.
        self._latest_start_s = max(self._latest_start_s, session.started_s)
        return await self._database.write_together(stored.insert_sessions, session)

    def _remember(self, session: Session) -> Session:
        self._entries[session.id] = Entry(session, PowerCheck())
        if session.active:
            rival = self.open.get(session.connector)
            self.open[session.connector] = session
            if rival:
                older, newer = sorted((rival, session), key=lambda each: each.id)
                self.open[session.connector] = newer
                self.close_provisionally(older, None, newer.started_s)
        closed = [id for id, entry in self._entries.items() if not entry.session.active]
        for id in closed[:-CLOSED_KEPT]:
            del self._entries[id]
        return session

    def _closed(self, session: Session) -> None:
        if self.open.get(session.connector) is session:
            del self.open[session.connector]
        self._journal.note_change(session)


def is_credible(stamp_s: float, now: float) -> bool:
    return min(CLOCK_SET_S, now - MOST_LEAD_S) < stamp_s < now + MOST_LEAD_S


def _time_for(session: Session, stamp_s: float | None, now: float) -> float:
    """The charger's word counts, since it may have been offline, unless its clock is unset."""
    if stamp_s is not None and is_credible(stamp_s, now):
        return stamp_s
    session.flag(Flag.DOUBTFUL_TIME)
    return now


def _enter_stop(session: Session, stop: StopTransaction, now: float) -> None:
    session.stopped_s = _time_for(session, stop.timestamp, now)
    if session.stopped_s < session.started_s:
        session.stopped_s = session.started_s
        session.flag(Flag.DOUBTFUL_TIME)
    session.stop_stamp_s, session.stop_received_s = stop.timestamp, now
    session.meter_stop_wh = stop.meter_stop
    session.stop_reason, session.stop_tag = stop.reason or "Local", stop.id_tag
    count_stop(session, now - session.started_s)
