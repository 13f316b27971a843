"""The schedule-guided heuristic, after Frendo (2020).

Each car is *filled* as if it were alone, earliest slot first. Where that overloads a bound, the
slot is *repaired*: the least urgent cars give up the excess, and it moves to their later slots.
Since charge only ever moves later, one pass through time does both.
"""

from scheduler.planning.problem import Plan, Problem
from scheduler.planning.sweep import Progress, sweep
from scheduler.site.room import Room

LOYALTY_S = 3600
"""A car at full current keeps it until another has this much less slack, which saves writes."""

PAUSE_SLACK_S = 3600
"""Only a car with this much slack is paused, and only for a car that has none."""


def heuristic(problem: Problem) -> Plan:
    return sweep(problem, _share_by_urgency)


def _share_by_urgency(cars: list[Progress], room: Room) -> None:
    queue = sorted(cars, key=_rank)
    for car in queue:
        if car.needs_current:
            car.try_start(room)
    running = [car for car in queue if car.before_a and car.try_start(room)]
    for car in running:
        if not car.demand.traits.can_vary:
            car.top_up(room)
    pausable = [car for car in running if _can_spare_time(car)]
    for car in queue:
        if not car.amps and not car.before_a and not car.try_start(room) and pausable:
            _start_in_place_of_another(car, pausable, room)
        car.top_up(room)


def _rank(car: Progress) -> tuple[bool, float]:
    """Cars below their minimum charge first, then the least slack. Ties keep arrival order."""
    demand = car.demand
    short_wh = demand.min_energy_kwh * 1000 - car.delivered_wh
    slack_s = _slack_s(car, short_wh if short_wh > 0 else car.missing_wh)
    slack_s = slack_s / demand.priority if slack_s > 0 else slack_s * demand.priority
    return short_wh <= 0, slack_s - LOYALTY_S * car.before_a / demand.max_a


def _slack_s(car: Progress, energy_wh: float) -> float:
    """How long it can wait and still get this energy at full current."""
    return car.left_s - energy_wh * 3600 / (car.demand.max_a * car.demand.watts_per_amp)


def _can_spare_time(car: Progress) -> bool:
    return (
        car.demand.traits.can_pause
        and car.delivered_wh >= car.demand.min_energy_kwh * 1000
        and _slack_s(car, car.missing_wh) > PAUSE_SLACK_S
    )


def _start_in_place_of_another(car: Progress, pausable: list[Progress], room: Room) -> None:
    """Pause the least urgent car whose minimum makes room, if this one cannot wait any longer."""
    if _slack_s(car, car.missing_wh) > 0:
        return
    for other in reversed(pausable):
        held_a = other.amps
        if held_a == other.demand.traits.min_a:
            other.stop(room)
            if car.try_start(room):
                pausable.remove(other)
                return
            other.try_start(room)
