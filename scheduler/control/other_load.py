"""What is not a charger behind a meter.

The meter and the chargers are read at different moments. Subtracting one from the other would turn
every change of ours into a change of the building's, and so oscillate. Instead each charger counts
with the range that it can be in, and the estimate moves only when that cannot explain the meter.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

from scheduler.control.expectation import NOISE_A
from scheduler.control.messages import Presence
from scheduler.control.outlet import Outlet
from scheduler.site.grid import Currents

LONGEST_DELAY_S = 30
"""The oldest that a meter's reading is taken to be when it arrives."""
RAMP_S = 20
"""The longest that a measured car took to follow a raise."""


class Draw(NamedTuple):
    """What the chargers behind a meter draw together, by grid phase."""

    least_a: Currents
    most_a: Currents


@dataclass(slots=True)
class OtherLoad:
    """Rises count at once. A fall counts once the chargers have had time to report theirs."""

    declared_a: Currents
    rating_a: Currents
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
    _earlier: Draw | None = None
    _falls_to_a: Currents = (0, 0, 0)
    _falls_s: float = math.inf

    @property
    def stale_from_s(self) -> float:
        return self.read_s + self.stale_s

    @property
    def due_s(self) -> float:
        return min(self._falls_s, self.stale_from_s)

    def is_new_overload(self, meter_a: Currents) -> bool:
        phases = zip(meter_a, self.meter_a, self.rating_a, strict=True)
        return any(new > max(old + NOISE_A, rating) for new, old, rating in phases)

    def see(self, meter_a: Currents, now: float) -> None:
        draw = self._draw_when_read(meter_a, now)
        least_a, most_a = _less(meter_a, draw.most_a), _less(meter_a, draw.least_a)
        if self.is_new_overload(meter_a):
            # A raise that no reading has shown yet must not make the cut too small.
            least_a = _less(meter_a, _shown_a(self.outlets, now))
        net_a = min(self.net_a if self.amps else math.inf, sum(meter_a) - sum(draw.least_a))
        self.net_a = max(net_a, sum(meter_a) - sum(draw.most_a))
        before_a = _each(min, self.amps or self.declared_a, _less(meter_a, (0, 0, 0)))
        self.amps = _each(max, least_a, before_a)
        self.meter_a, self.read_s = meter_a, now
        if self._falls_s < math.inf:
            self._falls_to_a = _each(max, self._falls_to_a, most_a)
        elif any(most < amps for most, amps in zip(most_a, self.amps, strict=True)):
            self._falls_to_a, self._falls_s = most_a, now + self.interval_s

    def tick(self, now: float) -> None:
        if now >= self.stale_from_s:
            self.amps, self._earlier, self._falls_s = None, None, math.inf
        elif now >= self._falls_s and self.amps:
            most_a = _less(self.meter_a, draw_of(self.outlets, now).least_a)
            self.amps = _each(min, self.amps, _each(max, self._falls_to_a, most_a))
            self._falls_s = math.inf

    def _draw_when_read(self, meter_a: Currents, now: float) -> Draw:
        """A reading carries no time, and may have been taken at any moment since the last one."""
        draw, earlier = draw_of(self.outlets, now), self._earlier
        self._earlier = draw
        if earlier is None or now - self.read_s > LONGEST_DELAY_S:
            since_s = now - min(self.stale_s, LONGEST_DELAY_S) - self.interval_s
            steady = (o for o in self.outlets if o.car and o.car.raised_s <= since_s)
            return Draw(draw_of(steady, now).least_a, draw.most_a)
        # What the cars drew before cannot explain a reading that has gone up since.
        phases = zip(meter_a, self.meter_a, draw.most_a, earlier.most_a, strict=True)
        l1, l2, l3 = (a if new > old + NOISE_A else max(a, b) for new, old, a, b in phases)
        return Draw(_each(min, draw.least_a, earlier.least_a), (l1, l2, l3))


