"""What is not a charger behind a meter.

The meter and the chargers are read at different moments. Subtracting one from the other would turn
every change of ours into a change of the building's, and so oscillate. Instead each charger counts
with the range that it can be in, and the estimate moves only when that cannot explain the meter.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from scheduler.control.outlet import Outlet
from scheduler.site.grid import Currents

RAMP_S = 20
"""The longest that a measured car took to follow a raise."""


class Draw(NamedTuple):
    """What the chargers behind a meter draw together, by grid phase."""

    least_a: list[float]
    most_a: list[float]
    is_partial: bool
    """A car that is not measured is missing from both."""


@dataclass(slots=True)
class OtherLoad:
    """Rises count at once. A fall counts once the chargers have had time to report theirs."""

    declared_a: Currents
    outlets: list[Outlet]
    stale_s: float
    interval_s: float
    read_s: float
    """When the meter last spoke, or else when we began to listen."""
    amps: Currents | None = None
    """`None` while the meter is stale."""
    net_a: float = 0
    """Summed over the phases, and negative during export. It may not guard a fuse."""
    meter_a: Currents = (0, 0, 0)
    _falls_to_a: Currents = (0, 0, 0)
    _falls_s: float = math.inf

    @property
    def stale_from_s(self) -> float:
        return self.read_s + self.stale_s

    @property
    def due_s(self) -> float:
        return min(self._falls_s, self.stale_from_s)

    def see(self, meter_a: Currents, now: float) -> None:
        draw = draw_of(self.outlets, now)
        least_a, most_a = _less(meter_a, draw.most_a), _less(meter_a, draw.least_a)
        before_a = self.amps or self.declared_a
        net_a = self.net_a if self.amps else math.inf
        self.net_a = max(
            sum(meter_a) - sum(draw.most_a), min(net_a, sum(meter_a) - sum(draw.least_a))
        )
        self.amps = _each(max, least_a, _each(min, before_a, _less(meter_a, [0, 0, 0])))
        self.meter_a, self.read_s = meter_a, now
        if self._falls_s < math.inf:
            self._falls_to_a = _each(max, self._falls_to_a, most_a)
        elif any(most < amps for most, amps in zip(most_a, self.amps, strict=True)):
            self._falls_to_a, self._falls_s = most_a, now + self.interval_s

    def tick(self, now: float) -> None:
        if now >= self.stale_from_s:
            self.amps, self._falls_s = None, math.inf
        elif now >= self._falls_s and self.amps:
            draw = draw_of(self.outlets, now)
            to_a = _each(max, self._falls_to_a, _less(self.meter_a, draw.least_a))
            if draw.is_partial:
                # An unmeasured car's own current comes back as other load; halving damps that loop.
                to_a = _each(lambda to, amps: (to + amps) / 2, to_a, self.amps)
            self.amps, self._falls_s = _each(min, self.amps, to_a), math.inf


def draw_of(outlets: Iterable[Outlet], now: float) -> Draw:
    least_a, most_a, is_partial = [0.0] * 3, [0.0] * 3, False
    for outlet in outlets:
        if outlet.car is None:
            continue
        for phases, span in zip(outlet.connector.terminals, _ranges_a(outlet, now), strict=True):
            if span is None:
                is_partial = True
                continue
            for phase in phases:
                least_a[phase] += span[0]
                most_a[phase] += span[1]
    return Draw(least_a, most_a, is_partial)


def _ranges_a(outlet: Outlet, now: float) -> list[tuple[float, float] | None]:
    """The least and most on each terminal, or `None` where nothing is known."""
    car, control, count = outlet.car, outlet.control, len(outlet.connector.terminals)
    if car is None or not (outlet.allowed_a or outlet.trust.excess_a):
        return [(0, 0)] * count
    sent = outlet.car_slot.in_flight
    sent_a = sent.schedule.first_a if sent else car.limit_a
    ramp_ends_s = car.raised_s + max(control.settle_s, min(control.warm_up_s, RAMP_S))
    if (currents_a := outlet.fresh_currents_a(now)) is None:
        is_first_due = now < ramp_ends_s + control.meter_interval_s or sent_a > car.limit_a
        return [
            (0, max(car.limit_a, sent_a)) if is_first_due and outlet.link.is_online else None
        ] * count
    may_fall = sent_a < car.limit_a or outlet.read_s < car.changed_s + control.settle_s
    may_rise = sent_a > car.limit_a or outlet.read_s < ramp_ends_s
    used = car.expectation.terminals or range(count)
    return [
        None
        if amps is None
        else (
            min(amps, car.limit_a, sent_a) if may_fall else amps,
            max(amps, car.limit_a, sent_a) if may_rise and terminal in used else amps,
        )
        for terminal, amps in enumerate(currents_a)
    ]


def _less(meter_a: Currents, chargers_a: list[float]) -> Currents:
    """Export never enlarges a fuse, so other load stops at zero."""
    return _each(lambda meter, draw: max(0.0, meter - draw), meter_a, chargers_a)


def _each(
    combine: Callable[[float, float], float], first: Sequence[float], second: Sequence[float]
) -> Currents:
    return combine(first[0], second[0]), combine(first[1], second[1]), combine(first[2], second[2])
