"""Stateless planning: a site and its cars in, currents for each slot out."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field

from scheduler.errors import InputError
from scheduler.planning.problem import SLOT_S, Demand, Problem, Traits
from scheduler.planning.strategies import STRATEGIES, make_plan
from scheduler.site.grid import Connector, ConnectorId, Grid
from scheduler.site.model import MIN_CURRENT_A, Section, Site

LONGEST_PLAN_S = 7 * 86_400
MOST_SESSIONS = 20_000
MOST_CURRENTS = 2_000_000
"""Sessions times slots in one answer."""

Energy = Annotated[float, Field(ge=0, le=100_000)]


class PlanSession(Section):
    """A plugged-in car. What is left out comes from the site's defaults or from the charger."""

    id: Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)]
    charger: str
    connector: Annotated[int, Field(ge=1)] | None = None
    departure: datetime | None = None
    energy_kwh: Energy | None = None
    min_energy_kwh: Energy = 0
    max_a: Annotated[float, Field(ge=MIN_CURRENT_A, le=100_000)] | None = None
    min_a: Annotated[int, Field(ge=MIN_CURRENT_A, le=1000)] = MIN_CURRENT_A
    phases: Annotated[int, Field(ge=1, le=3)] | None = None
    priority: Annotated[float, Field(ge=0.001, le=1000)] = 1
    charging_a: Annotated[int, Field(ge=0, le=100_000)] = 0
    can_pause: bool = True
    can_delay: bool = True
    can_vary: bool = True


class Price(Section):
    start: datetime
    price_per_kwh: float


class PlanRequest(Section):
    """Times without an offset are in the site's time zone."""

    site: Site
    now: datetime
    strategy: str | None = None
    sessions: Annotated[list[PlanSession], Field(max_length=MOST_SESSIONS)]
    prices: list[Price] | None = None


class PlanAnswer(BaseModel):
    start: datetime
    slot_s: int
    plans: dict[str, list[int]]
    """Amps for each session and slot, until the last car leaves."""


def plan(request: PlanRequest) -> PlanAnswer:
    """Plan from `request.now`, with no margin. Raises `InputError` if the request is unsound."""
    site = request.site
    strategy = request.strategy or site.control.strategy
    if strategy not in STRATEGIES:
        known = ", ".join(STRATEGIES)
        raise InputError(f'strategy: "{strategy}" makes no plans. Choose from: {known}.')
    grid, start = Grid(site), _zoned(request.now, site)
    start_s = start.timestamp()
    demands = [_demand(*seated, grid, start_s) for seated in _seat(request.sessions, grid)]
    span_s = max((demand.departure_s - start_s for demand in demands), default=0)
    slots = max(1, math.ceil(min(span_s, LONGEST_PLAN_S) / SLOT_S))
    if slots * len(demands) > MOST_CURRENTS:
        raise InputError(
            f"sessions: {len(demands)} sessions over {slots} slots are more than "
            f"{MOST_CURRENTS:,} currents. Plan fewer cars, or a shorter time."
        )
    plans = make_plan(strategy, Problem(start_s, slots, grid.capacity(), demands))
    return PlanAnswer.model_construct(
        start=start, slot_s=SLOT_S, plans={name: list(amps) for name, amps in plans.items()}
    )


def _zoned(time: datetime, site: Site) -> datetime:
    return time if time.tzinfo else time.replace(tzinfo=ZoneInfo(site.timezone))


def _seat(sessions: list[PlanSession], grid: Grid) -> Iterator[tuple[PlanSession, Connector]]:
    """Each session with its connector: the one it names, else its charger's first free one."""
    named = {ConnectorId(s.charger, s.connector) for s in sessions if s.connector}
    taken: set[ConnectorId] = set()
    ids: set[str] = set()
    for place, session in enumerate(sessions):
        if session.id in ids:
            raise InputError(f'sessions.{place}.id: "{session.id}" is used twice.')
        if session.charger not in grid.site.chargers:
            raise InputError(f'sessions.{place}.charger: the site has no "{session.charger}".')
        free = [
            connector
            for connector in grid.connectors_of(session.charger)
            if connector.id not in taken
            and (session.connector or connector.id not in named)
            and session.connector in (None, connector.id.number)
        ]
        if not free:
            raise InputError(
                f'sessions.{place}: charger "{session.charger}" has no free connector'
                f"{f' {session.connector}' if session.connector else ''}. "
                "Give each session a connector of its own."
            )
        ids.add(session.id)
        taken.add(free[0].id)
        yield session, free[0]


def _demand(session: PlanSession, connector: Connector, grid: Grid, start_s: float) -> Demand:
    site, wired = grid.site, len(connector.terminals)
    phases = wired if connector.is_dc else min(session.phases or wired, wired)
    min_a = max(session.min_a, site.chargers[session.charger].dialect.min_a or 0)
    energy_kwh = session.energy_kwh
    return Demand(
        id=session.id,
        footprint=grid.footprint(connector, tuple(range(phases)) if session.phases else None),
        watts_per_amp=connector.watts(1, phases),
        max_a=math.floor(min(connector.rated_a, session.max_a or math.inf)),
        departure_s=(
            _zoned(session.departure, site).timestamp()
            if session.departure
            else start_s + site.control.default_stay_s
        ),
        energy_kwh=site.control.default_energy_kwh if energy_kwh is None else energy_kwh,
        min_energy_kwh=session.min_energy_kwh,
        priority=session.priority,
        traits=Traits(min_a, session.can_pause, session.can_delay, session.can_vary),
        charging_a=session.charging_a,
    )
