"""One round of allocation: from the outlets' state to a target for each car."""

import math
from collections.abc import Callable, Collection
from functools import partial

from scheduler.control.allocator import Claim, Shares, allocate
from scheduler.control.capacity import far_footprint, standing_a, take
from scheduler.control.car import Car, Planned
from scheduler.control.ledger import Ledger
from scheduler.control.outlet import Outlet
from scheduler.control.steadiness import steady
from scheduler.control.turns import Rank, place
from scheduler.site.grid import Grid
from scheduler.site.room import Room

WAKING_A = 8
"""Some cars take nothing at a lower limit."""


class Round:
    """The near window's rows come first in the room, then the far window's.

    Only a limit that is no lease needs the far rows, since it lasts for ever.
    """

    def __init__(
        self,
        grid: Grid,
        ledger: Ledger,
        outlets: Collection[Outlet],
        uses_leases: Callable[[Outlet], bool],
        now: float,
        *,
        is_starting_up: bool = False,
    ) -> None:
        self._grid, self._uses_leases, self._now = grid, uses_leases, now
        self.room = Room([*ledger.near.capacity, *ledger.far.capacity])
        self.steered: list[tuple[Outlet, Car]] = []
        self._targets: list[tuple[Outlet, Car, int | None]] = []
        self.next_s = math.inf
        """When the outcome may change although nothing happens."""
        for outlet in outlets:
            if outlet.is_reserved:
                self._reserve(outlet, ledger, is_starting_up)
            else:
                self._admit(outlet)
        if not all(uses_leases(outlet) for outlet, _ in self.steered):
            for outlet in outlets:
                if not outlet.is_reserved:
                    self._reserve_fallback(outlet)

    def drawable(self) -> list[float]:
        """The near rows with no overbooking."""
        spent = self._grid.site.control.overbooking - 1
        rows = zip(self._grid.bounds, self.room.left, strict=False)
        return [left - spent * b.rating if b.kind == "fuse" else left for b, left in rows]

    def allocate(self, planned: Callable[[Outlet, Car], Planned | None]) -> None:
        control, bounds = self._grid.site.control, self._grid.bounds
        entries = []
        for outlet, car in self.steered:
            car.planned = planned(outlet, car)
            can_pause = car.traits.can_pause and not outlet.lowest_a
            where = place(car, can_pause, self._now, control.turn_s)
            entries.append((where, outlet, car, self._claim(outlet, car, where.rank)))
        entries.sort(key=lambda entry: entry[0][:2])
        claims = [claim for where, _, _, claim in entries if where.rank < Rank.BIDES_TIME]

        draw_room = None
        if control.overbooking > 1:
            draw_room = Room([*self.drawable(), *(math.inf for _ in bounds)])
        shares = Shares(self.room, draw_room)
        allocate(claims, shares)
        steady(claims, shares, [bound.rating for bound in bounds] * 2)

        someone_waits = not all(claim.limit_a for claim in claims)
        for where, outlet, car, claim in entries:
            if someone_waits or where.rank >= Rank.FELL_IDLE:
                self.next_s = min(self.next_s, where.until_s)
            car.blocker = None if claim.blocker is None else claim.blocker % len(bounds)
            car.slack_a = claim.slack_a
            car.was_held_back |= claim.limit_a < claim.useful_a or where.rank is Rank.BIDES_TIME
            self._set_target(outlet, car, claim.limit_a)

    def apply(self) -> list[Outlet]:
        """Give the cars their new targets, and return the outlets that this changed."""
        for _, car, target_a in self._targets:
            car.target_a = target_a
        return [outlet for outlet, _, _ in self._targets]

    def _reserve(self, outlet: Outlet, ledger: Ledger, is_starting_up: bool) -> None:
        connector, link, car = outlet.connector.id, outlet.link, outlet.car
        # Chargers are on their way back after a restart. Cutting others for their fallback now
        # would be undone in a moment, and the ledger still allows no raise beside it.
        is_expected = is_starting_up and not link.is_online
        near = outlet.present_booking().load() if is_expected else ledger.near.load_of(connector)
        take(self.room, near)
        take(self.room, ledger.far.load_of(connector), len(self._grid.bounds))
        if car is None:
            return
        if self._now < outlet.steered_from_s:
            self._set_target(outlet, car, _parting_a(outlet))
        elif outlet.trust.is_lost or not link.is_adopted:
            self._set_target(outlet, car, max(outlet.min_a, car.traits.min_a))
        else:
            # What it was promised has gone to others, so it may keep only what it has.
            promised_a = car.limit_a if car.target_a is None else car.target_a
            self._set_target(outlet, car, min(promised_a, car.limit_a))

    def _admit(self, outlet: Outlet) -> None:
        if held_a := standing_a(outlet):
            self.room.take(outlet.any_footprint, held_a)
        if (car := outlet.car) is None:
            return
        if self._now >= outlet.steered_from_s:
            self.steered.append((outlet, car))
        else:
            self.room.take(outlet.any_footprint, max(0, outlet.bookings()[0].any_a - held_a))
            self._set_target(outlet, car, _parting_a(outlet))

    def _reserve_fallback(self, outlet: Outlet) -> None:
        far_a = standing_a(outlet)
        if outlet.fallback_a and self._uses_leases(outlet):
            fallback_a = outlet.booked_a(outlet.standing, outlet.fallback_a, as_fallback=True)
            far_a = max(far_a, fallback_a)
        if far_a:
            self.room.take(far_footprint(outlet.any_footprint, self._grid), far_a)

    def _claim(self, outlet: Outlet, car: Car, rank: Rank) -> Claim:
        slot, expectation = outlet.car_slot, car.expectation
        footprint, is_own = outlet.footprint(slot), slot is outlet.session
        is_leased = self._uses_leases(outlet)
        if not is_leased:
            footprint += far_footprint(footprint, self._grid)
        min_a, useful_a = limits_a(outlet, car)
        least_a, max_a = max(outlet.min_a, car.traits.min_a), max(min_a, outlet.connector.max_a)
        if min_a > least_a and self.room.most_a(footprint) < min_a + outlet.control.margin_a:
            min_a = least_a
        if rank is Rank.IDLE and is_leased and car.has_charged and outlet.fallback_a >= least_a:
            # At its fallback, a full car needs no lease and so no renewals.
            min_a = useful_a = max_a = max(outlet.fallback_a, WAKING_A * car.needs_higher_minimum)
        if car.naps and not car.has_charged and outlet.may_be_starved_of_watts:
            # Only under a low limit does the status show whether the watts are being spread.
            max_a = min_a
        first_a = car.planned.amps if car.planned else 0
        if car.planned and car.planned.is_ceiling:
            max_a = max(min_a, min(max_a, first_a))
            useful_a = min(useful_a, max_a)
        if outlet.takes_watts and slot.phases is None:
            first_a = max(first_a, spread_minimum_a(outlet))
        if car.target_a and not car.traits.can_vary:
            first_a = useful_a = max(min_a, car.target_a)
        is_measured = (
            is_own
            and car.limit_a > 0
            and car.has_charged
            and car.quiet_since_s is None
            and self._now < outlet.fresh_until_s
        )
        return Claim(
            footprint,
            min_a,
            useful_a,
            max_a,
            rank.tier,
            min(first_a, useful_a),
            follows_plan=car.planned is not None,
            weight=car.needs.priority,
            present_a=car.target_a or 0,
            tried_a=expectation.tried_a if car.traits.can_vary and not car.naps else 0,
            excess_a=_excess_a(outlet, car) if is_own else None,
            margin_a=expectation.excess_a.get(car.limit_a, 0)
            if is_measured
            else outlet.control.margin_a,
            prepaid_a=standing_a(outlet),
            expected_a=partial(expectation.expected_a, now=self._now),
        )

    def _set_target(self, outlet: Outlet, car: Car, target_a: int | None) -> None:
        if target_a != car.target_a:
            self._targets.append((outlet, car, target_a))


