"""A whole plan laid out by slot, from which one car at a time can be lifted and put back."""

import math
from collections.abc import Sequence

from scheduler.planning.problem import Demand, Problem
from scheduler.site.grid import TOLERANCE
from scheduler.site.room import Room

PHASORS = (1 + 0j, complex(-0.5, -math.sqrt(0.75)), complex(-0.5, math.sqrt(0.75)))


def phasor(demand: Demand) -> complex:
    """The neutral current that one amp of this car causes."""
    return sum((PHASORS[phase] for phase in demand.phases), 0j)


class Board:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        slots = range(problem.slots)
        self.rooms = [Room(problem.capacity_in(slot)) for slot in slots]
        self.cars_w = [0.0] * problem.slots
        other_a = sum(a * unit for a, unit in zip(problem.other_load_a, PHASORS, strict=True))
        self.neutral_a = [complex(other_a)] * problem.slots

    def put(self, demand: Demand, currents_a: Sequence[int], sign: int = 1) -> None:
        unit = phasor(demand)
        for slot, amps in enumerate(currents_a):
            if amps:
                self.rooms[slot].take(demand.footprint, sign * amps)
                self.cars_w[slot] += sign * amps * demand.watts_per_amp
                self.neutral_a[slot] += sign * amps * unit

    def lift(self, demand: Demand, currents_a: Sequence[int]) -> None:
        self.put(demand, currents_a, -1)

    def room_a(self, demand: Demand, slot: int) -> int:
        """The highest current that the car could have."""
        left, most_a = self.rooms[slot].left, demand.max_a
        for index, cost in demand.footprint:
            if cost * most_a > left[index]:
                most_a = min(most_a, math.floor((left[index] + TOLERANCE) / cost))
        return most_a

    def surplus_a(self, demand: Demand, slot: int) -> float:
        """The current that the unused surplus would cover."""
        surplus_w = self.problem.surplus_w
        spare_w = surplus_w[slot] - self.cars_w[slot] if slot < len(surplus_w) else 0
        return max(0, spare_w) / demand.watts_per_amp
