"""Readings: all are stored, those of a session count towards it, and fresh ones steer."""

from collections.abc import Awaitable

import orjson

from csms.central.charger import JITTER_S, Charger
from csms.central.outlet import IN_SESSION, Outlet
from csms.central.views import publish_session
from csms.ocpp.messages import MeterValues, StopTransaction
from csms.ocpp.meter_values import Measurement
from csms.ocpp.values import Payload
from csms.store.journal import Journal
from csms.store.readings import StoredReading
from csms.store.sessions import Session

CLOSING = "Transaction.End"
_UNMEASURED = (None, None, None)


class Metering:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def meter_values(
        self, charger: Charger, message: MeterValues, now: float
    ) -> Payload | Awaitable[Payload]:
        named = charger.book.get(message.transaction_id)
        number = (named.connector or 0) if named else _connector_of(charger, message)
        outlet = charger.outlet(number)
        outlet.reports_itself |= message.connector_id == number
        # A one-phase charger may measure all three phases of the house.
        is_house = not (message.connector_id or message.transaction_id) and charger.is_a_meter
        measurements = measurements_of(message, None if is_house else outlet)
        if not measurements:
            return {}
        newest = measurements[-1]
        is_fresh = charger.is_fresh(newest.timestamp, now)

        limit_a = charger.limit_a(outlet, now) if is_fresh else None
        rows, session, is_signed = [], None, False
        for measured in measurements:
            session = named or _session_of(charger, number, message, measured)
            is_signed |= bool(measured.signed)
            if session:
                charger.book.count(session, measured, now)
            held_to_a = limit_a if measured is newest and session and session.active else None
            rows.append(stored_reading(charger, session, message, measured, now, held_to_a))
        if is_fresh and newest.context != CLOSING:
            _steer_by(charger, number, session, _merged(measurements), now)
        if session:
            publish_session("session.updated", session, charger, now)

        # Last, so that the fuses are guarded even when the buffer is full and this is refused.
        self._journal.add_readings(rows)
        return self._once_stored() if is_signed else {}

    async def _once_stored(self) -> Payload:
        await self._journal.flush()
        return {}


def measurements_of(
    message: MeterValues | StopTransaction, outlet: Outlet | None
) -> list[Measurement]:
    if outlet is None or (wiring := outlet.wiring) is None:
        return message.measurements(3)
    return message.measurements(0 if wiring.is_dc else len(wiring.terminals), wiring.volts)


def stored_reading(
    charger: Charger,
    session: Session | None,
    message: MeterValues | StopTransaction,
    measured: Measurement,
    now: float,
    limit_a: float | None = None,
) -> StoredReading:
    l1_a, l2_a, l3_a = ((measured.currents_a or ()) + _UNMEASURED)[:3]
    return StoredReading(
        session.id if session else None,
        charger.id,
        session.connector if session else message.connector_id,
        message.transaction_id,
        measured.timestamp,
        now,
        measured.energy_wh,
        measured.power_w,
        l1_a,
        l2_a,
        l3_a,
        measured.soc_percent,
        orjson.dumps(measured.signed).decode() if measured.signed else None,
        limit_a,
    )


def _connector_of(charger: Charger, message: MeterValues) -> int:
    """Connector 0 is the charger's main meter, but some put a car's readings there."""
    if message.connector_id:
        return message.connector_id
    if charger.connectors == 1:
        return 1 if message.transaction_id or not charger.outlet(1).reports_itself else 0
    if message.transaction_id and len(charger.book.open) == 1:
        return next(iter(charger.book.open)) or 0
    return 0


def _session_of(
    charger: Charger, number: int, message: MeterValues, measured: Measurement
) -> Session | None:
    if measured.at_inlet and not message.connector_id and not message.transaction_id:
        return None
    if (
        measured.context == CLOSING
        and not message.transaction_id
        and number not in charger.book.open
    ):
        return charger.book.latest(number)
    return charger.book.place(number, message.transaction_id, measured.timestamp)


def _merged(measurements: list[Measurement]) -> Measurement:
    """The newest reading, filled in from those that the charger stamped only a moment earlier."""
    newest = measurements[-1]
    for earlier in measurements[-2::-1]:
        if (newest.timestamp or 0.0) - (earlier.timestamp or 0.0) > JITTER_S:
            break
        for quantity in ("currents_a", "power_w", "voltage_v", "soc_percent"):
            if getattr(newest, quantity) is None:
                setattr(newest, quantity, getattr(earlier, quantity))
    return newest


def _steer_by(
    charger: Charger, number: int, session: Session | None, fresh: Measurement, now: float
) -> None:
    if fresh.at_inlet and charger.is_a_meter:
        charger.site.companion.take_inlet(charger.id, fresh.currents_a or ())
        return
    outlet = charger.outlet(number)
    if session is None:
        # With no session we know of, this is a car all the same, unless it measures the house.
        if not fresh.at_inlet and number not in charger.book.open:
            charger.tell_reading(outlet, fresh, None, now)
        return
    if not session.active:
        if number in charger.book.open:
            return
        if session.awaits_stop and outlet.presence in IN_SESSION:
            charger.book.reopen(session)
            charger.tell_session(session, now)
        elif (fresh.timestamp or 0.0) <= (session.stop_stamp_s or now) + JITTER_S:
            return  # Taken before the stop, and sent after it.
    charger.tell_reading(outlet, fresh, session.energy_wh if session.active else None, now)
