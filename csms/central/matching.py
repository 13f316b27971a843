"""Which session a message is about, when its transaction id does not say."""

from collections.abc import Callable

from csms.ocpp.messages import StartTransaction, StopTransaction
from csms.store.sessions import Flag, Session
from csms.store.tags import tag_key

SAME_MOMENT_S = 5


def repeats_start(session: Session, start: StartTransaction) -> bool:
    """A start that ended at once with no energy may truly be followed by one just like it."""
    return (
        Flag.NO_START not in session.flags
        and session.start_stamp_s == start.timestamp
        and _same_tag(session.tag, start.id_tag)
        and start.meter_start
        == (None if Flag.NO_METER_START in session.flags else session.meter_start_wh)
        and (session.awaits_stop or bool(session.energy_wh))
    )


def repeats_stop(session: Session, stop: StopTransaction) -> bool:
    return (
        not session.awaits_stop
        and (session.stop_stamp_s, session.meter_stop_wh) == (stop.timestamp, stop.meter_stop)
        and (session.transaction_id == stop.transaction_id or Flag.OTHER_ID in session.flags)
    )


def precedes(stamp_s: float | None, session: Session) -> bool:
    """Whether, by the charger's own clock, something happened before the session began."""
    began_s = session.started_s if session.start_stamp_s is None else session.start_stamp_s
    return stamp_s is not None and stamp_s < began_s - SAME_MOMENT_S


def choose_for_stop(
    waiting: list[Session], stop: StopTransaction, charging: set[int]
) -> Session | None:
    """The one session that fits a stop. A guess could bill the wrong driver, so a tie is none."""
    fitting = [session for session in waiting if _could_end(session, stop)]
    hints: tuple[Callable[[Session], bool], ...] = (
        lambda session: _same_tag(session.tag, stop.id_tag),
        lambda session: session.connector not in charging,
        lambda session: _is_near_its_register(session, stop),
    )
    for hint in hints:
        fitting = list(filter(hint, fitting)) or fitting
    return fitting[0] if len(fitting) == 1 else None


def _could_end(session: Session, stop: StopTransaction) -> bool:
    if stop.connector_id and stop.connector_id != session.connector:
        return False
    is_below = (
        stop.meter_stop is not None
        and stop.meter_stop < (session.meter_start_wh or 0.0)
        and not (stop.meter_stop and Flag.REGISTER_FROM_ZERO in session.flags)
    )
    return not is_below and not precedes(stop.timestamp, session)


def _is_near_its_register(session: Session, stop: StopTransaction) -> bool:
    """Within what a car takes between two readings."""
    if stop.meter_stop is None or session.meter_start_wh is None:
        return False
    return -100 <= stop.meter_stop - session.meter_start_wh - (session.energy_wh or 0.0) <= 2000


def _same_tag(one: str | None, other: str | None) -> bool:
    return tag_key(one or "") == tag_key(other or "")
