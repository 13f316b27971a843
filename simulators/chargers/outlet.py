"""One socket of a charger, and the car in it."""

import math
from dataclasses import dataclass

from scheduler.site.grid import Connector
from scheduler.site.model import MIN_CURRENT_A
from simulators.cars.car import Car
from simulators.chargers.messages import Transaction
from simulators.chargers.profiles import Limit, Profile


@dataclass(slots=True, eq=False)
class Outlet:
    connector: Connector
    car: Car | None = None
    transaction: Transaction | None = None
    tag: str | None = None
    """Presented, and not yet used up by a start or a refusal."""
    is_authorised: bool = False
    first_profile: Profile | None = None
    """The TxProfile that came with a remote start."""
    has_finished: bool = False
    is_operative: bool = True
    reported_status: str | None = None
    samples_at: float = math.inf
    earlier_wh: float = 0.0
    """What the cars before this one took."""

    @property
    def number(self) -> int:
        return self.connector.id.number

    @property
    def currents_a(self) -> tuple[float, float, float]:
        """On its terminals. `connector.to_grid` turns them into grid phases."""
        return self.car.currents_a if self.car else (0.0, 0.0, 0.0)

    @property
    def offered_a(self) -> float:
        return self.car.offered_a if self.car else 0.0

    @property
    def register_wh(self) -> float:
        return self.earlier_wh + (self.car.delivered_wh if self.car else 0.0)

    @property
    def status(self) -> str:
        car = self.car
        if car and self.transaction:
            if not car.offered_a:
                return "SuspendedEVSE"
            return "Charging" if car.is_drawing else "SuspendedEV"
        if not self.is_operative:
            return "Unavailable"
        if self.has_finished:
            return "Finishing"
        return "Preparing" if car or self.is_authorised else "Available"

    def pilot(
        self, own: Limit | None, shared: Limit | None, sharers: int, *, switches_phases: bool
    ) -> tuple[float, int]:
        """The amps and phases to offer under its own limit and its part of the charger's."""
        connector = self.connector
        amps, phases = connector.rated_a, len(connector.terminals)
        limits = [(own, 1)] if own else []
        if shared:
            limits.append((shared, sharers))
        if switches_phases and not connector.is_dc:
            for limit, _ in limits:
                phases = max(1, min(phases, limit.phases))
        carrying = phases if switches_phases or not self.car else self.car.phases
        for limit, parts in limits:
            per_amp = connector.watts(1, carrying) if limit.unit == "W" else 1
            if (limit_a := limit.value / parts / per_amp) < amps:
                amps = limit_a if limit_a.is_integer() else round(limit_a, 9)
        return (amps if amps >= MIN_CURRENT_A or connector.is_dc else 0.0), phases
