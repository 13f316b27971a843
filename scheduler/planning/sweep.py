"""The walk through time that the built-in strategies share."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

from scheduler.planning.charge_curve import seconds_to_take, taken_wh
from scheduler.planning.problem import Demand, Problem
from scheduler.site.grid import TOLERANCE, Footprint
from scheduler.site.room import Room

FULL_WH = 0.5
"""A car that lacks less than this is full."""

Currents = dict[str, list[int]]
"""A plan that is still being worked on."""


class Slot(Room):
    """One slot's room. It remembers which kinds of car it has refused, to refuse them quickly."""

    __slots__ = ("cannot_raise", "cannot_start", "end_s", "index", "start_s")

    def __init__(self, problem: Problem, index: int) -> None:
        super().__init__(problem.capacity_in(index))
        self.index = index
        self.start_s = problem.start_s + index * problem.slot_s
        self.end_s = self.start_s + problem.slot_s
        self.cannot_start: set[int] = set()
        self.cannot_raise: set[int] = set()

    def start_all(self, cars: list["Progress"]) -> list["Progress"]:
        """Give each its minimum, in this order if not all fit. Returns those that have it."""
        waiting = [car for car in cars if not car.amps]
        kinds = [car.kind for car in waiting]
        samples, trial = dict(zip(kinds, waiting, strict=True)), Room(self.left)
        if all(
            trial.try_take(samples[kind].demand.footprint, samples[kind].min_a * count)
            for kind, count in Counter(kinds).items()
        ):
            self.left = trial.left
            for car in waiting:
                car.amps = car.min_a
            return cars
        return [car for car in cars if car.try_start(self)]


class Progress:
    """Where one car stands in the slot that is being planned."""

    __slots__ = (
        "amps",
        "before_a",
        "currents_a",
        "demand",
        "full_w",
        "has_started",
        "is_plain",
        "kind",
        "min_a",
        "missing_wh",
        "rank",
        "stay",
        "wh_per_amp",
    )

    def __init__(
        self, demand: Demand, problem: Problem, kind: int = 0, wiring_a: float = math.inf
    ) -> None:
        self.demand = demand
        self.full_w = max(demand.traits.min_a, min(demand.max_a, wiring_a)) * demand.watts_per_amp
        """The most that it could draw with the site to itself."""
        self.kind = kind
        """The same for cars with the same footprint and minimum."""
        self.min_a = demand.traits.min_a
        self.stay = problem.stay_of(demand)
        self.currents_a = [0] * problem.slots
        self.missing_wh = demand.energy_kwh * 1000
        self.amps = 0
        self.before_a = demand.charging_a
        """Its current in the slot before."""
        self.has_started = demand.has_started or demand.charging_a > 0
        self.is_plain = demand.traits.is_flexible and demand.curve is None
        self.wh_per_amp = 0.0
        """What one amp offers in this slot."""
        self.rank: float | None = None
        """For a strategy to keep while the car waits. It is forgotten when the car charges."""

    @property
    def delivered_wh(self) -> float:
        return self.demand.energy_kwh * 1000 - self.missing_wh

    @property
    def needs_current(self) -> bool:
        """At 0 A it would never charge again."""
        traits = self.demand.traits
        return not (traits.can_pause if self.has_started else traits.can_delay)

    def wanted_a(self) -> int:
        """What it would take in this slot if it were alone."""
        demand = self.demand
        amps = math.ceil((self.missing_wh - FULL_WH) / self.wh_per_amp)
        if not self.is_plain:
            if self.before_a and not demand.traits.can_vary:
                amps = self.before_a
            elif demand.curve:
                amps = self._within_curve(amps)
        return demand.max_a if amps > demand.max_a else max(self.min_a, amps)

    def seconds_for(self, energy_wh: float) -> float:
        """How long this much more takes at full current."""
        if curve := self.demand.curve:
            return seconds_to_take(curve, self.delivered_wh, energy_wh, self.full_w)
        return energy_wh * 3600 / self.full_w

    def try_start(self, slot: Slot) -> bool:
        if self.amps:
            return True
        if self.kind in slot.cannot_start:
            return False
        if slot.try_take(self.demand.footprint, self.min_a):
            self.amps = self.min_a
            return True
        slot.cannot_start.add(self.kind)
        return False

    def top_up(self, slot: Slot, most_a: float = math.inf) -> None:
        """Raise a car that has its minimum as far as it wants and the room allows."""
        if not self.amps or self.kind in slot.cannot_raise:
            return
        footprint, left = self.demand.footprint, slot.left
        wanted_a = self.wanted_a()
        more_a = (wanted_a if wanted_a < most_a else int(most_a)) - self.amps
        for index, cost in footprint:
            if cost * more_a > left[index]:
                more_a = min(more_a, math.floor((left[index] + TOLERANCE) / cost))
                if left[index] + TOLERANCE < cost:
                    slot.cannot_raise.add(self.kind)
        if more_a > 0:
            for index, cost in footprint:
                left[index] -= cost * more_a
            self.amps += more_a

    def stop(self, slot: Slot) -> None:
        slot.take(self.demand.footprint, -self.amps)
        slot.cannot_start.clear()
        slot.cannot_raise.clear()
        self.amps = 0

    def enter(self, problem: Problem, index: int) -> None:
        """Needed only where `wh_per_amp` changes: at and after arrival, and before departure."""
        self.wh_per_amp = self.demand.watts_per_amp * problem.hours_in(self.demand, index)

    def charge(self, index: int) -> None:
        """Close the slot at `amps`."""
        amps = self.currents_a[index] = self.before_a = self.amps
        self.amps = 0
        self.rank = None
        if amps:
            self.has_started = True
            if curve := self.demand.curve:
                watts = self.demand.watts_per_amp
                duration_s = self.wh_per_amp / watts * 3600
                self.missing_wh -= taken_wh(curve, self.delivered_wh, amps * watts, duration_s)
            else:
                self.missing_wh -= amps * self.wh_per_amp

    def _within_curve(self, amps: int) -> int:
        """A car that tapers within the slot is offered all that it accepts at the start."""
        curve, watts = self.demand.curve, self.demand.watts_per_amp
        assert curve
        now_a = curve.accepted_w(self.delivered_wh / 1000) / watts
        at_end_a = curve.accepted_w(self.demand.energy_kwh) / watts
        return amps if amps <= min(now_a, at_end_a) else math.ceil(min(now_a, self.demand.max_a))


