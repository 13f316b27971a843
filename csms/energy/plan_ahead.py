"""The plan until the last car leaves, for people to look at. Nothing is steered by it."""

import asyncio
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime

from pydantic import BaseModel, Field

from csms.central.views import moment
from csms.energy.context import SiteContext
from csms.energy.costs import currency_of
from csms.store.sessions import Session
from scheduler.control.messages import Needs
from scheduler.planning.outcome import delivered_kwh
from scheduler.planning.problem import Demand, Plan, Problem
from scheduler.planning.strategies import make_plan
from scheduler.prices.final import final_prices
from scheduler.prices.series import Series
from scheduler.site.model import Site

FRESH_S = 10
SHORTEST_S = 12 * 3600

# One thread of its own, so that no number of readers can hold up the plans of the live sites.
_planner = ThreadPoolExecutor(1, "plan-ahead")

Cars = list[tuple[Session, Needs]]


class PlannedSession(BaseModel):
    id: int
    charger: str
    connector: int | None
    departure: datetime | None
    departure_is_stated: bool = Field(description="If not, it is a forecast or the default.")
    energy_kwh: float | None = Field(description="What the driver wants in all.")
    delivered_kwh: float
    expected_kwh: float = Field(description="The session's total by its departure.")
    currents_a: list[int]
    power_kw: list[float]


class PlanAhead(BaseModel):
    """Every list but `sessions` is by slot."""

    start: datetime
    slot_s: int
    currency: str
    prices: list[float | None] = Field(description="For a kWh, with fees and tax.")
    target_kw: list[float | None]
    charging_kw: list[float]
    sessions: list[PlannedSession]


class Outlook:
    """Readers share one plan until it is old, or a car, a wish or a price has changed."""

    def __init__(self, context: SiteContext) -> None:
        self._context = context
        self._planning = asyncio.Lock()
        self._latest: tuple[object, float, PlanAhead] | None = None

    async def plan(self, cars: Cars, market: Series, *, is_forecasting: bool) -> PlanAhead:
        async with self._planning:
            site, controller = self._context.site, self._context.controller
            now = self._context.clock()
            question = controller, market, [(session.id, needs) for session, needs in cars]
            if (old := self._latest) and old[0] == question and 0 <= now - old[1] < FRESH_S:
                return old[2]
            problem, strategy = controller.problem(now), controller.strategy
            has_deadline = any((needs.departure_s or 0) > now for _, needs in cars)
            if not (has_deadline or is_forecasting or site.solar or problem.target_w):
                strategy = "equal-share"  # With nothing to plan by, that is what the cars get.
            if controller.strategy == "off":
                cars, problem, strategy = [], replace(problem, demands=[]), "equal-share"
            cars = [(replace(session), needs) for session, needs in cars]
            answer = await asyncio.wrap_future(
                _planner.submit(_plan_ahead, site, strategy, problem, market, cars)
            )
            self._latest = question, now, answer
            return answer


def _plan_ahead(
    site: Site, strategy: str, problem: Problem, market: Series, cars: Cars
) -> PlanAhead:
    problem = replace(problem, slots=math.ceil(SHORTEST_S / problem.slot_s)).to_last_departure()
    start_s, slot_s, slots = problem.start_s, problem.slot_s, problem.slots
    plan = make_plan(strategy, problem)
    demands = {demand.id: demand for demand in problem.demands}
    sessions = [
        _planned(session, needs, demands.get(str(session.id)), problem, plan)
        for session, needs in cars
    ]
    prices = final_prices(site, market, start_s, start_s + slots * slot_s)
    targets_w = [*problem.target_w, *[None] * slots][:slots]
    return PlanAhead(
        start=datetime.fromtimestamp(start_s, UTC),
        slot_s=slot_s,
        currency=currency_of(site),
        prices=[price and round(price, 6) for price in prices.by_slot(start_s, slot_s, slots)],
        target_kw=[watts and watts / 1000 for watts in targets_w],
        charging_kw=[round(sum(s.power_kw[slot] for s in sessions), 3) for slot in range(slots)],
        sessions=sessions,
    )


def _planned(
    session: Session, needs: Needs, demand: Demand | None, problem: Problem, plan: Plan
) -> PlannedSession:
    """A car that is full, or is not steered, has no `demand`."""
    currents_a = list(plan[demand.id]) if demand else [0] * problem.slots
    kw_per_amp = demand.watts_per_amp / 1000 if demand else 0
    so_far_kwh = (session.energy_wh or 0) / 1000
    departure_s = demand.departure_s if demand else needs.departure_s
    return PlannedSession(
        id=session.id,
        charger=session.charger,
        connector=session.connector,
        departure=moment(departure_s),
        departure_is_stated=departure_s is not None and departure_s == needs.departure_s,
        energy_kwh=needs.energy_kwh,
        delivered_kwh=so_far_kwh,
        expected_kwh=round(so_far_kwh + (delivered_kwh(problem, demand, plan) if demand else 0), 3),
        currents_a=currents_a,
        power_kw=[round(amps * kw_per_amp, 3) for amps in currents_a],
    )
