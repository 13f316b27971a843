"""All that the controller knows of one connector, and the worst case that follows from it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from scheduler.control.book import Reach, Slot, reach
from scheduler.control.car import Car
from scheduler.control.ledger import Booking
from scheduler.control.link import Link
from scheduler.control.messages import Presence
from scheduler.control.schedule import Schedule
from scheduler.control.trust import Trust
from scheduler.site.grid import Connector, Footprint, Grid
from scheduler.site.model import MIN_CURRENT_A, Control


class Hold(NamedTuple):
    """Limits that are gone, but that a car may still be following."""

    car_a: float = 0
    any_a: float = 0
    until_s: float = 0


@dataclass(slots=True, eq=False)
class Outlet:
    connector: Connector
    any_footprint: Footprint
    """That of a car whose phases are not known."""
    grid: Grid
    control: Control
    link: Link
    share_a: int
    """Its fallback, if there is room for it."""
    share_margin_a: float
    fallback_a: int
    """The fallback that there is room for at present."""

    standing: Slot = field(default_factory=Slot)
    session: Slot = field(default_factory=Slot)
    session_may_be_empty: bool = True
    """The car may have no limit of its own, and so be under the standing one."""
    hold: Hold = field(default_factory=Hold)
    trust: Trust = field(default_factory=Trust)

    car: Car | None = None
    presence: Presence | None = None
    unseen_since_s: float | None = 0
    """A car that we know nothing of may have come at any time since then."""
    currents_a: tuple[float | None, ...] | None = None
    read_s: float = -math.inf
    vacated_s: float = -math.inf

    car_reach: Reach = field(default_factory=Reach)
    any_reach: Reach = field(default_factory=Reach)
    is_reserved: bool = True
    """It cannot be steered, so the others must live with its booking."""
    due_s: float = 0

    @property
    def min_a(self) -> int:
        return self.link.abilities.min_a if self.link.abilities else MIN_CURRENT_A

    @property
    def lowest_a(self) -> int:
        """The lowest limit that its charger takes."""
        abilities = self.link.abilities
        return abilities.min_a if abilities and not abilities.can_pause else 0

    @property
    def car_slot(self) -> Slot:
        """Where the limit for the present car goes."""
        abilities, car = self.link.abilities, self.car
        has_own = car and car.session and (abilities is None or abilities.per_session)
        return self.session if has_own else self.standing

    @property
    def takes_watts(self) -> bool:
        return self.link.abilities is not None and self.link.abilities.in_watts

    def phases_for(self, slot: Slot) -> int | None:
        """How many phases a slot's watts may be spread over. If unknown, only one is safe."""
        wired, car = len(self.connector.terminals), self.car
        if self.connector.is_dc or wired == 1:
            return wired
        if car and slot is self.session and (car.expectation.terminals or car.watts_phases > 1):
            return max(car.watts_phases, len(car.expectation.terminals or ()))
        return None

    @property
    def may_be_starved_of_watts(self) -> bool:
        """Its watts are meant for fewer phases than the charger may be spreading them over."""
        return self.takes_watts and (self.car_slot.phases or 1) < len(self.connector.terminals)

    @property
    def allowed_a(self) -> float:
        """The highest limit that a car here may be following now."""
        return max(self.car_reach.now_a, self.any_reach.now_a)

    @property
    def standing_since_s(self) -> float | None:
        """The earliest that a car may have started under the standing limit."""
        since_s = self.car.since_s if self.car and self.session_may_be_empty else None
        if since_s is None or self.unseen_since_s is None:
            return self.unseen_since_s if since_s is None else since_s
        return min(since_s, self.unseen_since_s)

    @property
    def steered_from_s(self) -> float:
        """When its car gets a limit. A session usually follows within moments, so wait for it."""
        car, abilities = self.car, self.link.abilities
        if car is None or abilities is None or self.car_slot.pinned_a is not None:
            return math.inf
        if self.link.is_released:
            return math.inf
        if car.session or abilities.needs_offer:
            return car.arrived_s
        return car.arrived_s + max(self.control.warm_up_s, self.control.meter_interval_s)

    @property
    def fresh_until_s(self) -> float:
        """One reading may go missing, and the next be late."""
        return self.read_s + 2.5 * self.control.meter_interval_s + 1

    def fresh_currents_a(self, now: float) -> tuple[float | None, ...] | None:
        return self.currents_a if now < self.fresh_until_s else None

    def limit_a(self, now: float) -> float | None:
        """The confirmed limit that the car, or the next one, is under."""
        schedule = self.car_slot.confirmed or self.standing.confirmed
        return schedule and schedule.level_a(now, self.car.since_s if self.car else None)

    def footprint(self, slot: Slot) -> Footprint:
        if self.car and slot is self.session and (terminals := self.car.expectation.terminals):
            return self.grid.footprint(self.connector, terminals)
        return self.any_footprint

    def booked_a(self, slot: Slot, limit_a: float, *, as_fallback: bool = False) -> float:
        """The most that may be drawn under a limit in this slot."""
        fits_share = as_fallback and limit_a <= self.share_a
        margin_a = self.share_margin_a if fits_share else self.control.margin_a
        if self.car and slot is self.session:
            return self.car.expectation.booked_a(limit_a, margin_a)
        return limit_a + margin_a if limit_a else 0

    def reach_of(self, schedules: list[Schedule], now: float) -> Reach:
        return reach(schedules, now, self.control, self.link.timing, self.standing_since_s)

    def update_reach(self, now: float) -> None:
        car, any_ = self.reach_of(self.session.schedules, now), self._standing_reach(now)
        car_a, any_a, until_s = self.hold
        if now < until_s:
            car = car.with_(Reach(car_a, car_a, 0, until_s))
            any_ = any_.with_(Reach(any_a, any_a, 0, until_s))
        self.car_reach, self.any_reach = car, any_

    @contextmanager
    def settling(self, now: float) -> Iterator[None]:
        """If the limit falls within this block, keep the old one booked while cars follow."""
        car_a, any_a = self._followed_a(now)
        yield
        if max(self._followed_a(now)) < max(car_a, any_a):
            hold = self.hold if now < self.hold.until_s else Hold()
            until_s = now + self.control.settle_s
            self.hold = Hold(max(car_a, hold.car_a), max(any_a, hold.any_a), until_s)

    def bookings(self) -> tuple[Booking, Booking]:
        """Its entries in the ledger's near and far windows."""
        if not self.link.in_service:
            return Booking(), Booking()
        car, any_ = self.car_reach, self.any_reach
        near_a, far_a = max(any_.near_a, self.trust.excess_a or 0), any_.far_a
        if self.trust.is_lost:
            far_a = max(self.connector.rated_a, self.trust.excess_a or 0)
            if self.car or self.unseen_since_s is not None:
                near_a = far_a
        return self._booking(car.near_a, near_a, False), self._booking(car.far_a, far_a, True)

    def present_booking(self) -> Booking:
        """What it may draw at this moment, leaving out steps that are still to come."""
        if self.trust.is_lost or not self.link.in_service:
            return self.bookings()[0]
        return self._booking(self.car_reach.now_a, self.any_reach.now_a, False)

    def _booking(self, car_a: float, any_a: float, is_far: bool) -> Booking:
        car_a = car_a and self.booked_a(self.session, car_a, as_fallback=is_far)
        any_a = any_a and self.booked_a(self.standing, any_a, as_fallback=True)
        return Booking(self.footprint(self.session), car_a, self.any_footprint, any_a)

    def _followed_a(self, now: float) -> tuple[float, float]:
        """The session's limit, and the standing one if any car may be following that."""
        has_own = self.link.is_adopted and not self.session_may_be_empty
        is_followed = self.unseen_since_s is not None or (self.car is not None and not has_own)
        any_a = self._standing_reach(now).now_a if is_followed else 0
        return self.reach_of(self.session.schedules, now).now_a, any_a

    def _standing_reach(self, now: float) -> Reach:
        schedules = list(self.standing.schedules)
        if not (self.standing.possible and self.link.is_adopted):
            schedules.append(Schedule.plain(self.connector.rated_a))
        for slot in (self.standing, self.session):
            if slot.pinned_a is not None:
                schedules.append(Schedule.plain(slot.pinned_a))
        return self.reach_of(schedules, now)
