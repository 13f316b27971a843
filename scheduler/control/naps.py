"""Notices a car that takes nothing, and when it is time to offer it current again."""

import math

from scheduler.control.alerts import Alerts
from scheduler.control.car import Car
from scheduler.control.claims import waking_a
from scheduler.control.outlet import Outlet
from scheduler.control.turns import next_offer_s

NAPS_BEFORE_ALERT = 3


def watch_car(outlet: Outlet, alerts: Alerts, now: float) -> tuple[bool, float]:
    """Let time pass for the car. Returns whether the allocator must know, and when next to look."""
    car, control = outlet.car, outlet.control
    if car is None:
        return False, math.inf
    was_running = car.limit_a > 0
    car.take_limit(int(outlet.limit_a(now) or 0), now)
    if car.since_s is None:
        car.see_quiet(now)
    # Starting or pausing begins a turn or a rest, whose end the allocator must be woken for.
    has_news = was_running != (car.limit_a > 0)
    has_news |= car.target_a is None and now >= outlet.steered_from_s

    patience_s = max(control.warm_up_s, 1.5 * control.meter_interval_s)
    if now >= car.falls_idle_s(patience_s):
        _give_up_or_offer_more(outlet, car, alerts, now)
        has_news = True
    if now >= next_offer_s(car, control.turn_s):
        car.idle_since_s, has_news = None, True
    moments = (
        car.falls_idle_s(patience_s),
        next_offer_s(car, control.turn_s),
        outlet.steered_from_s,
    )
    return has_news, min([moment_s for moment_s in moments if moment_s > now], default=math.inf)


def _give_up_or_offer_more(outlet: Outlet, car: Car, alerts: Alerts, now: float) -> None:
    may_want_more = car.limit_a < waking_a(outlet) and not car.expectation.has_drawn_at(car.limit_a)
    if may_want_more and not (car.needs_higher_minimum or car.naps):
        car.needs_higher_minimum, car.quiet_since_s = True, now
        return
    car.idle_since_s = now
    car.naps += 1
    if car.session and not car.expectation.excess_a:
        car.needs_higher_minimum = False
        if car.naps >= NAPS_BEFORE_ALERT:
            subject = str(outlet.connector.id)
            message = (
                f"The car at {subject} has taken nothing from {car.naps} offers. It may be full, "
                "on its own timer, or asleep until it is plugged in again."
            )
            alerts.raise_("car-asleep", subject, message)
