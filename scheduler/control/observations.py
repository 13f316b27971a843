"""What chargers tell us of their cars: statuses, starts, stops and readings."""

import math

from scheduler.control.book import Slot
from scheduler.control.car import Car
from scheduler.control.expectation import JITTER_A, NOISE_A, SHORTFALL_A
from scheduler.control.lessons import keep_sample, lesson_of
from scheduler.control.messages import Driver, Needs, Presence, Reading
from scheduler.control.outlet import Hold, Outlet
from scheduler.control.state import SiteState
from scheduler.control.trust import tolerated_a
from scheduler.planning.problem import Traits

IN_SESSION = (Presence.CHARGING, Presence.HELD, Presence.RESTING)
HIGHEST_AC_A = 80
"""A reading above this and twice the rating is a meter's fault, and is booked as no more."""


def see_status(state: SiteState, outlet: Outlet, presence: Presence, now: float) -> None:
    car, outlet.presence = outlet.car, presence
    if presence in IN_SESSION:
        car = car if car and car.since_s is not None else _admit(state, outlet, now)
        if presence is Presence.CHARGING:
            if outlet.fresh_currents_a(now) is None and car.see_drawing():
                state.reallocate(now)
        elif outlet.currents_a and outlet.trust.excess_a is None:
            # Many chargers stop sending readings once they are suspended.
            outlet.currents_a = (0.0,) * len(outlet.currents_a)
        if presence is Presence.HELD and car.limit_a and outlet.may_be_starved_of_watts:
            car.idle_since_s = None
        if presence is Presence.RESTING:
            _see_quiet(state, outlet, car, now)
    elif presence is Presence.EMPTY or (presence is Presence.WAITING and not (car and car.session)):
        if car and (presence is Presence.EMPTY or car.since_s is not None):
            see_stop(state, outlet, now)
        if presence is Presence.WAITING and outlet.car is None:
            outlet.car = Car(None, now, None)
        outlet.presence = presence
        if outlet.link.is_online:
            outlet.unseen_since_s = None
    state.refresh(outlet, now)


def see_start(
    state: SiteState,
    outlet: Outlet,
    session: str,
    needs: Needs,
    traits: Traits,
    driver: Driver,
    now: float,
) -> None:
    car = outlet.car
    if car and car.session == session:
        if (car.needs, car.traits, car.driver) == (needs, traits, driver):
            return
    else:
        if car and car.session:
            see_stop(state, outlet, now)
        car = outlet.car if outlet.car and outlet.car.since_s is not None else None
        car = car or _admit(state, outlet, now)
        car.session = session
    if state.forecaster and (car.forecast is None or driver.tag != car.driver.tag):
        car.forecast = state.forecaster.forecast(driver.tag, car.arrived_s)
    car.needs, car.traits, car.driver = needs, traits, driver
    state.reallocate(now)
    state.change(outlet, now)


def see_stop(state: SiteState, outlet: Outlet, now: float) -> None:
    """The session's limit ends with it. One that is still on its way stays booked."""
    if outlet.car is None:
        return
    if outlet.car.session:
        state.lessons.append(lesson_of(outlet, outlet.car, outlet.car.session, now))
    old = outlet.session
    outlet.session = Slot(pinned_a=old.pinned_a, in_flight=old.in_flight, sent_s=old.sent_s)
    outlet.car, outlet.presence, outlet.session_may_be_empty = None, None, True
    outlet.currents_a, outlet.vacated_s, outlet.trust.excess_a = None, now, None
    outlet.hold = Hold(0, outlet.hold.any_a, outlet.hold.until_s)
    subject = str(outlet.connector.id)
    for kind in ("car-asleep", "paused"):
        state.alerts.clear(kind, subject, f"The session at {subject} has ended.")
    state.needs_capacity |= state.has_imbalance_limit
    state.reallocate(now)
    state.change(outlet, now)


def see_reading(state: SiteState, outlet: Outlet, reading: Reading, now: float) -> None:
    currents_a, count = reading.currents_a or (), len(outlet.connector.terminals)
    if len(currents_a) != count:
        currents_a = (*currents_a, *[None] * count)[:count]
    draw_a = None
    for amps in currents_a:
        if amps is not None and (draw_a is None or amps > draw_a):
            draw_a = amps
    car = outlet.car
    if car is None or car.since_s is None:
        is_closing = now < outlet.vacated_s + state.control.meter_interval_s
        if draw_a is None or draw_a < NOISE_A or is_closing:
            return
        car = _admit(state, outlet, now)
        state.refresh(outlet, now)
    _count_energy(state, outlet, car, reading.energy_wh, now)
    if reading.soc is not None:
        car.soc = reading.soc
    if draw_a is None:
        return
    outlet.take_currents(currents_a, now)
    if state.has_imbalance_limit:
        state.reconsider(now)
    if draw_a > outlet.allowed_a and draw_a > tolerated_a(outlet.allowed_a, state.control):
        _see_excess(state, outlet, draw_a, now)
    elif outlet.trust.is_lost or outlet.trust.excess_a:
        _see_obedience(state, outlet, draw_a, now)
    _learn(state, outlet, car, draw_a, now)


