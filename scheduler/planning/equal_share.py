"""Shares by priority, whatever the departures."""

from scheduler.planning.problem import Plan, Problem
from scheduler.planning.sweep import Progress, sweep
from scheduler.planning.water_fill import water_fill
from scheduler.site.room import Room


def equal_share(problem: Problem) -> Plan:
    return sweep(problem, _share_equally)


def _share_equally(cars: list[Progress], room: Room) -> None:
    def try_raise(car: Progress) -> bool:
        fits = car.amps < car.wanted_a and room.try_take(car.demand.footprint, 1)
        car.amps += fits
        return fits

    # Where not every minimum fits, the next turn goes to those who have had the least.
    queue = sorted(cars, key=lambda c: (not c.needs_current, c.delivered_wh / c.demand.priority))
    running = [car for car in queue if car.try_start(room)]
    for car in running:
        if car.before_a and not car.demand.traits.can_vary:
            car.top_up(room)
    water_fill(((car, car.amps, car.demand.priority) for car in running), try_raise)