def draw_of(outlets: Iterable[Outlet], now: float) -> Draw:
    least_a, most_a = [0.0] * 3, [0.0] * 3
    for outlet in outlets:
        lows_a, highs_a = _range_a(outlet, now)
        for terminal, low_a in enumerate(lows_a):
            for phase in outlet.connector.terminals[terminal]:
                least_a[phase] += low_a
                most_a[phase] += highs_a[terminal]
    return Draw((least_a[0], least_a[1], least_a[2]), (most_a[0], most_a[1], most_a[2]))


def _shown_a(outlets: Iterable[Outlet], now: float) -> Currents:
    """What the cars last reported, as far as their limits still allow it."""
    total_a = [0.0] * 3
    for outlet in outlets:
        if not _may_draw(outlet):
            continue
        terminals = outlet.connector.terminals
        allowed_a = outlet.trust.excess_a or outlet.booked_a(outlet.car_slot, outlet.allowed_a)
        for terminal, amps in enumerate(_likely_a(outlet, now)):
            if amps is None:
                amps = _range_a(outlet, now)[1][terminal]
            elif amps > allowed_a:
                amps = allowed_a
            for phase in terminals[terminal]:
                total_a[phase] += amps
    return total_a[0], total_a[1], total_a[2]


def _likely_a(outlet: Outlet, now: float) -> Sequence[float | None]:
    """Its last reading, less what it has tapered since, which would hide as much other load."""
    if (currents_a := outlet.fresh_currents_a(now)) is None:
        return [None] * len(outlet.connector.terminals)
    if not (outlet.car and (rate := outlet.car.expectation.taper_a_per_s)):
        return currents_a
    return [amps and max(0.0, amps - rate * (now - outlet.read_s)) for amps in currents_a]


def _may_draw(outlet: Outlet) -> bool:
    return outlet.car is not None and bool(outlet.allowed_a or outlet.trust.excess_a)


def _range_a(outlet: Outlet, now: float) -> tuple[Sequence[float], Sequence[float]]:
    """The least and the most on each terminal.

    Only a measured current can lower the other load. But the limit of an unmeasured car that we
    steer must be able to explain a rise, or we would cut that car for its own current.
    """
    car, read_s = outlet.car, outlet.read_s
    if car is None or not _may_draw(outlet):
        return (), ()
    sent, control = outlet.car_slot.in_flight, outlet.control
    sent_a, settle_s = sent.schedule.first_a if sent else car.limit_a, control.settle_s
    currents_a = _likely_a(outlet, now)
    may_fall = sent_a < car.limit_a or read_s < car.changed_s + settle_s
    may_rise = sent_a > car.limit_a or read_s < car.raised_s + settle_s
    if not may_rise and read_s < car.raised_s + RAMP_S:
        may_rise = read_s < car.raised_s + control.warm_up_s
    if not (may_fall or may_rise or None in currents_a):
        steady_a = cast("Sequence[float]", currents_a)
        return steady_a, steady_a
    is_offered = not outlet.is_reserved and outlet.presence is not Presence.RESTING
    lows_a, highs_a = list[float](), list[float]()
    for terminal, amps in enumerate(currents_a):
        is_used = terminal in (car.expectation.terminals or (terminal,))
        if amps is None:
            lows_a.append(0)
            highs_a.append(outlet.allowed_a * (is_offered and is_used))
        else:
            lows_a.append(min(amps, car.limit_a, sent_a) if may_fall else amps)
            highs_a.append(max(amps, car.limit_a, sent_a) if may_rise and is_used else amps)
    return lows_a, highs_a


def _less(meter_a: Currents, chargers_a: Currents) -> Currents:
    """Export never enlarges a fuse, so other load stops at zero."""
    return _each(lambda meter, draw: max(0.0, meter - draw), meter_a, chargers_a)


def _each(
    combine: Callable[[float, float], float], first: Sequence[float], second: Sequence[float]
) -> Currents:
    return combine(first[0], second[0]), combine(first[1], second[1]), combine(first[2], second[2])
