"""When to ask for a plan, what to ask, and what the last answer says."""

import math
from collections.abc import Sequence

from scheduler.control.car import Car
from scheduler.control.claims import limits_a
from scheduler.control.messages import MakePlan
from scheduler.control.outlet import Outlet
from scheduler.planning.problem import Demand, Plan, Problem, Traits

SLOTS = 2
"""The second stands in if the next plan is late."""
PATIENCE_S = 1.0
"""How long an allocation that is not urgent waits for a plan."""
GIVE_UP_S = 120
OVERSTAY_SHARE = 0.25
"""A car that outlasts the default stay or energy is taken to want this much of it again."""


class Planner:
    """Plans are only needed once a driver has named a departure. Until then, cars share alike."""

    def __init__(self, strategy: str) -> None:
        self._strategy = strategy
        self._asked: MakePlan | None = None
        self._followed: tuple[Problem, Plan] | None = None
        self._last_question: object = None
        self.next_s = math.inf

    def is_awaited(self, now: float) -> bool:
        return self._asked is not None and now < self._asked.problem.start_s + PATIENCE_S

    def ask(
        self, cars: Sequence[tuple[Outlet, Car]], capacity: list[float], now: float
    ) -> MakePlan | None:
        """A request for a plan, if the last one is from another slot or another situation."""
        if self._strategy == "equal-share" or not any(car.has_deadline(now) for _, car in cars):
            self._followed, self._last_question, self.next_s = None, None, math.inf
            return None
        if self._asked and now < self._asked.problem.start_s + GIVE_UP_S:
            self.next_s = self._asked.problem.start_s + GIVE_UP_S
            return None
        wanting = [
            (o, c)
            for o, c in cars
            if c.idle_since_s is None and not c.has_its_energy and not c.is_trickling
        ]
        question = (
            [math.floor(min(room, 1e12)) for room in capacity],
            [(c.arrived_s, c.needs, limits_a(o, c), o.footprint(o.car_slot)) for o, c in wanting],
        )
        if question == self._last_question and now < self.next_s:
            return None
        wanting.sort(key=lambda pair: pair[1].arrived_s)
        problem = Problem(now, SLOTS, capacity, [_demand(o, c, now) for o, c in wanting])
        departures_s = [d.departure_s for d in problem.demands]
        self._last_question, self.next_s = question, min([now + problem.slot_s, *departures_s])
        self._asked = MakePlan(self._strategy, problem)
        return self._asked

    def take(self, request: MakePlan, plan: Plan | None) -> None:
        """With no plan, the last one stands in while it lasts, and then equal shares."""
        if request is self._asked:
            self._asked = None
            problem = request.problem
            self.next_s = min(
                [problem.start_s + problem.slot_s, *(d.departure_s for d in problem.demands)]
            )
            if plan is not None:
                self._followed = (problem, plan)

    def planned_a(self, outlet: Outlet, car: Car, now: float) -> int | None:
        """`None` for a car that has no deadline, or that no plan knows of."""
        if self._followed is None or not car.has_deadline(now):
            return None
        problem, plan = self._followed
        slot = int((now - problem.start_s) // problem.slot_s)
        currents_a = plan.get(_name(outlet, car), ())
        return currents_a[slot] if 0 <= slot < len(currents_a) else None


def _name(outlet: Outlet, car: Car) -> str:
    return f"{outlet.connector.id}@{car.session}"


def _demand(outlet: Outlet, car: Car, now: float) -> Demand:
    control, needs, connector = outlet.control, car.needs, outlet.connector
    delivered_kwh = car.delivered_wh / 1000
    if needs.energy_kwh is None:
        default_kwh = control.default_energy_kwh
        energy_kwh = max(default_kwh - delivered_kwh, default_kwh * OVERSTAY_SHARE)
    else:
        energy_kwh = needs.energy_kwh - delivered_kwh
    if needs.departure_s is not None and car.has_deadline(now):
        departure_s = needs.departure_s
    else:
        stay_s = control.default_stay_s
        departure_s = max(car.arrived_s + stay_s, now + stay_s * OVERSTAY_SHARE)
    min_a, useful_a = limits_a(outlet, car)
    traits = car.traits
    return Demand(
        id=_name(outlet, car),
        footprint=outlet.footprint(outlet.car_slot),
        watts_per_amp=connector.watts(1, len(car.expectation.terminals or connector.terminals)),
        max_a=useful_a,
        departure_s=departure_s,
        energy_kwh=energy_kwh,
        min_energy_kwh=max(0, (needs.min_energy_kwh or 0) - delivered_kwh),
        priority=needs.priority,
        traits=Traits(
            min_a, traits.can_pause and not outlet.lowest_a, traits.can_delay, traits.can_vary
        ),
        charging_a=min(car.target_a or 0, useful_a),
    )
