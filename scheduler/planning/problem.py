"""What a strategy is asked, and what it answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from scheduler.site.grid import Footprint
from scheduler.site.model import MIN_CURRENT_A

SLOT_S = 900


@dataclass(frozen=True, slots=True)
class Traits:
    """What a car puts up with."""

    min_a: int = MIN_CURRENT_A
    can_pause: bool = True
    """It resumes after a limit of 0 A."""
    can_delay: bool = True
    """It starts even if it is offered nothing at first."""
    can_vary: bool = True
    """It accepts a change of current once it charges."""


@dataclass(frozen=True, slots=True)
class Demand:
    """One plugged-in car. Times are seconds since the epoch; energy is at the charger's meter."""

    id: str
    footprint: Footprint
    watts_per_amp: float
    max_a: int
    """The most that the car is expected to draw, which may be less than its name plate says."""
    departure_s: float
    energy_kwh: float
    min_energy_kwh: float = 0.0
    """The part of `energy_kwh` that comes before any other car's top-up."""
    priority: float = 1.0
    traits: Traits = field(default_factory=Traits)
    charging_a: int = 0
    """Its limit at the start of the plan."""


@dataclass(frozen=True, slots=True)
class Problem:
    start_s: float
    slots: int
    """How many slots the answer must cover. A strategy may look further ahead."""
    capacity: Sequence[float]
    """The room under each bound that the demands' footprints refer to."""
    demands: Sequence[Demand]
    """In order of arrival."""
    slot_s: int = SLOT_S


Plan = Mapping[str, Sequence[int]]
"""Amps for each demand and slot: 0, or from the car's minimum up to its maximum."""


class Strategy(Protocol):
    def __call__(self, problem: Problem, /) -> Plan:
        """Plan without side effects; the call may be made on any thread."""