def sweep(problem: Problem, share_out: Callable[[list[Progress], Slot], None]) -> Currents:
    """Plan slot by slot. `share_out` sets `amps` for the cars that are there and want energy.

    It may reorder the list, which starts in order of arrival.
    """
    kinds: dict[tuple[Footprint, int], int] = {}
    empty = Room(problem.capacity)
    plan: Currents = {}
    arriving: dict[int, list[Progress]] = {}
    changing: dict[int, list[Progress]] = {}
    for demand in problem.demands:
        kind = kinds.setdefault((demand.footprint, demand.traits.min_a), len(kinds))
        car = Progress(demand, problem, kind, empty.most_a(demand.footprint))
        plan[demand.id] = car.currents_a
        if stay := car.stay:
            arriving.setdefault(stay.start, []).append(car)
            for index in {*stay[:2], stay[-1]}:
                changing.setdefault(index, []).append(car)
    cars: list[Progress] = []
    for index in range(problem.slots):
        cars += arriving.get(index, ())
        cars = [car for car in cars if car.missing_wh > FULL_WH and index < car.stay.stop]
        for car in changing.get(index, ()):
            car.enter(problem, index)
        if cars:
            share_out(cars, Slot(problem, index))
        for car in cars:
            if car.amps or car.before_a:
                car.charge(index)
    return plan


def replay(problem: Problem, demand: Demand, currents_a: Sequence[int]) -> Progress:
    """One car after following a plan, less whatever it would have had no use for."""
    car = Progress(demand, problem)
    for index in car.stay:
        if car.missing_wh <= FULL_WH:
            break
        if currents_a[index] or car.before_a:
            car.enter(problem, index)
            car.amps = min(currents_a[index], car.wanted_a())
            car.charge(index)
    return car