def _admit(state: SiteState, outlet: Outlet, now: float) -> Car:
    """A car has started. If it only waited until now, it keeps its place and its offer."""
    since_s = outlet.unseen_since_s
    car = Car(None, now, now - state.control.heartbeat_s if since_s is None else since_s)
    if waited := outlet.car:
        car.arrived_s, car.target_a = waited.arrived_s, waited.target_a
    outlet.car = car
    state.reallocate(now)
    return car


def _see_quiet(state: SiteState, outlet: Outlet, car: Car, now: float) -> None:
    if car.see_quiet(now):
        state.refresh(outlet, now)
        if car.has_charged:
            state.reallocate_soon(now)


def _count_energy(
    state: SiteState, outlet: Outlet, car: Car, energy_wh: float | None, now: float
) -> None:
    had_it = car.has_its_energy
    if energy_wh is not None:
        car.delivered_wh = energy_wh
    elif currents_a := outlet.fresh_currents_a(now):
        watts = outlet.connector.watts(sum(amps or 0 for amps in currents_a), 1)
        car.delivered_wh += watts * (now - outlet.read_s) / 3600
    if car.has_its_energy != had_it:
        state.reallocate_soon(now)


def _learn(state: SiteState, outlet: Outlet, car: Car, draw_a: float, now: float) -> None:
    control, expectation, slot = state.control, car.expectation, outlet.car_slot
    if draw_a < NOISE_A:
        _see_quiet(state, outlet, car, now)
    elif car.see_drawing():
        subject = str(outlet.connector.id)
        state.alerts.clear("car-asleep", subject, f"The car at {subject} has woken up.")
        state.reallocate(now)
    knew_phases = expectation.terminals is not None
    if expectation.see_phases(outlet.currents_a or (), now, control.warm_up_s):
        # Phases that were known can only have grown, which needs room at once.
        (state.reallocate if knew_phases else state.reallocate_soon)(now)
        state.change(outlet, now)
    is_settled = (
        slot.is_certain
        and slot.in_flight is None
        and not outlet.is_reserved
        and outlet.allowed_a >= car.limit_a > 0
        and now >= car.changed_s + control.settle_s
    )
    # Watts that were meant for one phase say nothing of a car that spreads them over three.
    if not is_settled or (slot.phases is None and outlet.link.takes_watts):
        return
    is_warm = car.is_warm(now, control.warm_up_s)
    if is_warm and _is_divided_among_all(outlet, car, draw_a):
        car.watts_phases = len(outlet.connector.terminals)
        state.change(outlet, now)
        return
    if draw_a >= NOISE_A and car.see_trickle(draw_a, now):
        state.reallocate_soon(now)
    if is_warm and car.driver.tag:
        keep_sample(outlet, car, outlet.currents_a or ())
    if expectation.see_draw(car.limit_a, draw_a, now, is_warm):
        state.reallocate_soon(now)
        state.change(outlet, now)


def _is_divided_among_all(outlet: Outlet, car: Car, draw_a: float) -> bool:
    """Some chargers divide watts among all their phases, whichever the car uses."""
    if not outlet.may_be_starved_of_watts:
        return False
    share = (outlet.car_slot.phases or 1) / len(outlet.connector.terminals)
    return abs(draw_a - car.limit_a * share) <= JITTER_A


def _see_excess(state: SiteState, outlet: Outlet, draw_a: float, now: float) -> None:
    """Book the draw at once, so that the others make room, and send the limit again."""
    trust, link, connector = outlet.trust, outlet.link, outlet.connector
    before = (trust.excess_a, trust.is_lost)
    if trust.excess_a is None:
        outlet.car_slot.is_certain = False
        if outlet.car:
            outlet.car.watts_phases = 1
    draw_a = min(draw_a, max(2 * connector.rated_a, HIGHEST_AC_A))
    if trust.see_excess(math.ceil(draw_a), now, state.control):
        if link.is_timed and _follows_other_level(outlet, draw_a):
            link.mishandles_steps = True
            trust.excuse(now)
            state.change_charger(connector.id.charger, now)
        else:
            trust.lose()
            state.alerts.raise_(
                "ignores-limit",
                str(connector.id),
                f"{connector.id} accepted a limit of {outlet.allowed_a:g} A but draws "
                f"{draw_a:.1f} A. Its full rating is reserved until it keeps to its limit.",
            )
    if before != (trust.excess_a, trust.is_lost):
        state.change(outlet, now)


def _follows_other_level(outlet: Outlet, draw_a: float) -> bool:
    schedule = outlet.car_slot.confirmed or outlet.standing.confirmed
    if schedule is None or schedule.step_s is None:
        return False
    return abs(draw_a - max(schedule.first_a, schedule.then_a)) < SHORTFALL_A


def _see_obedience(state: SiteState, outlet: Outlet, draw_a: float, now: float) -> None:
    is_proof = draw_a >= NOISE_A and outlet.allowed_a < outlet.connector.rated_a
    had_excess = outlet.trust.excess_a is not None
    outlet.trust.see_obedience(is_proof, now, state.control)
    if outlet.trust.is_lost and not had_excess:
        return
    if not outlet.trust.is_lost:
        subject = str(outlet.connector.id)
        state.alerts.clear("ignores-limit", subject, f"{subject} keeps to its limit again.")
    state.change(outlet, now)
