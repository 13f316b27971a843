"""The walk through time that the built-in strategies share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scheduler.planning.problem import Demand, Plan, Problem
from scheduler.site.room import Room

FULL_WH = 0.5
"""A car that lacks less than this is full."""


@dataclass(slots=True)
class Progress:
    """Where one car stands at the start of a slot."""

    demand: Demand
    missing_wh: float
    before_a: int
    """Its current in the slot before."""
    has_started: bool
    left_s: float = 0.0
    """Time until it departs."""
    wh_per_amp: float = 0.0
    """What one amp delivers in this slot."""
    wanted_a: int = 0
    """What it would take in this slot if it were alone."""
    amps: int = 0

    @property
    def delivered_wh(self) -> float:
        return self.demand.energy_kwh * 1000 - self.missing_wh

    @property
    def needs_current(self) -> bool:
        """At 0 A it would never charge again."""
        traits = self.demand.traits
        return not (traits.can_pause if self.has_started else traits.can_delay)

    def try_start(self, room: Room) -> bool:
        if not self.amps and room.try_take(self.demand.footprint, self.demand.traits.min_a):
            self.amps = self.demand.traits.min_a
        return self.amps > 0

    def top_up(self, room: Room) -> None:
        """Raise a car that has its minimum as far as it wants and the room allows."""
        if 0 < self.amps < self.wanted_a:
            more_a = int(min(self.wanted_a - self.amps, room.most_a(self.demand.footprint)))
            if more_a > 0:
                room.take(self.demand.footprint, more_a)
                self.amps += more_a

    def stop(self, room: Room) -> None:
        room.take(self.demand.footprint, -self.amps)
        self.amps = 0


def sweep(problem: Problem, share_out: Callable[[list[Progress], Room], None]) -> Plan:
    """Plan slot by slot. `share_out` sets `amps` for the cars that still want energy."""
    plan = {demand.id: [0] * problem.slots for demand in problem.demands}
    cars = [
        Progress(demand, demand.energy_kwh * 1000, demand.charging_a, demand.charging_a > 0)
        for demand in problem.demands
        if demand.max_a >= demand.traits.min_a
    ]
    for slot in range(problem.slots):
        start_s = problem.start_s + slot * problem.slot_s
        cars = [c for c in cars if c.missing_wh > FULL_WH and c.demand.departure_s > start_s]
        if not cars:
            break
        for car in cars:
            _enter_slot(car, start_s, problem.slot_s)
        share_out(cars, Room(problem.capacity))
        for car in cars:
            plan[car.demand.id][slot] = car.before_a = car.amps
            if car.amps:
                car.has_started = True
                car.missing_wh -= car.amps * car.wh_per_amp
    return plan


def _enter_slot(car: Progress, start_s: float, slot_s: int) -> None:
    demand = car.demand
    car.amps = 0
    car.left_s = demand.departure_s - start_s
    car.wh_per_amp = demand.watts_per_amp * min(car.left_s, slot_s) / 3600
    if car.before_a and not demand.traits.can_vary:
        wanted_a = car.before_a
    else:
        wanted_a = math.ceil((car.missing_wh - FULL_WH) / car.wh_per_amp)
    car.wanted_a = min(demand.max_a, max(demand.traits.min_a, wanted_a))
