"""The ledger as JSON, an entry for each charger and connector, so that it outlives the server.

An entry that cannot be read is left out, and its connector is then booked at its worst.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple
from typing import Any

from pydantic import BaseModel, ValidationError

from scheduler.control.book import Slot
from scheduler.control.car import Car
from scheduler.control.expectation import Expectation
from scheduler.control.link import Link
from scheduler.control.messages import Needs
from scheduler.control.outlet import Hold, Outlet
from scheduler.control.schedule import Schedule
from scheduler.control.state import SiteState
from scheduler.energy.billed_peak import MonthlyPeak
from scheduler.energy.supply import Cap, Supply
from scheduler.planning.problem import Traits
from scheduler.site.grid import Currents

Entries = dict[str, Any]


class _SavedLink(BaseModel):
    is_adopted: bool
    in_service: bool
    is_released: bool
    mishandles_steps: bool
    clock_error_s: float


class _SavedSlot(BaseModel):
    possible: list[Schedule]
    confirmed: Schedule | None
    pinned_a: float | None


class _SavedCar(BaseModel):
    session: str
    arrived_s: float
    since_s: float
    needs: tuple[float | None, float | None, float | None, float, bool]
    traits: tuple[int, bool, bool, bool]
    terminals: tuple[int, ...] | None
    excess_a: dict[int, float]
    delivered_wh: float
    needs_higher_minimum: bool
    is_limited_in_watts: bool


class _SavedOutlet(BaseModel):
    standing: _SavedSlot
    session: _SavedSlot
    session_may_be_empty: bool
    hold: Hold
    unseen_since_s: float
    distrust: tuple[bool, int]
    car: _SavedCar | None


class _SavedMeters(BaseModel):
    readings: dict[str, tuple[Currents, float]]


class _SavedSupply(BaseModel):
    caps: dict[str, Cap]
    monthly: MonthlyPeak | None


def entries(state: SiteState, *, only_changed: bool) -> Entries:
    links = state.unsaved_links if only_changed else state.links
    outlets = state.unsaved_outlets if only_changed else state.outlets
    found: Entries = {f"charger:{name}": _link_entry(state.links[name]) for name in links}
    found |= {f"connector:{key}": _outlet_entry(state.outlets[key]) for key in outlets}
    supply = _supply_entry(state.supply)
    if not only_changed or supply != state.saved_supply:
        found["supply"] = supply
    if only_changed:
        state.saved_supply = supply
        state.unsaved_links.clear()
        state.unsaved_outlets.clear()
    else:
        found["meters"] = {"readings": state.meters.saved()}
    return found


def restore(state: SiteState, saved: Mapping[str, Any], now: float) -> None:
    for name, link in state.links.items():
        with suppress(ValidationError):
            for key, value in _SavedLink.model_validate(saved.get(f"charger:{name}")):
                setattr(link, key, value)
        link.derive()
    for connector, outlet in state.outlets.items():
        with suppress(ValidationError):
            _restore_outlet(
                outlet, _SavedOutlet.model_validate(saved.get(f"connector:{connector}"))
            )
    with suppress(ValidationError):
        supply = _SavedSupply.model_validate(saved.get("supply"))
        state.supply.caps = supply.caps
        if state.supply.peak and supply.monthly:
            state.supply.peak.resume(supply.monthly)
    with suppress(ValidationError):
        for name, reading in _SavedMeters.model_validate(saved.get("meters")).readings.items():
            state.meters.restore(name, *reading, now)


def _supply_entry(supply: Supply) -> Entries:
    caps = {source: list(cap) for source, cap in supply.caps.items()}
    return {"caps": caps, "monthly": supply.peak and supply.peak.monthly.model_dump()}


def _link_entry(link: Link) -> Entries:
    return {key: getattr(link, key) for key in _SavedLink.model_fields}


def _outlet_entry(outlet: Outlet) -> Entries:
    car, unseen_since_s = outlet.car, outlet.standing_since_s
    return {
        "standing": _slot_entry(outlet.standing, is_known=bool(outlet.standing.possible)),
        "session": _slot_entry(outlet.session, is_known=True),
        "session_may_be_empty": outlet.session_may_be_empty,
        "hold": list(outlet.hold),
        "unseen_since_s": outlet.link.heard_s if unseen_since_s is None else unseen_since_s,
        "distrust": [outlet.trust.is_lost, outlet.trust.losses],
        "car": _car_entry(car) if car and car.session else None,
    }


def _slot_entry(slot: Slot, *, is_known: bool) -> Entries:
    return {
        "possible": [list(schedule) for schedule in slot.schedules] if is_known else [],
        "confirmed": slot.confirmed and list(slot.confirmed),
        "pinned_a": slot.pinned_a,
    }


def _car_entry(car: Car) -> Entries:
    terminals, needs = car.expectation.terminals, car.needs
    return {
        "session": car.session,
        "arrived_s": car.arrived_s,
        "since_s": car.since_s,
        "needs": [
            needs.departure_s,
            needs.energy_kwh,
            needs.min_energy_kwh,
            needs.priority,
            needs.charge_now,
        ],
        "traits": list(astuple(car.traits)),
        "terminals": terminals and list(terminals),
        "excess_a": {str(limit_a): amps for limit_a, amps in car.expectation.excess_a.items()},
        "delivered_wh": car.delivered_wh,
        "needs_higher_minimum": car.needs_higher_minimum,
        "is_limited_in_watts": car.is_limited_in_watts,
    }


def _restore_outlet(outlet: Outlet, saved: _SavedOutlet) -> None:
    """No slot is certain, since a cut may have gone out after it was saved. All are sent again."""
    for slot, entry in ((outlet.standing, saved.standing), (outlet.session, saved.session)):
        slot.possible, slot.confirmed, slot.pinned_a = (
            entry.possible,
            entry.confirmed,
            entry.pinned_a,
        )
    outlet.session_may_be_empty, outlet.hold = saved.session_may_be_empty, saved.hold
    outlet.unseen_since_s = saved.unseen_since_s
    outlet.trust.is_lost, outlet.trust.losses = saved.distrust
    if car := saved.car:
        wired = range(len(outlet.connector.terminals))
        fits_wiring = car.terminals and all(terminal in wired for terminal in car.terminals)
        outlet.car = Car(
            car.session,
            car.arrived_s,
            car.since_s,
            Needs(*car.needs),
            Traits(*car.traits),
            Expectation(car.terminals if fits_wiring else None, car.excess_a),
            car.delivered_wh,
            needs_higher_minimum=car.needs_higher_minimum,
            is_limited_in_watts=car.is_limited_in_watts,
        )
