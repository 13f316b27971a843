"""Shares by priority, whatever the departures and the prices."""

from scheduler.planning.problem import Plan, Problem
from scheduler.planning.sweep import Progress, Slot, sweep
from scheduler.planning.water_fill import water_fill


def equal_share(problem: Problem) -> Plan:
    return sweep(problem, _share_equally)


def _share_equally(cars: list[Progress], slot: Slot) -> None:
    def try_raise(car: Progress) -> bool:
        fits = car.amps < wanted_a[car] and slot.try_take(car.demand.footprint, 1)
        car.amps += fits
        return fits

    # Where not every minimum fits, the next turn goes to those who have had the least.
    queue = sorted(cars, key=lambda c: (not c.needs_current, c.delivered_wh / c.priority))
    wanted_a = {car: car.wanted_a() for car in queue if car.try_start(slot)}
    for car in wanted_a:
        if car.before_a and not car.demand.traits.can_vary:
            car.top_up(slot)
    water_fill(((car, car.amps, car.priority) for car in wanted_a), try_raise)