def _excess_a(outlet: Outlet, car: Car) -> dict[int, float]:
    """As measured, and the margin on the next amp, which is out of reach if that does not fit."""
    excess_a, next_a = car.expectation.excess_a, car.limit_a + 1
    if outlet.control.margin_a and car.limit_a and next_a not in excess_a:
        return excess_a | {next_a: outlet.booked_a(outlet.session, next_a) - next_a}
    return excess_a


def _parting_a(outlet: Outlet) -> int | None:
    """A car that is not steered gets no limit, except to replace ours when it is handed back."""
    has_ours = outlet.session.possible and outlet.car_slot is outlet.session
    return outlet.share_a if outlet.link.is_released and has_ours else None


def spread_minimum_a(outlet: Outlet) -> int:
    """The amps whose watts on one phase still make a minimum when they are spread over all."""
    return min(outlet.connector.max_a, outlet.min_a * len(outlet.connector.terminals))


def waking_a(outlet: Outlet) -> int:
    """A limit at which any car that wants current takes some."""
    is_diluted = outlet.takes_watts and outlet.car_slot is outlet.standing
    return min(outlet.connector.max_a, max(WAKING_A, spread_minimum_a(outlet) * is_diluted))


def limits_a(outlet: Outlet, car: Car) -> tuple[int, int]:
    """The lowest limit that the car charges at, and the highest that it has any use for."""
    max_a = outlet.connector.max_a
    min_a = min(max(outlet.min_a, car.traits.min_a), max_a)
    if car.needs_higher_minimum:
        min_a = max(min_a, waking_a(outlet))
    is_quiet = car.quiet_since_s and car.is_warm(car.quiet_since_s, outlet.control.warm_up_s)
    if car.naps or (is_quiet and car.has_charged) or car.since_s is None:
        has_drawn = car.expectation.has_drawn_at(min_a)
        min_a = min_a if has_drawn else max(min_a, waking_a(outlet))
        return min_a, min_a
    return min_a, max(min_a, min(max_a, car.expectation.useful_a or max_a))
